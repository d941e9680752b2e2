# SPDX-License-Identifier: GPL-2.0
"""The media that the tests of tcm_disk run on, and ways to read a disk's answers."""

from struct import unpack_from

from failing_disks import Device, FileSystem, ThinVolume
from pdu import cdb
from vm.lio import MIB

SIZE = 8 * MIB
NO_SPACE, NOT_READY = (7, 0x27, 7), (2, 0x08, 0)
READ_ERROR, WRITE_ERROR, WRITES_LOST = (3, 0x11, 0), (3, 0x0C, 0), (3, 0x14, 0)
BAD_CDB, BAD_LIST, BAD_OPCODE, OUT_OF_RANGE = (5, 0x24, 0), (5, 0x26, 0), (5, 0x20, 0), (5, 0x21, 0)

MEDIA = {
    "device": lambda lio, **_: Device(lio),
    "thin": lambda lio, allocated=0: ThinVolume(lio, allocated=allocated),
    "ext4": lambda lio, allocated=0: FileSystem(lio, "ext4", allocated=allocated),
    "xfs": lambda lio, allocated=0: FileSystem(lio, "xfs", allocated=allocated),
}
MODES = {
    "block": lambda lio, path, **more: lio.iblock(path, **more),
    "through": lambda lio, path, **more: lio.fileio(SIZE, path, **more),
    "buffered": lambda lio, path, **more: lio.fileio(SIZE, path, buffered=True, **more),
    "direct": lambda lio, path, **more: lio.fileio(SIZE, path, async_io=True, **more),
}


def make(lio, name, allocated=0, **attributes):
    """Returns the disk and the backstore for a name such as "buffered xfs". tmpfs has no disk."""
    mode, medium = name.split()
    disk = None if medium == "tmpfs" else MEDIA[medium](lio, allocated=allocated)
    return disk, MODES[mode](lio, disk.path if disk else lio.file(SIZE), **attributes)


def page(session, code, length=255, **options):
    return session.command(cdb.inquiry(length, code), read=length, **options).good().data


def information(command):
    """The INFORMATION field of fixed sense data, if it is valid."""
    sense = command.response.data[2:]
    return unpack_from(">I", sense, 3)[0] if sense[0] & 0x80 else None


def extents(session, lba=0):
    """GET LBA STATUS, as the first LBA, the count and whether they are mapped."""
    data = session.command(cdb.get_lba_status(lba), read=4096).good().data
    assert unpack_from(">I", data)[0] == len(data) - 4
    return [(first, count, not status) for first, count, status in
            (unpack_from(">QIB", data, at) for at in range(8, len(data), 16))]


def allocated_bytes(guest, path):
    """Of a file, or of a thin volume."""
    if path.startswith("/dev/"):
        return int(guest.run("dmsetup", "status", path).stdout.split()[3]) * 512
    guest.run("sync", path)
    return int(guest.run("stat", "-c%b", path).stdout) * 512
