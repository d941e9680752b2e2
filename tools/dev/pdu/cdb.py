# SPDX-License-Identifier: GPL-2.0
"""Builders for common CDBs."""

from struct import pack


def naca(cdb: bytes) -> bytes:
    """The same fixed-length CDB with NACA set."""
    return cdb[:-1] + bytes([cdb[-1] | 0x04])


def test_unit_ready() -> bytes:
    return bytes(6)


def request_sense(length: int = 252) -> bytes:
    return pack(">B3xBx", 0x03, length)


def inquiry(length: int = 255, page: int | None = None) -> bytes:
    return pack(">BBBHx", 0x12, page is not None, page or 0, length)


def reserve6() -> bytes:
    return pack(">B5x", 0x16)


def release6() -> bytes:
    return pack(">B5x", 0x17)


def mode_sense6(page: int = 0x3F, length: int = 255) -> bytes:
    return pack(">BxBxBx", 0x1A, page, length)


def read_capacity10() -> bytes:
    return pack(">B9x", 0x25)


def read_capacity16(length: int = 32) -> bytes:
    return pack(">BB8xI2x", 0x9E, 0x10, length)


def report_luns(length: int = 4096) -> bytes:
    return pack(">B5xI2x", 0xA0, length)


def read10(lba: int, blocks: int) -> bytes:
    return pack(">BxIxHx", 0x28, lba, blocks)


def write10(lba: int, blocks: int, fua: bool = False) -> bytes:
    return pack(">BBIxHx", 0x2A, fua << 3, lba, blocks)


def read16(lba: int, blocks: int) -> bytes:
    return pack(">BxQI2x", 0x88, lba, blocks)


def write16(lba: int, blocks: int, fua: bool = False) -> bytes:
    return pack(">BBQI2x", 0x8A, fua << 3, lba, blocks)


def write_same16(lba: int, blocks: int, unmap: bool = False) -> bytes:
    return pack(">BBQI2x", 0x93, unmap << 3, lba, blocks)


def write_same32(lba: int, blocks: int) -> bytes:
    """A CDB long enough to need an AHS."""
    return pack(">B6xBH2xQ8xI", 0x7F, 0x18, 0x000D, lba, blocks)


def compare_and_write(lba: int, blocks: int) -> bytes:
    return pack(">BxQ3xB2x", 0x89, lba, blocks)


def verify10(lba: int, blocks: int, bytchk: int = 0, flags: int = 0) -> bytes:
    return pack(">BBIxHx", 0x2F, flags | bytchk << 1, lba, blocks)


def verify16(lba: int, blocks: int, bytchk: int = 0, flags: int = 0) -> bytes:
    return pack(">BBQI2x", 0x8F, flags | bytchk << 1, lba, blocks)


def report_target_port_groups(length: int = 4096) -> bytes:
    return pack(">BB4xI2x", 0xA3, 0x0A, length)


def set_target_port_group(group: int, state: int) -> tuple[bytes, bytes]:
    """The CDB and its parameter list."""
    return pack(">BB4xI2x", 0xA4, 0x0A, 8), pack(">4xBxH", state, group)


def synchronize_cache(immed: bool = False) -> bytes:
    return pack(">BB8x", 0x35, immed << 1)


def synchronize_cache16(immed: bool = False) -> bytes:
    return pack(">BB14x", 0x91, immed << 1)


def persistent_reserve_in(action: int, length: int = 4096) -> bytes:
    return pack(">BB5xHx", 0x5E, action, length)


def persistent_reserve_out(action: int, kind: int = 0, key: int = 0, action_key: int = 0,
                           aptpl: bool = False, all_ports: bool = False) -> tuple[bytes, bytes]:
    """The CDB and its parameter list."""
    return (pack(">BBB2xIx", 0x5F, action, kind, 24),
            pack(">QQ4xB3x", key, action_key, aptpl | all_ports << 2))


def read_tape(length: int) -> bytes:
    """READ(6) of one block of variable length."""
    return pack(">Bx3sx", 0x08, length.to_bytes(3, "big"))


def write_tape(length: int) -> bytes:
    return pack(">Bx3sx", 0x0A, length.to_bytes(3, "big"))


def rewind() -> bytes:
    return pack(">B5x", 0x01)


def space16_to_end() -> bytes:
    """To the end of a tape's data. A disk takes it for SYNCHRONIZE CACHE(16) with IMMED."""
    return pack(">BB14x", 0x91, 0x03)


def transfer(opcode: int, lba: int, blocks: int, flags: int = 0) -> bytes:
    """Any CDB that names a range of blocks as READ does. The opcode's group gives its length."""
    if opcode >> 5 == 0:
        return pack(">IBx", opcode << 24 | lba, blocks)
    layout = {1: ">BBIxHx", 2: ">BBIxHx", 4: ">BBQI2x", 5: ">BBII2x"}[opcode >> 5]
    return pack(layout, opcode, flags, lba, blocks)


def unmap(lba: int, blocks: int, *more: tuple[int, int]) -> tuple[bytes, bytes]:
    """The CDB and its parameter list."""
    ranges = b"".join(pack(">QI4x", *each) for each in ((lba, blocks), *more))
    return (pack(">B6xHx", 0x42, 8 + len(ranges)),
            pack(">HH4x", 6 + len(ranges), len(ranges)) + ranges)


def get_lba_status(lba: int, length: int = 4096) -> bytes:
    return pack(">BBQI2x", 0x9E, 0x12, lba, length)


def report_opcodes(options: int = 0, opcode: int = 0, action: int = 0, length: int = 4096) -> bytes:
    return pack(">BBBBHI2x", 0xA3, 0x0C, options, opcode, action, length)


def extended_copy(source: bytes, source_lba: int, destination: bytes, lba: int, blocks: int,
                  block_size: int = 512) -> tuple[bytes, bytes]:
    """The CDB and its parameter list. Each disk is given as its Device Identification page."""
    disks = b"".join(pack(">B3x20s4xI", 0xE4, page[4:24], block_size)
                     for page in (source, destination))
    segment = pack(">BxHHH2xHQQ", 0x02, 24, 0, 1, blocks, source_lba, lba)
    parameters = pack(">xBH4xI4x", 0x18, len(disks), len(segment)) + disks + segment
    return pack(">B9xI2x", 0x83, len(parameters)), parameters
