# SPDX-License-Identifier: GPL-2.0
"""What the targets serve."""

from dataclasses import dataclass

from vm.lio import MIB, Lio

_MOUNT = "/mnt"


@dataclass(frozen=True)
class Disk:
    size: int
    fileio: bool = False  # or else iblock
    cached: bool = False  # fileio keeps writes in the page cache until a flush
    delay_ms: int = 0
    file_system: str | None = None  # without one, the backstore is the whole device

    @property
    def cold(self) -> bool:
        """Each turn starts with an empty page cache."""
        return self.fileio and bool(self.delay_ms)

    def make(self, lio: Lio) -> str:
        """Returns its path in the guest."""
        guest = lio.guest
        if self.file_system == "tmpfs":
            path = lio.file(0)
        else:
            path = lio.null_blk(2 * self.size if self.file_system else self.size,
                                memory_backed=int(bool(self.file_system)),
                                irqmode=2 if self.delay_ms else 0,
                                completion_nsec=self.delay_ms * 10**6)
        if self.file_system == "ext4":
            guest.run("modprobe", "--all", "ext4", "crc32c")
            guest.run("mkfs.ext4", "-q", "-b", "4096", "-E", "lazy_itable_init=0", path)
            guest.run("mount", path, _MOUNT)
            path = f"{_MOUNT}/disk.img"
        if self.file_system:
            # Holes are quicker to read than data, which would favour whoever writes least.
            guest.run("dd", "if=/dev/zero", f"of={path}", "bs=1M", f"count={self.size // MIB}",
                      "conv=fsync", timeout=600)
        return path


DISKS = {
    "null": Disk(1024 * MIB),
    "burst": Disk(1024 * MIB),  # behind a target that takes a whole write as immediate data
    "file": Disk(64 * MIB, fileio=True, file_system="tmpfs"),
    "slow": Disk(32768 * MIB, delay_ms=1),
    "slow-file": Disk(32768 * MIB, fileio=True, delay_ms=2),
    "ext4": Disk(256 * MIB, fileio=True, cached=True, delay_ms=2, file_system="ext4"),
}
