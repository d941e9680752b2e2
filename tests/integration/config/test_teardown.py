# SPDX-License-Identifier: GPL-2.0
"""Whatever is removed under I/O, the removal ends, and so does the module."""

import socket
from contextlib import suppress

import pytest

from clients import client, pattern
from pdu import INITIATOR, Closed, Session, dial
from task_set import Freezable
from vm.guest import Batch
from vm.lio import PORT

DATA = pattern(16384)


def start_batch(session):
    """Reads, writes, and one write whose data never comes."""
    session.start_write(4096, DATA, unsolicited=0, auto=False)
    return [command for n in range(6) for command in (
        session.start_write(32 * n, DATA, unsolicited=0), session.start_read(32 * n, 32))]


def under_io(guest, session, removal):
    """Keeps commands in flight for as long as the removal takes."""
    commands = start_batch(session)
    pending = guest.submit(removal)
    with suppress(Closed):
        while True:
            commands.pop(0).wait()
            commands.append(session.start_write(0, DATA, unsolicited=0))
            if pending.done():
                break
    guest.result(pending)


@pytest.fixture
def busy(lio):
    """A session under an explicit ACL, on a disk that takes its time."""
    export = lio.export(lio.iblock(lio.null_blk(irqmode=2, completion_nsec=5_000_000)),
                        attrib={"generate_node_acls": 0})
    acl = export.tpg.acl(INITIATOR)
    with client(export).login() as session:
        session.clear_attentions()
        yield export, acl, session


def unmap(acl):
    return Batch().unlink(f"{acl.path}/lun_0/link").rmdir(f"{acl.path}/lun_0")


def test_a_removed_lun_fails_its_commands_and_the_session_stays(guest, lio, busy):
    export, acl, session = busy
    under_io(guest, session, unmap(acl).unlink(f"{export.lun.path}/link").rmdir(export.lun.path))
    assert session.start_write(0, DATA).wait().sense == (5, 0x25, 0)
    lio.load()
    session.conn.expect_closed()


def test_a_removed_acl_ends_its_session(guest, lio, busy):
    export, acl, session = busy
    under_io(guest, session, unmap(acl).rmdir(acl.path))
    session.conn.expect_closed()
    lio.load()


def test_a_write_that_awaits_data_never_lands_once_its_acl_is_gone(lio, export):
    acl = export.tpg.acl(INITIATOR)
    with client(export).login() as session:
        session.clear_attentions()
        write = session.start_write(0, DATA, unsolicited=0, auto=False)
        r2t = write.next_r2t()
        acl.remove()
        with suppress(Closed):
            write.answer(r2t)
        assert session.conn.expect_closed() == []
    assert export.store.read(0, len(DATA)) == bytes(len(DATA))


def test_a_lun_can_go_while_the_removal_of_an_acl_waits_for_another(guest, lio):
    disk = Freezable(lio)
    export = lio.export(disk.store)
    other = export.tpg.lun(lio.ramdisk(), 1)
    with client(export).login() as session:
        session.clear_attentions()
        # It takes over the generated ACL's mappings, which no link ties to their LUNs.
        acl = export.tpg.acl(INITIATOR, map_luns=False)
        disk.freeze()
        disk.swallow(session.start_write, 0, DATA)
        removal = guest.submit(Batch().rmdir(acl.path))
        session.conn.expect_closed()
        guest.apply(Batch().unlink(f"{other.path}/link").rmdir(other.path))
        assert not removal.done()
        disk.thaw()
        guest.result(removal)
    with client(export).login() as session:
        session.clear_attentions()
        assert session.read(0, 32) == DATA


def test_a_removed_portal_keeps_its_sessions_and_takes_no_more(guest, lio, busy):
    export, _, session = busy
    under_io(guest, session, Batch().rmdir(export.portal.path))
    assert session.read(0, 32) == DATA
    with pytest.raises(ConnectionRefusedError):
        dial((export.address, PORT), None, 10)
    lio.load()


def test_a_removed_target_ends_its_sessions(guest, lio, busy):
    export, acl, session = busy
    under_io(guest, session,
             unmap(acl).rmdir(acl.path).unlink(f"{export.lun.path}/link").rmdir(export.lun.path)
             .rmdir(export.portal.path).rmdir(export.tpg.path).rmdir(export.target.path))
    session.conn.expect_closed()
    lio.load()


def test_unloading_ends_logins_discovery_and_a_peer_that_does_not_read(lio, export):
    address = export.address, PORT
    with (client(export).login() as deaf, Session(address).login() as discovery,
          client(export) as half, dial(address, None, 10) as silent):
        for n in range(32):
            deaf.start_read(2048 * n, 2048)
        half.connect().login_step(half.names() | {"AuthMethod": "None"})
        lio.load()
        assert discovery.conn.expect_closed() == [] == half.conn.expect_closed()
        silent.settimeout(10)
        assert silent.recv(1, socket.MSG_PEEK) == b""


def test_targets_that_share_a_portal_are_removed_in_parallel(guest, lio):
    exports = [lio.export(lio.ramdisk(), name=f"iqn.2026-01.org.example:t{n}") for n in range(8)]
    sessions = [client(export).login() for export in exports]
    for session in sessions:
        start_batch(session)
    removals = [guest.submit(Batch().rmdir(export.portal.path).unlink(f"{export.lun.path}/link")
                             .rmdir(export.lun.path).rmdir(export.tpg.path)
                             .rmdir(export.target.path)) for export in exports]
    for removal in removals:
        guest.result(removal)
    for session in sessions:
        with session:
            session.answer_pings = False
            for task in session.tasks.values():
                task.auto = False
            session.conn.expect_closed()
