# SPDX-License-Identifier: GPL-2.0
"""What the targets serve."""

from dataclasses import dataclass

from vm.guest import Batch
from vm.lio import MIB, Lio

_MKFS = {"ext4": "mkfs.ext4 -q -b 4096 -E lazy_itable_init=0", "xfs": "mkfs.xfs -q -K"}


@dataclass(frozen=True)
class Disk:
    size: int
    fileio: bool = False  # or else iblock
    cached: bool = False  # fileio keeps writes in the page cache until a flush
    delay_ms: int = 0
    file_system: str | None = None  # without one, the backstore is the whole device
    thin: bool = False  # the files are sparse, and take UNMAP
    ramdisk: bool = False  # it stores nothing, and has no file or device
    luns: int = 1
    throttled: bool = True  # the block layer slows writeback down while reads take long

    @property
    def cold(self) -> bool:
        """Each turn starts with an empty page cache."""
        return self.fileio and bool(self.delay_ms)

    def make(self, lio: Lio) -> list[str]:
        """Returns the path in the guest for each LUN."""
        guest = lio.guest
        if self.ramdisk:
            return [""] * self.luns
        if self.file_system == "tmpfs":
            paths = [lio.file(0)]
        else:
            paths = [lio.null_blk(self.size * self.luns * (2 if self.file_system else 1),
                                  memory_backed=int(bool(self.file_system)),
                                  irqmode=2 if self.delay_ms else 0,
                                  completion_nsec=self.delay_ms * 10**6)]
        if not self.throttled:
            guest.write(f"/sys/block/{paths[0].removeprefix('/dev/')}/queue/wbt_lat_usec", 0)
        if self.file_system in _MKFS:
            guest.run("modprobe", "--all", self.file_system, "crc32c")
            guest.run(*_MKFS[self.file_system].split(), paths[0], timeout=600)
            folder = lio.mount(paths[0], self.file_system)
            paths = [f"{folder}/disk{number}.img" for number in range(self.luns)]
        if self.thin:
            batch = Batch()
            for path in paths:
                batch.write(path, b"", create=True).add("truncate", path, self.size)
            guest.apply(batch)
        elif self.file_system:
            # Holes are quicker to read than data, which would favour whoever writes least.
            guest.run("dd", "if=/dev/zero", f"of={paths[0]}", "bs=1M", f"count={self.size // MIB}",
                      "conv=fsync", timeout=600)
        return paths


DISKS = {
    "null": Disk(1024 * MIB),
    "burst": Disk(1024 * MIB),  # behind a target that takes a whole write as immediate data
    "file": Disk(64 * MIB, fileio=True, file_system="tmpfs"),
    "slow": Disk(32768 * MIB, delay_ms=1),
    "slow-file": Disk(32768 * MIB, fileio=True, delay_ms=2),
    "ext4": Disk(256 * MIB, fileio=True, cached=True, delay_ms=2, file_system="ext4"),
    "ext4-unthrottled": Disk(256 * MIB, fileio=True, cached=True, delay_ms=2, file_system="ext4",
                             throttled=False),
    "one-lun": Disk(MIB, ramdisk=True),
    "many-luns": Disk(MIB, ramdisk=True, luns=1024),
    "machines": Disk(4 * MIB, fileio=True, cached=True, delay_ms=2, file_system="xfs", thin=True,
                     luns=256),
    "xfs": Disk(2048 * MIB, fileio=True, cached=True, file_system="xfs", thin=True),
}
