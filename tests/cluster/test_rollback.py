# SPDX-License-Identifier: GPL-2.0
"""Programs that take an image's lock and do not end well."""

import signal
import subprocess
from contextlib import contextmanager

import pytest

from ceph_cluster import wait
from export import BLOCK, NEW, OLD, Export, read_patiently
from pdu import Status, cdb

pytestmark = pytest.mark.usefixtures("stopped_afterwards")

SIZE = 16 << 30
ENDS = (SIZE - BLOCK) // 512, 0


@contextmanager
def changed_since_a_snapshot(export):
    with export.session() as session:
        for lba in ENDS:
            session.write(lba, OLD)
        export.rbd("snap", "create", f"{export.spec}@old")
        read_patiently(session)
        for lba in ENDS:
            session.write(lba, NEW)
        yield session


def program_has_lock(export):
    return any(int(lock["id"].split()[1]) < 0xffff << 48
               for lock in export.ceph.json("rbd", "lock", "ls", export.spec))


@contextmanager
def stopped_midway(export, *arguments):
    """Gives an rbd that has the lock and stands still."""
    with subprocess.Popen(export.ceph.argv("rbd", "--no-progress", *arguments)) as process:
        try:
            while not program_has_lock(export):
                assert process.poll() is None
            process.send_signal(signal.SIGSTOP)
            yield process
        finally:
            process.kill()


def kill_a_rollback_midway(export):
    command = export.gateway.guest.start("tcm-iscsi-gateway", "rollback", export.name, "old")
    while not program_has_lock(export):
        assert command.running, command.output()
    command.kill(signal.SIGKILL)


def is_busy(session):
    session.command(cdb.test_unit_ready()).good()
    return session.start_read(0, 1).wait().status == Status.BUSY


def test_rbd_cannot_roll_back_an_active_image_even_right_after_a_snapshot(machines):
    export = Export(machines, SIZE)
    with changed_since_a_snapshot(export) as session:
        for number in range(3):
            export.rbd("snap", "create", f"{export.spec}@{number}")
            assert subprocess.run(export.ceph.argv("rbd", "snap", "rollback", f"{export.spec}@old"),
                                  capture_output=True).returncode
        assert [read_patiently(session, lba) for lba in ENDS] == [NEW, NEW]


def test_a_rollback_by_rbd_keeps_gateways_off_until_it_has_ended(machines):
    export = Export(machines, SIZE)
    first, second = export.gateways
    with changed_since_a_snapshot(export) as session:
        first.command("demote", export.name)
        export.rbd("snap", "create", f"{export.spec}@frees-the-lock")
        with stopped_midway(export, "snap", "rollback", f"{export.spec}@old") as rollback:
            for refusal in (first.command("promote", export.name, check=False),
                            second.command("apply", check=False)):
                assert refusal.status == 1 and "perhaps for a rollback" in refusal.stderr
            rollback.send_signal(signal.SIGCONT)
            assert rollback.wait() == 0
        first.command("promote", export.name)
        assert [read_patiently(session, lba) for lba in ENDS] == [OLD, OLD]


def test_an_interrupted_rollback_is_not_served_until_it_is_confirmed(machines):
    export = Export(machines, SIZE)
    first, second = export.gateways
    second.command("apply")
    with changed_since_a_snapshot(export) as session:
        # A daemon that stands still neither takes the lock back nor holds the host's read back.
        # It also loses its watch, so the standby must record what has happened.
        with first.daemon_stopped():
            export.rbd("snap", "create", f"{export.spec}@frees-the-lock")
            with stopped_midway(export, "snap", "rollback", f"{export.spec}@old") as rollback:
                read = session.start_read(ENDS[0], BLOCK // 512)
                rollback.send_signal(signal.SIGCONT)
                assert rollback.wait() != 0
                read.wait()
        wait(lambda: "half done" in export.problem(), "the daemon to notice")
        assert is_busy(session)

    first.command("stop")
    first.kill_daemon()
    for gateway in first, second:
        gateway.command("apply")
        refusal = gateway.command("promote", export.name, check=False)
        assert refusal.status == 1 and "half done" in refusal.stderr
    second.command("confirm", export.name)
    with export.session() as session:
        assert read_patiently(session, ENDS[0]) == NEW


def test_a_killed_rollback_is_not_served_until_it_is_repeated(machines):
    export = Export(machines, 2 << 30)
    first, second = export.gateways
    second.command("apply")
    with export.session() as session:
        session.write(0, OLD)
        export.rbd("snap", "create", f"{export.spec}@old")
        read_patiently(session)
        session.write(0, NEW)
        for gateway, snapshot, reason in (first, "typo", "no snapshot"), (second, "old", "active"):
            refusal = gateway.command("rollback", export.name, snapshot, check=False)
            assert refusal.status == 1 and reason in refusal.stderr
            assert not is_busy(session)

        kill_a_rollback_midway(export)
        assert is_busy(session) and "half done" in export.problem()
        assert second.command("promote", export.name, check=False).status == 1
        first.command("rollback", export.name, "old")
        assert read_patiently(session) == OLD and not export.problem()


def test_another_gateway_repeats_a_rollback_whose_gateway_has_gone(machines):
    export = Export(machines, 2 << 30)
    first, second = export.gateways
    second.command("apply")
    with export.session() as session:
        session.write(0, OLD)
        export.rbd("snap", "create", f"{export.spec}@old")
        export.rbd("resize", "--size", "3G", export.spec)
        read_patiently(session)
        session.write(0, NEW)
    kill_a_rollback_midway(export)
    address = first.ceph_address(export.image)
    with first.daemon_stopped():
        second.command("rollback", export.name, "old")
        assert address in export.ceph.blocklist()
        export.gateway = second
        with export.session() as session:
            assert read_patiently(session) == OLD and not export.problem()


def test_a_rollback_by_rbd_that_dies_with_the_lock_is_recorded(machines):
    export = Export(machines, SIZE)
    first = export.gateway
    with changed_since_a_snapshot(export):
        first.command("demote", export.name)
    export.rbd("snap", "create", f"{export.spec}@frees-the-lock")
    with stopped_midway(export, "snap", "rollback", f"{export.spec}@old"):
        pass
    wait(lambda: "half done" in export.problem(), "the daemon to notice")
    first.command("stop")
    first.kill_daemon()
    (lock,) = export.ceph.json("rbd", "lock", "ls", export.spec)
    export.ceph.run("rbd", "lock", "rm", export.spec, lock["id"], lock["locker"])
    first.command("apply")
    refusal = first.command("promote", export.name, check=False)
    assert refusal.status == 1 and "half done" in refusal.stderr


def test_hosts_go_on_when_a_sparsify_is_killed(machines):
    export = Export(machines, 100 << 30)
    with export.session() as session:
        session.write(0, NEW)
        with stopped_midway(export, "sparsify", export.spec):
            assert is_busy(session)
            wait(lambda: "a program has its lock" in export.problem(), "status to say why")
        assert read_patiently(session) == NEW
    assert not export.problem()
