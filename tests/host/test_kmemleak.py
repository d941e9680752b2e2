# SPDX-License-Identifier: GPL-2.0
"""The scan for leaks excuses only what the target core loses of a replaced LUN mapping."""

import pytest

from vm.kmemleak import leaks


def report(*stack):
    frames = "".join(f"    {function}+0x31/0x34{module}\n" for function, module in stack)
    return f"unreferenced object 0x00043818 (size 24):\n  backtrace (crc 0):\n{frames}"


CORE, OURS = " [target_core_mod]", " [tcm_iscsi]"
COUNTERS = report(("pcpu_alloc_noprof", ""), ("core_enable_device_list_for_node", CORE))
ATTENTION = report(("kmem_cache_alloc_noprof", ""), ("core_scsi3_ua_allocate", CORE))


def test_parts_of_a_mapping_are_excused():
    assert leaks(COUNTERS + ATTENTION) == ""


@pytest.mark.parametrize("leak", [
    report(("__kmalloc_cache_noprof", ""), ("core_enable_device_list_for_node", CORE)),
    report(("pcpu_alloc_noprof", ""), ("percpu_ref_init", ""), ("core_tpg_add_lun", CORE)),
    report(("kmem_cache_alloc_noprof", ""), ("tcmi_command_header", OURS)),
], ids=["the mapping itself", "other counters", "a command"])
def test_any_other_leak_among_them_is_reported(leak):
    assert leaks(COUNTERS + leak + ATTENTION) == leak
