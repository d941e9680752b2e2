# SPDX-License-Identifier: GPL-2.0
"""CmdSN order, the window, and task attributes."""

import pytest

from pdu import Attr, NopIn, Reject, Tmf, TmfResult, cdb, sn_add, sn_diff
from task_set import BLANK, OTHER, PERMISSIVE, Freezable, block, connect, settle, stalled_write

DEPTH = 8


@pytest.fixture
def export(lio):
    return lio.export(attrib={"default_cmdsn_depth": DEPTH}, param=PERMISSIVE)


def room(session):
    return sn_diff(session.max_cmd_sn, session.cmd_sn) + 1


@pytest.mark.parametrize("first", [1, 2**31 - 3, 2**32 - 3], ids=hex)
def test_commands_run_in_cmd_sn_order_across_connections(export, first):
    session = connect(export, connections=4, cmd_sn=first)
    commands = []
    for conn, letter in zip(session.connections, "abc"):
        commands.append(session.start_write(0, block(letter), conn=conn, attr=Attr.ORDERED,
                                            send=False))
        commands.append(session.start_read(0, 1, conn=conn, attr=Attr.ORDERED, send=False))
    for pair in (commands[4:], commands[2:4]):
        for command in pair:
            command.send()
        settle(session)
    assert not any(command.pdus for command in commands)
    assert session.exp_cmd_sn == first
    assert export.store.read(0, 512) == BLANK

    commands[0].send()
    commands[1].send()
    assert [read.good().data for read in commands[1::2]] == [block(letter) for letter in "abc"]
    assert session.exp_cmd_sn == sn_add(first, 6)


@pytest.mark.parametrize("first", [2**31 - 10, 2**32 - 10], ids=hex)
def test_window_keeps_its_size_through_wrap_around(export, first):
    session = connect(export, cmd_sn=first)
    assert room(session) == DEPTH
    writes = [session.start_write(lba, block(chr(65 + lba))) for lba in range(3 * DEPTH)]
    for write in writes:
        write.good()
    assert room(session) == DEPTH
    assert export.store.read(0, 512 * len(writes)) == b"".join(w.payload for w in writes)


@pytest.mark.parametrize("first", [1, 2**31 - 2, 2**32 - 2], ids=hex)
def test_numbers_outside_the_window_are_dropped(export, first):
    session = connect(export, cmd_sn=first)
    outside = [session.start_write(0, block("x"), cmd_sn=sn_add(first, distance))
               for distance in (-1, DEPTH, 512, 2**31 - 1, 2**31)]
    for _ in range(DEPTH + 2):
        assert session.read(0, 1, attr=Attr.ORDERED) == BLANK
    assert not any(write.pdus for write in outside) and not session.unclaimed


def test_duplicates_are_dropped(export):
    session = connect(export, connections=2)
    first, second = session.connections
    done = session.write(0, block("a"))
    missing = session.start_write(1, block("b"), conn=second, send=False)
    early = session.start_write(2, block("c"), conn=first)
    copies = [session.start_write(3, block("x"), conn=first, cmd_sn=original.cmd_sn)
              for original in (done, early)]
    early.send()
    settle(session)
    missing.send().good()
    early.good()
    assert session.read(0, 4, attr=Attr.ORDERED) == block("a") + block("b") + block("c") + BLANK
    assert not any(copy.pdus for copy in copies) and not session.unclaimed


def test_full_window_closes_and_opens_with_each_response(export):
    session = connect(export)
    writes = [stalled_write(session, lba, block("a")) for lba in range(DEPTH)]
    assert room(session) == 0
    beyond = session.start_write(DEPTH, block("x"), cmd_sn=session.cmd_sn)
    for count, write in enumerate(writes, 1):
        write.resume().good()
        assert room(session) == count
    assert session.read(DEPTH, 1) == BLANK and not beyond.pdus


def test_window_that_opens_without_a_response_is_announced(lio):
    export = lio.export(lio.fileio(emulate_tas=0), attrib={"default_cmdsn_depth": DEPTH})
    session = connect(export)
    other = connect(export, OTHER)
    for lba in range(DEPTH):
        stalled_write(session, lba, block("a"))
    assert other.tmf(Tmf.CLEAR_TASK_SET) == TmfResult.COMPLETE
    assert session.expect(NopIn).max_cmd_sn == sn_add(session.cmd_sn, DEPTH - 1)


def test_immediate_command_passes_a_hole_and_a_closed_window(export):
    session = connect(export)
    for lba in range(DEPTH - 1):
        stalled_write(session, lba, block("a"))
    hole = session.take_cmd_sn()
    session.write(20, block("i"), immediate=1)
    assert session.read(20, 1, immediate=1) == block("i")
    assert session.exp_cmd_sn == session.max_cmd_sn == hole


