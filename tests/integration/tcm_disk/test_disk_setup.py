# SPDX-License-Identifier: GPL-2.0
"""tcm_disk is the same to its tools and hosts as the stock backstores, where those are right."""

import errno
import re
from struct import pack, unpack_from

import pytest

from clients import pattern
from own_backend import BAD_CDB, BAD_LIST, BAD_OPCODE, SIZE, page
from pdu import Status, cdb
from task_set import block, connect, outcome
from vm.lio import MIB, ROOT, STOCK, TCM_DISK, Node

pytestmark = [pytest.mark.backend(TCM_DISK), pytest.mark.sampled]

GOOD = Status.GOOD
# Documentation/tcm_disk.rst lists these.
THIN_ATTRIBUTES = {"emulate_tpu", "emulate_tpws", "max_unmap_lba_count", "max_write_same_len",
                   "max_unmap_block_desc_count", "unmap_granularity", "unmap_zeroes_data"}
NEW_OPCODES = {0x34, 0x90, 0xAE, 0xAF}

KINDS = {
    "file": lambda lio: lio.fileio(SIZE),
    "buffered file": lambda lio: lio.fileio(SIZE, buffered=True),
    "asynchronous device": lambda lio: lio.fileio(SIZE, lio.null_blk(SIZE), async_io=True),
    "block": lambda lio: lio.iblock(lio.null_blk(SIZE, cache_size=1)),
    "read-only 4Kn block": lambda lio: lio.iblock(lio.null_blk(SIZE, blocksize=4096), True),
    "block of 3 TiB": lambda lio: lio.iblock(lio.null_blk(3 << 40, discard=1)),
}


def describe(lio, kind):
    """All that configfs and a host can see, without the numbers that each new backstore gets."""
    store = KINDS[kind](lio)
    store["wwn/vpd_unit_serial"] = "0123456789abcdef"
    seen = {path.removeprefix(f"{store.path}/") for path in lio.guest.find(store.path, "*/*", "f")}
    seen = {"files": seen, "info": re.sub(r"(disk|nullb|Minor: )\d+", "", store["info"])}
    seen |= {name: store[f"attrib/{name}"] for name in lio.guest.listdir(f"{store.path}/attrib")}
    session = connect(lio.export(store))
    questions = {f"page {code}": cdb.inquiry(255, code) for code in (None, 0, 0x80, 0x86, 0xB1)}
    questions |= {f"mode page {code}": pack(">BBBxBx", 0x1A, 8, code, 255)
                  for code in (1, 8, 0x0A, 0x1C, 0x3F, 0x7F, 0xBF, 3)}
    questions |= {"all modes": pack(">BBB4xHx", 0x5A, 8, 0x3F, 255),
                  "capacity": cdb.read_capacity10()}
    for name, question in questions.items():
        command = session.submit(question, read=255 if name != "capacity" else 8)
        seen[name] = outcome(command), command.data
    seen["designator"] = page(session, 0x83)[4:24]
    seen["limits"] = page(session, 0xB0)[4:16]
    seen["long capacity"] = session.command(cdb.read_capacity16(), read=32).good().data[:14]
    # With nothing but its operation code, a command shows whether it is known.
    for opcode in set(range(0xC0)) - {0x7F, 0x9E, 0xA3, 0xA4} - NEW_OPCODES:
        size = {0: 6, 4: 16, 5: 12}.get(opcode >> 5, 10)
        known = outcome(session.submit(bytes([opcode]) + bytes(size - 1))) != BAD_OPCODE
        seen[f"opcode {opcode:#x}"] = known if opcode != 0x42 else None
    session.logout()
    lio.clear()
    return seen


@pytest.mark.parametrize("kind", KINDS)
def test_configfs_and_hosts_see_what_the_stock_backstores_show(lio, kind):
    ours = describe(lio, kind)
    lio.use_backend(STOCK)
    theirs = describe(lio, kind)
    assert ours.keys() == theirs.keys()
    assert {name: (ours[name], theirs[name]) for name in ours.keys() - THIN_ATTRIBUTES
            if ours[name] != theirs[name]} == {}


