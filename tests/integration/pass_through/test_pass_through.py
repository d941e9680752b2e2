# SPDX-License-Identifier: GPL-2.0
"""A `user` or `pscsi` LUN may be any kind of device, so its commands arrive as they were sent."""

import pytest

from clients import pattern
from pdu import INITIATOR, Status, cdb
from pdu.sense import DATA_PROTECT
from scsi_debug import ScsiDebug, has_tapes
from tape import ILI, Tape
from task_set import connect, outcome
from user_handler import ALWAYS_WRITE, Answer, Handler, fixed_sense
from vm.lio import CHANGER, DISK, OPTICAL, TAPE

NONE, IN, OUT = "none", "in", "out"

# Most share their opcode with a disk's command that has other fields, or goes the other way.
# There is no WRITE FILEMARKS: scsi_debug oopses on one unless it is a tape.
COMMANDS = {name: (bytes.fromhex(text), direction, length) for name, text, direction, length in [
    ("SPACE(16) to the end", "91 03 0000 0000000000000000 0000 00 00", NONE, 0),
    ("SYNCHRONIZE CACHE, IMMED", "35 02 00000000 00 0000 00", NONE, 0),
    ("READ SUB-CHANNEL", "42 02 40 01 0000 00 0010 00", IN, 16),
    ("MOVE MEDIUM", "a5 00 0001 0400 0100 0000 00 00", NONE, 0),
    ("EXCHANGE MEDIUM", "a6 00 0001 0400 0100 0401 00 00", NONE, 0),
    ("READ ELEMENT STATUS", "b8 12 0400 ffff 01 001000 00 00", IN, 4096),
    ("REPORT KEY", "a4 00 00000000 00 00 0008 08 00", IN, 8),
    ("SEND KEY", "a3 00 00000000 00 00 0010 01 00", OUT, 16),
    ("READ(12), large count", "a8 00 00000000 00010000 00 00", IN, 512),
    ("WRITE(12), large count", "aa 00 00000000 00010000 00 00", OUT, 512),
    ("ae, large count", "ae 00 00000000 00010000 00 00", OUT, 512),
    ("READ(16) of a tape", "88 00 00 00 0000000000000001 000201 00", IN, 513),
    ("WRITE(16) of a tape", "8a 00 00 00 0000000000000001 000201 00", OUT, 513),
    ("8e, large count", "8e 00 0000000000000000 00010000 00 00", OUT, 512),
    ("89 without data", "89 00 0000000000000000 000000 01 00 00", NONE, 0),
    ("89 that reads", "89 00 0000000000000000 000000 01 00 00", IN, 1024),
    ("COMPARE AND WRITE", "89 00 0000000000000000 000000 01 00 00", OUT, 1024),
    ("41 that reads", "41 00 00000000 00 0001 00", IN, 512),
    ("WRITE SAME(10)", "41 00 00000000 00 0001 00", OUT, 512),
    ("ERASE(16)", "93 02 00 00 0000000000000000 000000 00", NONE, 0),
    ("93 that reads", "93 00 0000000000000000 00000001 00 00", IN, 512),
    ("READ(6) of a tape", "08 02 010003 00", IN, 65539),
    ("WRITE(6) of a tape", "0a 00 010003 00", OUT, 65539),
    ("WRITE(6) of no block", "0a 00 000000 00", NONE, 0),
    ("08 that writes", "08 00 000008 00", OUT, 8),
    ("MODE SELECT of no pages", "15 10 0000 00 00", NONE, 0),
    ("WRITE SAME(32), NDOB", "7f 00 0000000000 18 000d 01 00" + "00" * 19 + "01", NONE, 0),
]}


def send(session, name):
    block, direction, length = COMMANDS[name]
    return session.command(block, pattern(length, name) if direction == OUT else b"",
                           length if direction == IN else 0)


def export_to_acl(lio, store, write_protect):
    export = lio.export(store)
    export.tpg.acl(INITIATOR, map_luns=False).map(export.lun, write_protect=write_protect)
    return export


def is_write_protected(command):
    return command.sense == (DATA_PROTECT, 0x27, 0)


@pytest.mark.parametrize("write_protect", [False, True], ids=["writable", "protected"])
def test_commands_reach_a_handler_unchanged(lio, write_protect):
    handler = Handler(lio, lambda arrival: Answer(pattern(arrival.length)))
    session = connect(export_to_acl(lio, handler.store, write_protect))
    wrong = []
    for name, (block, direction, length) in COMMANDS.items():
        count = len(handler.commands)
        command = send(session, name)
        arrivals = handler.commands[count:]
        if write_protect and (direction == OUT or block[0] in ALWAYS_WRITE):
            right = is_write_protected(command) and not arrivals
        else:
            right = ([(arrival.cdb, arrival.length) for arrival in arrivals] == [(block, length)]
                     and (command.status, command.residual) == (Status.GOOD, 0)
                     and command.data == (pattern(length) if direction == IN else b"")
                     and (direction != OUT or arrivals[0].holds(command.payload)))
        if not right:
            seen = [(each.cdb.hex(), each.length) for each in arrivals]
            wrong.append(f"{name}: {outcome(command)!r}, and {seen} arrived")
    assert not wrong, "\n".join(wrong)