def test_command_is_allegiant_to_its_connection(export):
    session = connect(export, connections=2, keys={"MaxBurstLength": 1024})
    first, second = session.connections
    write = stalled_write(session, 0, block("a", 4), conn=second)
    first.send(*(pdu.set(data=block("x", 2)) for pdu in write.data_out(write.r2ts[0])))
    session.expect(Reject)
    write.resume().good()
    read = session.start_read(0, 4, conn=second).good()
    assert read.data == block("a", 4)
    for pdu in write.pdus + read.pdus:
        assert any(pdu is seen for seen in second.history)


def test_simple_command_passes_a_write_that_awaits_data(export):
    session = connect(export)
    write = stalled_write(session, 0, block("a"))
    session.write(1, block("b"))
    assert not write.done
    write.resume().good()


@pytest.mark.parametrize("connections", [1, 2])
def test_ordered_command_waits_for_an_earlier_write_and_holds_later_ones(export, connections):
    session = connect(export, connections=connections)
    conn = session.connections[-1]
    write = stalled_write(session, 0, block("a", 2))
    ordered = session.start_write(0, block("b"), attr=Attr.ORDERED, conn=conn)
    later = session.start_read(0, 2, conn=conn)
    settle(session)
    assert not ordered.done and not later.pdus
    assert export.store.read(0, 512) == BLANK
    write.resume()
    assert later.good().data == block("b") + block("a")


@pytest.mark.parametrize("attr", [Attr.ORDERED, Attr.HEAD_OF_QUEUE], ids=lambda attr: attr.name)
def test_later_commands_wait_for_a_write_that_is_not_simple(export, attr):
    session = connect(export)
    write = stalled_write(session, 0, block("a"), attr=attr)
    reads = [session.start_read(0, 1, attr=later)
             for later in (Attr.SIMPLE, Attr.UNTAGGED, Attr.ORDERED)]
    settle(session)
    assert not any(read.pdus for read in reads)
    write.resume()
    assert [read.good().data for read in reads] == [block("a")] * 3


def test_head_of_queue_passes_all_that_waits(export):
    session = connect(export)
    write = stalled_write(session, 0, block("a"), attr=Attr.ORDERED)
    held = session.start_read(1, 1, attr=Attr.ORDERED)
    session.write(1, block("h"), attr=Attr.HEAD_OF_QUEUE)
    assert not write.done and not held.done
    write.resume()
    assert held.good().data == block("h")


def test_attributes_order_only_their_own_session_and_lun(lio, export):
    export.tpg.lun(lio.fileio(), 1)
    session, other = connect(export, luns=(0, 1)), connect(export, OTHER, luns=(0,))
    stalled_write(session, 0, block("a"), attr=Attr.ORDERED)
    assert session.read(0, 1, lun=1, attr=Attr.ORDERED) == BLANK
    assert other.read(0, 1, attr=Attr.ORDERED) == BLANK


def test_held_commands_take_their_unsolicited_data(export):
    """The data that frees them all comes last in the stream, behind theirs."""
    session = connect(export)
    first = stalled_write(session, 0, block("a", 256))
    held = [session.start_write(0, block(letter, 256 - number), attr=Attr.ORDERED,
                                immediate_data=512)
            for number, letter in enumerate("bcdefgh", 1)]
    settle(session)
    assert not any(write.pdus for write in held)
    first.resume()
    for write in held:
        write.good()
    assert session.read(248, 8) == b"".join(block(letter) for letter in "hgfedcba")


def test_failed_ordered_command_keeps_its_place_in_the_order(export):
    session = connect(export)
    write = stalled_write(session, 0, block("a"))
    failing = session.submit(cdb.read10(2**31, 1), read=512, attr=Attr.ORDERED)
    later = session.start_read(0, 1)
    settle(session)
    assert not failing.done
    write.resume()
    assert failing.wait().sense == (5, 0x21, 0)
    assert later.good().data == block("a")


def test_ordered_command_waits_for_the_backend(lio):
    disk = Freezable(lio)
    session = connect(lio.export(disk.store))
    disk.freeze()
    write = disk.swallow(session.start_write, 0, block("a"))
    session.command(cdb.test_unit_ready()).good()
    ordered = session.submit(cdb.test_unit_ready(), attr=Attr.ORDERED)
    settle(session)
    assert not ordered.done
    disk.thaw()
    ordered.good()
    assert write.done