def test_what_cannot_be_honoured_is_refused_with_the_reason(guest, lio):
    device, read_only = lio.null_blk(), lio.null_blk()
    guest.run("blockdev", "--setro", read_only)
    store = lio.iblock(device)
    for number, (plugin, control, error, reason) in enumerate([
            ("iblock", f"udev_path={device}", errno.EBUSY, "cannot open"),
            ("iblock", f"udev_path={lio.file()}", errno.ENOTBLK, "cannot open"),
            ("iblock", f"udev_path={read_only}", errno.EACCES, "needs readonly=1"),
            ("iblock", "readonly=1", errno.EINVAL, "udev_path is missing"),
            ("fileio", "fd_dev_name=/dev/null,fd_dev_size=4096", errno.EINVAL, "no regular file"),
            ("fileio", f"fd_dev_name={lio.file()}", errno.EINVAL, "needs an fd_dev_size"),
            ("fileio", "fd_dev_size=1G", errno.EINVAL, "needs a whole number"),
            ("fileio", "fd_buffered_io=0", errno.EINVAL, "give 1"),
            ("fileio", "fd_dev_name=/" + "x" * 600, errno.ENAMETOOLONG, "longer than")]):
        node = Node(guest, f"{ROOT}/core/{plugin}_{9000 + number}/refused")
        guest.run("mkdir", "-p", node.path)
        guest.mark_log()
        with pytest.raises(OSError) as refusal:
            node["control"] = control
            node["enable"] = 1
        assert refusal.value.errno == error
        assert any("refused: " in line and reason in line for line in guest.log()), reason
    for name, value in ("attrib/pi_prot_type", 1), ("attrib/pgr_support", 0), (
            "attrib/emulate_tpu", 1), ("control", "readonly=1"):
        with pytest.raises(OSError):
            store[name] = value


def test_a_device_can_be_opened_by_a_second_backstore_on_request(guest, lio):
    device = lio.null_blk()
    lio.iblock(device)
    second = Node(guest, f"{ROOT}/core/iblock_9000/second")
    guest.run("mkdir", "-p", second.path)
    second.set(".", control=f"udev_path={device},exclusive=0", enable=1)
    assert "  exclusive: 0\n" in second["info"]


