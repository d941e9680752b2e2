# SPDX-License-Identifier: GPL-2.0
"""Two LUNs with two disks each, for the model to map, unmap and stall."""

from dataclasses import dataclass

from clients import pattern
from pdu import INITIATOR
from reference_disk import BLOCK
from task_set import PERMISSIVE, Freezable
from vm.guest import Batch
from vm.lio import Backstore

BLOCKS = 24
LUNS = FILE, SLOW = 0, 1


@dataclass(eq=False)
class Disk:
    name: str
    store: Backstore
    freezer: Freezable | None = None
    port: str = ""  # its LUN's directory in the portal group

    def __str__(self):
        return self.name


class ChangingLuns:
    """A LUN is a mapping in the initiator's ACL, which can change while its disk is stalled."""

    def __init__(self, lio):
        self.guest = lio.guest
        # These delay writes, so that they run side by side, and cuts and aborts find them.
        blocking, slow = Freezable(lio, "fileio", write_delay=2), Freezable(lio, write_delay=2)
        self.choices = {
            FILE: [Disk("file", lio.fileio()), Disk("blocking disk", blocking.store, blocking)],
            SLOW: [Disk("slow disk", slow.store, slow), Disk("fast disk", lio.iblock())]}
        self.disks = self.choices[FILE] + self.choices[SLOW]
        self.export = lio.export(self.disks[0].store, param={
            **PERMISSIVE, "MaxOutstandingR2T": 4, "DefaultTime2Wait": 0})
        for number, disk in enumerate(self.disks):
            disk.port = (self.export.tpg.lun(disk.store, number) if number
                         else self.export.lun).path
            disk.store.write(0, pattern(BLOCKS * BLOCK, disk.name))
        self.acl = self.export.tpg.acl(INITIATOR, map_luns=False)
        # On a busy host, the default would bring R2Ts that the seed has not asked for.
        self.acl.set("attrib", dataout_timeout=60)
        self.mapped = dict.fromkeys(LUNS)
        for lun in LUNS:
            self.guest.mkdir(f"{self.acl.path}/lun_{lun}")

    def map(self, lun, disk, same_port=False):
        """None unmaps. With same_port, the disk also takes the old one's place in the group."""
        old, link, batch = self.mapped[lun], f"{self.acl.path}/lun_{lun}/link", Batch()
        if old:
            batch.unlink(link)
        if same_port:
            old.port, disk.port = disk.port, old.port
            self._relink(batch, old, disk)
        if disk:
            batch.symlink(disk.port, link)
        self.guest.apply(batch)
        self.mapped[lun] = disk

    def drain(self, disk):
        """Returns once the core has no command for an unmapped disk."""
        self.guest.apply(self._relink(Batch(), disk))

    @staticmethod
    def _relink(batch, *disks):
        for disk in disks:
            batch.unlink(f"{disk.port}/link")
        for disk in disks:
            batch.symlink(disk.store.path, f"{disk.port}/link")
        return batch

    def contents(self):
        """Of every disk, mapped or not, read behind the target's back."""
        batch = Batch()
        for disk in self.disks:
            batch.read(disk.store.backing, 0, BLOCKS * BLOCK)
        return dict(zip(self.disks, self.guest.apply(batch)))
