# SPDX-License-Identifier: GPL-2.0
"""What SAM-5 lets a batch of overlapping reads and writes return, and leave on a disk."""

from dataclasses import dataclass

from pdu import Attr

BLOCK = 512


@dataclass(eq=False)
class Access:
    """A read or a write. Unless it is good, only may_land lets a write change the disk."""

    write: bool
    attr: Attr
    lba: int
    blocks: int
    data: bytes = b""
    good: bool = False
    may_land: bool = False

    def covers(self, lba):
        return self.lba <= lba < self.lba + self.blocks

    def block(self, lba):
        return self.data[(lba - self.lba) * BLOCK:][:BLOCK]


def precedes(batch, first, second):
    """Whether first must be over before second starts. The batch is in CmdSN order."""
    start, end = batch.index(first), batch.index(second)
    if start >= end or second.attr == Attr.HEAD_OF_QUEUE:
        return False
    return (first.attr != Attr.SIMPLE or second.attr == Attr.ORDERED
            or any(other.attr == Attr.ORDERED and other.good for other in batch[start:end]))


def allowed(before, batch, read, lba):
    """The contents that read may find in a block."""
    writes = [access for access in batch if access.write and access.covers(lba)
              and (access.good or access.may_land) and not precedes(batch, read, access)]
    certain = [write for write in writes if write.good and precedes(batch, write, read)]
    contents = [write.block(lba) for write in writes
                if not any(precedes(batch, write, later) for later in certain)]
    return contents if certain else [*contents, before[lba * BLOCK:][:BLOCK]]


def check(before, batch, after, name):
    """before and after are the whole disk, and the batch is what was delivered to it."""
    batch = [*batch, Access(False, Attr.ORDERED, 0, len(after) // BLOCK, after, good=True)]
    for index, read in enumerate(batch):
        for lba in range(read.lba, read.lba + read.blocks) if read.good and not read.write else ():
            reader = name if read is batch[-1] else f"read {index} of {name}"
            assert read.block(lba) in allowed(before, batch, read, lba), (
                f"{reader} has the wrong data in block {lba}")