def test_a_file_grows_while_it_is_exported(lio):
    export = lio.export(lio.fileio(SIZE))
    session = connect(export)
    export.store["control"] = f"fd_dev_size={2 * SIZE}"
    assert session.clear_attentions() == [(6, 0x2A, 9)]
    session.write(2 * SIZE // 512 - 1, block("e"))
    assert export.store.read(2 * SIZE - 512, 512) == block("e")


def test_it_runs_beside_the_stock_modules_only_with_a_prefix(guest, lio):
    lio.use_backend(STOCK)
    assert guest.run("modprobe", "tcm_disk", check=False).status != 0
    assert any("give tcm_disk a prefix=" in line for line in guest.log())
    guest.run("modprobe", "tcm_disk", "prefix=x")
    try:
        export = lio.export(lio.fileio(SIZE))
        export.tpg.lun(lio.fileio(SIZE, prefix="x"), 1)
        session = connect(export, luns=(0, 1))
        assert [outcome(session.submit(cdb.get_lba_status(0), read=4096, lun=lun))
                for lun in (0, 1)] == [BAD_CDB, GOOD]
    finally:
        lio.clear()
        guest.run("rmmod", "tcm_disk")


@pytest.mark.parametrize("device_size, block_size", [(4096, 512), (4096, 4096), (512, 4096)])
@pytest.mark.parametrize("kind", ["iblock", "fileio", "direct"])
def test_any_block_size_works_on_any_device(lio, kind, device_size, block_size):
    device = lio.null_blk(SIZE, blocksize=device_size, discard=1)
    store = (lio.iblock(device, block_size=block_size) if kind == "iblock" else
             lio.fileio(SIZE, device, async_io=kind == "direct", block_size=block_size))
    session = connect(lio.export(store))
    capacity = session.command(cdb.read_capacity16(), read=32).good().data
    assert unpack_from(">QI", capacity) == (SIZE // block_size - 1, block_size)
    assert capacity[13] == (3 if kind == "iblock" and device_size > block_size else 0)
    assert unpack_from(">I", page(session, 0xB0), 28)[0] == max(1, device_size // block_size)
    image = bytearray(pattern(40 * block_size))
    writes = [session.submit(cdb.write10(lba, 1), image[lba * block_size:(lba + 1) * block_size])
              for lba in range(40)]
    assert set(map(outcome, writes)) == {GOOD}
    session.command(cdb.write_same16(3, 26, unmap=True), bytes(block_size)).good()
    image[3 * block_size:29 * block_size] = bytes(26 * block_size)
    session.command(cdb.verify10(1, 39, 1), bytes(image[block_size:])).good()
    session.command(cdb.write10(SIZE // block_size - 1, 1), b"e" * block_size).good()
    assert store.read(0, len(image)) == image and store.read(SIZE - 512, 512) == block("e")


def test_a_512e_device_reports_its_physical_blocks(lio):
    device = lio.block_device(lio.scsi_debug(physical_exponent=3))
    session = connect(lio.export(lio.iblock(device)))
    assert session.command(cdb.read_capacity16(), read=32).good().data[13] == 3
    session.write(3, block("e"))
    assert session.read(2, 3) == bytes(512) + block("e") + bytes(512)


@pytest.mark.parametrize("size", [SIZE, 3 << 40])
def test_mode_select_takes_what_mode_sense_gave(lio, size):
    session = connect(lio.export(lio.iblock(lio.null_blk(size))))

    def select(data, ten):
        return outcome(session.submit(pack(">BB5xHx", 0x55, 0x10, len(data)) if ten else
                                      pack(">BB2xBx", 0x15, 0x10, len(data)), bytes(data)))

    for code in 8, 0x0A, 0x3F:
        for ten, flags in (False, 0), (False, 8), (True, 0), (True, 0x10):
            data = bytearray(session.command(
                pack(">BBB4xHx", 0x5A, flags, code, 255) if ten else
                pack(">BBBxBx", 0x1A, flags, code, 255), read=255).good().data)
            assert select(data, ten) == GOOD
            assert select(data[:-1], ten) == (5, 0x1A, 0)
            data[-9] ^= 4
            assert select(data, ten) == BAD_LIST
    blocks = session.command(cdb.mode_sense6(8), read=255).good().data[4:8]
    assert blocks == pack(">I", min(size // 512, 2**32 - 1))


def test_the_list_of_commands_is_true(lio):
    session = connect(lio.export(lio.fileio(SIZE, emulate_caw=0)))
    data = session.command(cdb.report_opcodes(), read=4096).good().data
    listed = {(data[at], data[at + 3] if data[at + 5] & 1 else None): data[at + 7]
              for at in range(4, len(data), 8)}
    assert {(0x9E, 0x12), (0x42, None), (0xAF, None)} <= listed.keys()
    for opcode in set(range(0xC0)) - {0x7F}:
        size = {0: 6, 4: 16, 5: 12}.get(opcode >> 5, 10)
        actions = [action for code, action in listed if code == opcode] or [None]
        for action in actions:
            # Of REPORT IDENTIFYING INFORMATION, the core knows only the type for text.
            rest = bytes(8) + b"\4\0" if (opcode, action) == (0xA3, 5) else bytes(size - 2)
            command = session.submit(bytes([opcode, action or 0]) + rest)
            assert (outcome(command) != BAD_OPCODE) == ((opcode, action) in listed), hex(opcode)
    assert (0x89, None) not in listed
    for (opcode, action), size in listed.items():
        one = session.command(cdb.report_opcodes(1 if action is None else 2, opcode, action or 0),
                              read=4096).good().data
        assert (one[1], one[3], len(one), one[4]) == (3, size, 4 + size, opcode)
        assert size == {0: 6, 3: 32, 4: 16, 5: 12}.get(opcode >> 5, 10)
    assert session.command(cdb.report_opcodes(1, 0x89), read=4096).good().data == b"\0\1\0\0"


def test_what_hosts_ask_routinely_leaves_no_line_in_the_log(guest, lio):
    session = connect(lio.export(lio.iblock(lio.null_blk(16 * MIB))))
    guest.mark_log()
    questions = [(cdb.inquiry(255, code), 255) for code in (0x89, 0xB6, 0xB7, 0xB9, 0xC0)]
    questions += [(pack(">BxBBBx", 0x1A, code, subpage, 255), 255)
                  for code, subpage in ((4, 0), (0x0A, 1), (0x0A, 5), (0x19, 0), (0x1A, 0))]
    questions += [(cdb.get_lba_status(0), 4096), (pack(">BB8xI2x", 0x9E, 0x16, 24), 24),
                  (pack(">BxB4xHx", 0x4D, 0x40, 255), 255), (pack(">BB8xI2x", 0x84, 0, 64), 64),
                  (cdb.transfer(0x35, 8, 8), 0), (cdb.verify10(0, 8), 0), (cdb.unmap(0, 8)[0], 0),
                  (cdb.report_opcodes(1, 0x93), 4096), (pack(">BB14x", 0x83, 0x10), 0)]
    for question, length in questions:
        session.submit(question, read=length).wait()
    assert guest.log() == []
