# SPDX-License-Identifier: GPL-2.0
"""Disks whose blocks go bad, that fill and that stall, to put under a backstore.

    disk = FileSystem(lio, "xfs")                     # or Device(lio), or ThinVolume(lio)
    export = lio.export(lio.fileio(disk.size, disk.path))
    disk.spoil(8192, 4096)
    ...
    disk.mend()
    assert disk.read(8192, 4096) == data

Offsets and sizes are in bytes. A new disk reads as zeros, and `lio` removes it after the test.
"""

import errno
import os
import re

from vm.guest import Batch
from vm.lio import MIB, NULL_BLK, Node

SECTOR, PAGE = 512, 4096


class Device:
    """A null_blk that discards, below a linear mapping with a page cache of its own.

    Each request takes `delay` ms. With `cache`, the null_blk has a volatile write cache, which
    holds only pages that are not yet on its medium.
    """

    #: The unit in which a discard takes effect.
    granularity = SECTOR

    def __init__(self, lio, size=8 * MIB, delay=1, cache=False):
        self.lio, self.guest, self.size = lio, lio.guest, size
        self._make_medium(size, delay, cache)
        self.path = self._cover(self._medium, size)

    def _make_medium(self, size, delay, cache):
        self._medium = self.lio.null_blk(size, discard=1, irqmode=2, cache_size=64 * cache,
                                         completion_nsec=int(delay * 10**6))
        name = os.path.basename(self._medium)
        self._null_blk = Node(self.guest, f"{NULL_BLK}/{name}")
        self._bad = set()
        # A request for sound blocks would fail with the one that it was merged into.
        self.guest.write(f"/sys/block/{name}/queue/nomerges", 2)

    def _cover(self, lower, size):
        self._lower, self._sectors = lower, size // SECTOR
        self._upper = self.lio.dm(f"0 {self._sectors} linear {lower} 0")
        return self._upper

    def _locate(self, pages):
        """The null_blk's pages that hold these pages of the disk."""
        return pages

    def _mark(self, sign, pages):
        batch, sectors = Batch(), PAGE // SECTOR
        for page in sorted(pages):
            batch.write(f"{self._null_blk.path}/badblocks",
                        f"{sign}{page * sectors}-{(page + 1) * sectors - 1}")
        self.guest.apply(batch)

    def spoil(self, offset, size):
        """Reads and writes fail in each page that the range touches. The old data stays."""
        self.spoil_pages(range(offset // PAGE, (offset + size - 1) // PAGE + 1))

    def spoil_pages(self, numbers):
        pages = set(self._locate(list(numbers)))
        self._mark("+", pages - self._bad)
        self._bad |= pages

    def mend(self):
        self._mark("-", self._bad)
        self._bad = set()

    def stall(self):
        self.guest.run("dmsetup", "suspend", "--nolockfs", self._upper)

    def resume(self):
        self.guest.run("dmsetup", "resume", self._upper)

    def read(self, offset, size):
        """Reads below the backstore's page cache, and flushes nothing. Mend the disk first."""
        return self.guest.read_bytes(self._lower, offset, size)

    def _disconnect(self):
        self.guest.run("dmsetup", "load", self._upper, stdin=f"0 {self._sectors} error")
        self.guest.run("dmsetup", "resume", "--nolockfs", self._upper)
        self.mend()

    def cut_power(self):
        """The backstore loses the disk for good, and read() shows what a restart would find."""
        self._disconnect()
        self._null_blk["power"] = 0
        self._null_blk["power"] = 1


class FileSystem(Device):
    """A file on "ext4" or "xfs". Its first `allocated` bytes have blocks, by default all.

    Only blocks that the file has at the time can be spoilt, so the journal stays sound.
    """

    # What the smallest file system of each kind needs besides the file, and how it is made.
    KINDS = {"ext4": (16 * MIB, "mkfs.ext4 -q -b 4096 -E nodiscard,lazy_itable_init=0"),
             "xfs": (300 * MIB, "mkfs.xfs -q -K")}

    def __init__(self, lio, kind, size=8 * MIB, allocated=None, **options):
        overhead, mkfs = self.KINDS[kind]
        super().__init__(lio, size + overhead, **options)
        self.kind, self.size = kind, size
        self.guest.run(*mkfs.split(), self._upper)
        self.folder = lio.mount(self._upper, kind)
        self.path = f"{self.folder}/disk.img"
        self.guest.apply(Batch().write(self.path, bytes(size if allocated is None else allocated),
                                       create=True).add("truncate", self.path, size))
        self.guest.run("sync", self.path)

    def _extents(self, *without):
        """The file's first page, the device's first page and the count, for each extent."""
        listing = self.guest.run("filefrag", "-v", f"-b{PAGE}", self.path).stdout
        rows = re.findall(r"^ *\d+: *(\d+)\.\. *\d+: *(\d+)\.\. *\d+: *(\d+):(.*)", listing, re.M)
        return [(int(first), int(place), int(count)) for first, place, count, flags in rows
                if not any(flag in flags for flag in ("unknown_loc", *without))]

    def _locate(self, pages):
        return [place + page - first for first, place, count in self._extents()
                for page in pages if first <= page < first + count]

    def read(self, offset, size):
        """A direct read of the file would write its dirty pages first, so this reads the device."""
        image, batch = bytearray(self.size), Batch()
        extents = [(first, place, count) for first, place, count in self._extents("unwritten")
                   if first * PAGE < offset + size and offset < (first + count) * PAGE]
        for _, place, count in extents:
            batch.read(self._lower, place * PAGE, count * PAGE)
        for (first, _, count), data in zip(extents, self.guest.apply(batch)):
            image[first * PAGE:(first + count) * PAGE] = data
        return bytes(image[offset:offset + size])

    def fill(self):
        """Writes to holes fail until make_room()."""
        filler = f"{self.folder}/filler"
        # XFS allocates nothing if it cannot allocate all, and both keep a reserve that varies.
        self.guest.run("xfs_io", "-f", filler, check=False, stdin="".join(
            f"falloc {(3 * shift + step) << 30} {1 << shift}\n"
            for shift in range(28, 11, -1) for step in range(2)))

    def make_room(self):
        self.guest.unlink(f"{self.folder}/filler")

    def cut_power(self):
        super().cut_power()
        folder = self.lio.mount(self._lower, self.kind, "nouuid" if self.kind == "xfs" else "rw")
        self.path = f"{folder}/disk.img"


class ThinVolume(Device):
    """A volume in a thin pool that fails writes when it is full.

    Its first `allocated` bytes have chunks, by default none. spoil() goes by their first places,
    so it misses its range in the rest of the volume, and after a chunk has been discarded.
    """

    granularity = CHUNK = 64 << 10
    #: How often the pool can grow.
    STEPS = 64

    def __init__(self, lio, size=8 * MIB, allocated=0, delay=1):
        self.lio, self.guest, self.size = lio, lio.guest, size
        # A discarded chunk is not free at once, so a pool of the volume's size could fill.
        self._step = self._room = 2 * size
        self._make_medium(self._step * self.STEPS, delay, cache=False)
        self._metadata, self._filled = lio.null_blk(8 * MIB), 0
        self._pool = lio.dm(self._pool_table())
        volume, self._filler = self._volume(0, size), self._volume(1, self._step * self.STEPS)
        self._provision(volume, range(0, allocated, self.CHUNK))
        self.volume, self.path = volume, self._cover(volume, size)

    def _pool_table(self):
        return (f"0 {self._room // SECTOR} thin-pool {self._metadata} {self._medium} "
                f"{self.CHUNK // SECTOR} 0 1 error_if_no_space")

    def _volume(self, number, size):
        self.guest.run("dmsetup", "message", self._pool, "0", f"create_thin {number}")
        return self.lio.dm(f"0 {size // SECTOR} thin {self._pool} {number}")

    def _provision(self, volume, offsets):
        batch = Batch()
        for offset in offsets:
            batch.write(volume, bytes(PAGE), offset)
        self.guest.apply(batch)

    def fill(self):
        """Another volume takes the free chunks. Writes that need one fail until make_room()."""
        try:
            self._provision(self._filler, range(self._filled, self._room + self.CHUNK, self.CHUNK))
        except OSError as error:
            assert error.errno in (errno.ENOSPC, errno.EIO)
        self._filled = self._room - self._step

    def make_room(self):
        """Grows the pool."""
        self._room += self._step
        self.guest.run("dmsetup", "load", self._pool, stdin=self._pool_table())
        self.guest.run("dmsetup", "resume", self._pool)

    def cut_power(self):
        """Only the page cache is lost. The pool keeps mappings that it has not committed."""
        self._disconnect()
