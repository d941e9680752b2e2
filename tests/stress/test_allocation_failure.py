# SPDX-License-Identifier: GPL-2.0
"""Any allocation may fail. The scan for leaks at the end of the run is part of these tests."""

import functools
from collections import Counter
from contextlib import contextmanager

import pytest

from clients import DIGESTS, client, pattern
from effort import PATIENCE, effort
from pdu import Chap, Closed, LoginError, Status, TextRequest, Tmf, discover
from vm.guest import Batch
from vm.lio import PORT

TRIES = effort(1, 8)
# x86-64 maps modules here. Nothing but the SCSI target and its helpers is a module.
MODULES = {"require-start": "0xffffffffa0000000", "require-end": "0xffffffffff000000"}

pytestmark = pytest.mark.timeout(120 * TRIES)


@functools.cache
def sparing(guest, functions):
    """There is only one range, so the functions must be neighbours."""
    start, *rest, end = guest.sh(
        f"grep -E -A1 ' ({'|'.join(functions)})$' /proc/kallsyms").stdout.splitlines()
    assert tuple(line.split()[-1] for line in (start, *rest)) == functions
    return {"reject-start": f"0x{start.split()[0]}", "reject-end": f"0x{end.split()[0]}"}


@contextmanager
def failing(guest, percent, spared=("tcp_send_fin", "tcp_send_active_reset")):
    """Fails that share of the allocations that have a module in their call stack.

    TCP does not send a FIN or RST that it cannot allocate, so a peer would just wait for it.
    """
    start, stop = Batch(), Batch()
    for kind, more in ("failslab", {}), ("fail_page_alloc", {"min-order": 0}):
        for name, value in {**MODULES, **sparing(guest, spared), **more, "stacktrace-depth": 16,
                            "ignore-gfp-wait": "N", "verbose": 0, "times": -1,
                            "probability": percent}.items():
            start.write(f"/sys/kernel/debug/{kind}/{name}", value)
        stop.write(f"/sys/kernel/debug/{kind}/probability", 0)
    guest.apply(start)
    try:
        yield
    finally:
        if not guest.failure:
            guest.apply(stop)


def test_loading_fails_cleanly(guest, lio):
    lio.unload()
    for percent in (100, 20, 5, 2) * TRIES:
        # The slab allocator itself leaks a cache's name if that function fails.
        with failing(guest, percent, spared=("sysfs_slab_add",)):
            result = guest.run("modprobe", "tcm_iscsi", check=False)
        assert guest.exists("/sys/module/tcm_iscsi") == (result.status == 0)
        assert result.status or percent < 100
        if result.status:
            assert not guest.exists("/sys/class/tcm_iscsi")
        else:
            guest.run("rmmod", "tcm_iscsi")
    lio.load()


def test_configuration_fails_cleanly(guest, lio):
    store, failures = lio.ramdisk(), 0
    for _ in range(25 * TRIES):
        with failing(guest, 6):
            try:
                tpg = lio.export(store, name="iqn.2026-01.org.example:caf\u00e9").tpg
                acl = tpg.acl("iqn.2026-01.org.example:h\u00f4te")
                acl.set("attrib", allowed_sources="192.0.2.0/24", extra_credentials="a:b")
                tpg.set("attrib", redirect_address="192.0.2.9:1", advertised_addresses="a:1,b:2")
            except OSError:
                failures += 1
        lio.remove_targets()
    assert failures
    with client(lio.export(store)).login() as session:
        session.write(0, bytes(512))


def work(export, number, seen):
    data = pattern(512 << number % 9, number)
    # The core leaves a LUN out of a generated ACL for good if it cannot allocate the mapping.
    name = f"iqn.2026-01.org.example:h\u00f4te{number // 20}"
    with client(export, initiator=name, isid=number % 2,
                chap=Chap("user", "a secret of 20 bytes"), timeout=PATIENCE) as session:
        session.login(DIGESTS, ErrorRecoveryLevel=number % 3, DefaultTime2Retain=0)
        for _ in range(4):
            status = session.start_write(0, data).wait().status
            seen[Status(status).name] += 1
            read = session.start_read(0, len(data) // 512).wait()
            if status == read.status == Status.GOOD:
                assert read.data == data
        session.nop(b"ping")
        session.start(TextRequest(keys={"SendTargets": ""})).wait()
        session.tmf(Tmf.LUN_RESET)
        session.logout()


def test_logins_and_commands_fail_cleanly(guest, lio):
    export = lio.export(attrib={"authentication": 1}, param={"ErrorRecoveryLevel": 2})
    export.tpg.set("auth", userid="user", password="a secret of 20 bytes")
    seen = Counter()
    for number in range(60 * TRIES):
        with failing(guest, (1, 3, 10)[number // 3 % 3]):
            try:
                work(export, number, seen)
            except LoginError as error:
                assert error.status >> 8 == 3, "a failure of ours must be worth a retry"
                seen["refused"] += 1
            except (Closed, ConnectionError):
                seen["closed"] += 1
    assert seen["GOOD"] and seen["refused"] and seen["closed"], seen
    work(export, 0, seen)
    assert export.name in discover((export.address, PORT))
    print(dict(seen))