@pytest.mark.parametrize("kind, write_protect", [
    (DISK, False), pytest.param(TAPE, False, marks=has_tapes), (OPTICAL, False), (CHANGER, False),
    (DISK, True), pytest.param(TAPE, True, marks=has_tapes),
], ids=["disk", "tape", "optical", "changer", "protected disk", "protected tape"])
def test_commands_reach_a_scsi_device_unchanged(lio, kind, write_protect):
    device = ScsiDebug(lio, kind)
    session = connect(export_to_acl(lio, device.store, write_protect), strict=False)
    assert session.command(cdb.inquiry(36), read=36).good().data[0] == kind
    wrong = []
    for name, (block, direction, _) in COMMANDS.items():
        device.take_cdbs()
        command = send(session, name)
        arrived = device.take_cdbs()
        refused = write_protect and (direction == OUT or block[0] in ALWAYS_WRITE)
        expected = set() if refused else {block}  # the kernel tries again after some failures
        if set(arrived) != expected or refused != is_write_protected(command):
            seen = [each.hex() for each in arrived]
            wrong.append(f"{name}: {outcome(command)!r}, and {seen} arrived")
    assert not wrong, "\n".join(wrong)


def test_backup_is_appended_after_spacing_to_the_end(lio):
    session = connect(lio.export(Handler(lio, Tape()).store))
    blocks = [pattern(1000, 1), pattern(1000, 2)]
    for block in blocks:
        session.command(cdb.space16_to_end()).good()
        session.command(cdb.write_tape(len(block)), block).good()
        session.command(cdb.rewind()).good()
    assert [session.command(cdb.read_tape(1000), read=1000).data for _ in blocks] == blocks


def test_short_tape_block_comes_with_its_data_and_sense(lio):
    session = connect(lio.export(Handler(lio, Tape()).store))
    block = pattern(5001)
    session.command(cdb.write_tape(len(block)), block).good()
    session.command(cdb.rewind()).good()
    read = session.command(cdb.read_tape(65536), read=65536)
    missing = 65536 - len(block)
    assert (read.status, read.residual) == (Status.CHECK_CONDITION, missing)
    assert read.response.data[2:].startswith(fixed_sense(ILI, information=missing))
    assert read.data == block


def inquiry_data(kind):
    return bytes([kind, 0, 6, 0x02, 91]) + pattern(91)


def test_inquiry_data_is_the_handlers(lio):
    handler = Handler(lio)
    session = connect(lio.export(handler.store))
    for kind in DISK, TAPE, OPTICAL, CHANGER:
        handler.device = lambda arrival: Answer(inquiry_data(kind))
        for page in None, 0x00, 0x83, 0xB1:
            data = session.command(cdb.inquiry(255, page), read=255).good().data
            assert data == inquiry_data(kind)


def test_emulated_aca_changes_one_bit_of_the_inquiry_data(lio):
    data = inquiry_data(TAPE)
    handler = Handler(lio, lambda arrival: Answer(data))
    session = connect(lio.export(handler.store, attrib={"emulate_aca": 1}))
    assert session.command(cdb.inquiry(), read=255).good().data == data[:3] + b"\x22" + data[4:]
    assert session.command(cdb.inquiry(255, 0x83), read=255).good().data == data


def send_batch(session):
    """Reads, writes and commands without data, in one segment. Returns their CDBs."""
    with session.conn.batch():
        commands = [command for lba in range(16) for command in (
            session.start_write(2 * lba, pattern(512)), session.start_read(100 - 2 * lba, 1),
            session.submit(cdb.test_unit_ready()))]
    return [command.good().request.cdb[:16 if command.request.expected_length else 6]
            for command in commands]


def test_batch_reaches_a_scsi_device_in_order(lio):
    device = ScsiDebug(lio, DISK)
    session = connect(lio.export(device.store), luns=[0])
    for _ in range(3):
        device.take_cdbs()
        sent = send_batch(session)
        assert [each.hex() for each in device.take_cdbs()] == [each.hex() for each in sent]


def test_batch_reaches_a_handler_in_order(lio):
    handler = Handler(lio)
    sent = send_batch(connect(lio.export(handler.store), luns=[0]))
    assert [arrival.cdb for arrival in handler.commands[1:]] == sent
