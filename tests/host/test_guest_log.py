# SPDX-License-Identifier: GPL-2.0
"""Which of the kernel's lines fail a test."""

import pytest

from vm.guest import COMPLAINT


@pytest.mark.parametrize("stamp", ["", "[   12.345678] "])
@pytest.mark.parametrize("line", [
    "WARNING: CPU: 1 PID: 52 at lib/refcount.c:28 refcount_warn_saturate+0xba/0x110",
    "WARNING: possible circular locking dependency detected",
    "BUG: KASAN: slab-use-after-free in f+0x1/0x2",
    "BUG: sleeping function called from invalid context at kernel/locking/mutex.c:585",
    "BUG kmalloc-64 (Tainted: G O): Objects remaining in kmalloc-64",
    "UBSAN: shift-out-of-bounds in a.c:1:2",
    "Oops: general protection fault, probably for non-canonical address",
    "INFO: task rmdir:211 blocked for more than 60 seconds.",
    "watchdog: BUG: soft lockup - CPU#0 stuck for 22s!",
    "rcu: INFO: rcu_preempt detected stalls on CPUs/tasks:",
    "Out of memory: Killed process 1 (init)",
])
def test_a_complaint_is_recognised(stamp, line):
    assert COMPLAINT.search(f"earlier\n{stamp}{line}\nlater")[0] == stamp + line


def test_a_word_from_a_peer_is_no_complaint():
    assert not COMPLAINT.search('tcm_iscsi: login refused for "WARNING: BUG: Oops"')
