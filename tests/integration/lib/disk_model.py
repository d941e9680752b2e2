# SPDX-License-Identifier: GPL-2.0
"""What the answers to concurrent commands let a failing disk return, and keep on its medium.

A block may hold the data of any command that changes it, even of one that failed, until a later
command is sure to have replaced that. A reader can be sure of a GOOD write, unless a cache may
have lost it. The medium can be sure only of a write that has been promised to be there.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from pdu import Status
from pdu.sense import ABORTED_COMMAND, MEDIUM_ERROR

BLOCK, PAGE = 512, 8  # in bytes, and in blocks
ZEROS = bytes(BLOCK)

READ, VERIFY, FLUSH, MEDIUM = "READ", "VERIFY", "SYNCHRONIZE CACHE", "the medium"
WRITE, WRITE_AND_VERIFY, WRITE_SAME = "WRITE", "WRITE AND VERIFY", "WRITE SAME"
UNMAP, WRITE_SAME_UNMAP = "UNMAP", "WRITE SAME with UNMAP"
COMPARE_AND_WRITE, COPY = "COMPARE AND WRITE", "EXTENDED COPY"
DISCARDS = (UNMAP, WRITE_SAME_UNMAP)

GOOD, MISCOMPARE = Status.GOOD, (0xE, 0x1D, 0)
NO_SPACE, CACHE_LOST = (7, 0x27, 7), (4, 0x44, 0)
COMMUNICATION_FAILURE, COPY_ABORTED = (2, 0x08, 0), (0xA, 0x0D, 2)

#: What the stock backstores do wrong under any fabric. The model allows only those it is given.
STOCK_FAULTS = {
    "vague_sense": "Every error of the disk is 02h/08h/00h.",
    "blind_verify": "VERIFY does not read the medium.",
    "pattern_ignored": "WRITE SAME with UNMAP discards, whatever its data is.",
    "partial_chunk": "WRITE SAME with UNMAP leaves the old data in a part of a thin chunk.",
    "stale_page_cache": "On a device, fileio discards below its page cache.",
    "compare_not_atomic": "A write of another session can come between compare and write.",
    "buffered_write_same": "With fd_async_io=1, WRITE SAME goes through the page cache. It can "
                           "undo a direct write to its page, leave an error on a sound file, and "
                           "pass its own error to a read.",
    "ext4_unwritten": "Once ext4 has failed to write a page into a hole, it loses later writes of "
                      "that page without an error. fileio leaves such a page in the cache.",
    "reclaim_warning": "On a full XFS, COMPARE AND WRITE and EXTENDED COPY make the kernel warn, "
                       "since fileio writes from a workqueue for memory reclaim.",
}


@dataclass(eq=False)
class Command:
    """`data` is what it writes and `seen` what it has read or compares with, block by block."""

    host: int | None
    kind: str
    lba: int
    blocks: int
    data: list = field(default_factory=list)
    seen: list = field(default_factory=list)
    fua: bool = False
    #: Where an EXTENDED COPY within the disk reads.
    source: int | None = None
    #: An EXTENDED COPY may be sent to another LUN than the disk's, which is 0.
    lun: int = 0
    start: float = 0
    end: float = math.inf
    answer: object = None

    @property
    def range(self):
        return range(self.lba, self.lba + self.blocks)

    @property
    def pages(self):
        return set(range(self.lba // PAGE, (self.lba + self.blocks - 1) // PAGE + 1))

    def __str__(self):
        notes = ([f"host {self.host}:"] * (self.host is not None) + [self.kind] + ["FUA"] * self.fua
                 + [f"{self.lba}+{self.blocks}"] + [f"through LUN {self.lun}"] * bool(self.lun)
                 + [f"from {self.source}"] * (self.source is not None)
                 + [f"of {label(self.data[0])}" for _ in self.data[:1]])
        return f"{self.start:8.3f} to {self.end:8.3f}  {' '.join(notes)} -> {self.answer!r}"


@dataclass
class Fault:
    """It may be in force from start to end, and surely is from since until until."""

    name: str
    pages: range = range(0)
    start: float = 0
    since: float = math.inf
    until: float = math.inf
    end: float = math.inf

    def __str__(self):
        where = f" {self.pages[0] * PAGE}+{len(self.pages) * PAGE}" if self.pages else ""
        return f"{self.start:8.3f} to {self.end:8.3f}  {self.name}{where}"


class Traits(NamedTuple):
    #: The WCE bit.
    cache: bool = False
    #: A session's commands run in their order if their blocks overlap.
    ordered: bool = False
    #: In blocks. UNMAP may leave a part of such a unit as it was.
    granularity: int = 1
    #: The faults' pages are exactly the bad ones.
    located: bool = False
    #: The blocks from here on start as a hole.
    allocated: float = math.inf
    #: A loss of cached writes is reported to every host, and not only to their writers and to
    #: the first host that flushes.
    tells_all: bool = True
    excused: frozenset = frozenset()


class Violation(AssertionError):
    pass


def label(content):
    return "zeros" if content == ZEROS else repr(content[:12].decode(errors="replace").strip())


def fits(content, choices):
    """Commands of different sessions are not atomic, so a block may mix the data of several."""
    return content in choices or all(byte in column for byte, *column in zip(content, *choices))


def is_retryable(answer):
    return answer == Status.BUSY or isinstance(answer, tuple) and answer[0] == ABORTED_COMMAND


class Model:
    """`troubles` last from the first of some faults until each host has flushed after the last."""

    def __init__(self, traits, commands, faults=(), troubles=()):
        self.traits, self.commands, self.faults, self.troubles = traits, commands, faults, troubles
        self.flushes = [command for command in commands if command.kind == FLUSH]
        blank = Command(None, "a new disk", 0, 0, fua=True, start=-1, end=-1, answer=GOOD)
        self.writers, self.page_writers = defaultdict(lambda: [blank]), defaultdict(list)
        self._promises = {}
        for command in commands:
            changes = command.data or command.source is not None
            if changes and command.answer not in (MISCOMPARE, Status.BUSY):
                for lba in command.range:
                    self.writers[lba].append(command)
                for page in command.pages:
                    self.page_writers[page].append(command)

    def excuses(self, name):
        assert name in STOCK_FAULTS
        return name in self.traits.excused

    def is_troubled(self, start, end):
        return any(trouble.start < end and start < trouble.end for trouble in self.troubles)

    def precedes(self, first, second):
        in_turn = (first.host is not None and (first.host, 0, 0) == (second.host, first.lun,
                                                                     second.lun)
                   and (self.traits.ordered or COMPARE_AND_WRITE in (first.kind, second.kind)))
        return (first.start if in_turn and first.answer == GOOD else first.end) < second.start

    def promised_at(self, write, lba):
        """When a host was first told that the medium has this block of a GOOD write."""
        if write.fua or not self.traits.cache or write.kind == WRITE_AND_VERIFY:
            return write.end
        if write not in self._promises:
            # A flush that fails, with a status that is not just retried, may be reporting its loss.
            reports = [flush for flush in self.flushes if flush.end > write.start
                       and flush.answer != GOOD and not is_retryable(flush.answer)]
            self._promises[write] = [
                flush for flush in self.flushes if flush.answer == GOOD and flush.start > write.end
                and not any(report.start < flush.end and (
                    report.host == flush.host
                    or not self.traits.tells_all and flush.host != write.host)
                    for report in reports)]
        return min((flush.end for flush in self._promises[write] if lba in flush.range),
                   default=math.inf)

    def takes_effect(self, write, lba):
        if write.answer != GOOD:
            return False
        if write.kind in DISCARDS:
            unit = self.traits.granularity
            whole = write.lba <= lba // unit * unit <= write.lba + write.blocks - unit
            if self.excuses("stale_page_cache") or not whole and (
                    write.kind == UNMAP or self.excuses("partial_chunk")):
                return False
        earlier = [other for other in self.page_writers[lba // PAGE] if other.start < write.end]
        if self.excuses("buffered_write_same") and write.kind != WRITE_SAME:
            if any(other.kind == WRITE_SAME and write.start < other.end and lba not in other.range
                   for other in earlier):
                return False
        if self.excuses("ext4_unwritten") and (
                lba >= self.traits.allocated or any(other.kind in DISCARDS for other in earlier)):
            return not any(fault.pages and fault.start < write.end and other.start < fault.end
                           and fault.start < self.promised_at(other, lba)
                           for fault in self.faults for other in earlier)
        return True

    def sure_writes(self, lba, reader):
        """Those whose data, or later data, the reader must find."""
        def lasts(write):
            return self.promised_at(write, lba) < reader.start or reader.kind != MEDIUM and (
                self.promised_at(write, lba) == write.end
                or not self.is_troubled(write.start, reader.end))

        return [write for write in self.writers[lba] if write is not reader
                and self.precedes(write, reader) and self.takes_effect(write, lba) and lasts(write)]

    def possible_writes(self, lba, reader, also_sure=()):
        sure = [*self.sure_writes(lba, reader), *also_sure]
        return [write for write in self.writers[lba] if write is not reader
                and not self.precedes(reader, write)
                and not any(self.precedes(write, later) for later in sure)]

    def contents(self, writes, lba, copies=()):
        """All that these may have put in the block."""
        found = set()
        for write in writes:
            if write.source is None:
                found.add(write.data[lba - write.lba] if write.data else ZEROS)
                if write.kind == WRITE_SAME_UNMAP and self.excuses("pattern_ignored"):
                    found.add(ZEROS)
            elif write not in copies:
                source = write.source + lba - write.lba
                found |= self.contents(self.possible_writes(source, write), source,
                                       (*copies, write))
        return found

    def check(self):
        for command in self.commands:
            self.check_answer(command)
            if command.answer == GOOD:
                for lba, content in zip(command.range, command.seen):
                    self.check_block(command, lba, content)

    def check_block(self, reader, lba, content):
        writes = self.possible_writes(lba, reader)
        choices = self.contents(writes, lba)
        if not fits(content, choices):
            self.fail(reader, lba, f"found {label(content)} in block {lba}, "
                                   f"and not {' or '.join(sorted(map(label, choices)))}")
        # If the data is that of a COMPARE AND WRITE, all sure writes came before its comparison.
        sources = [write for write in writes if content in self.contents([write], lba)]
        if len(sources) == 1 and (atomic := sources[0]).kind == COMPARE_AND_WRITE:
            earlier = [write for write in self.sure_writes(lba, reader) if write is not atomic and (
                write.kind == COMPARE_AND_WRITE or not self.excuses("compare_not_atomic"))]
            if not fits(atomic.seen[0],
                        self.contents(self.possible_writes(lba, atomic, earlier), lba)):
                self.fail(reader, lba, f"shows that block {lba} changed between compare and write")

    def check_answer(self, command):
        answer, lba = command.answer, command.lba
        bad = [fault for fault in self.faults if not command.pages.isdisjoint(fault.pages)
               and fault.start < command.end and command.start < fault.end]
        if answer == GOOD:
            if command.kind == VERIFY and self.traits.located and not self.excuses("blind_verify"):
                if any(fault.since < command.start and command.end < fault.until for fault in bad):
                    self.fail(command, lba, "has verified a bad block")
        elif answer == MISCOMPARE and command.seen:
            if all(self.contents(self.possible_writes(lba, command), lba) == {content}
                   for lba, content in zip(command.range, command.seen)):
                self.fail(command, lba, "has found a difference where there is none")
        elif command.lun and answer == COPY_ABORTED and not self.traits.cache:
            pass  # A target may refuse a copy whose other end it would have to flush.
        elif not self.is_troubled(command.start, command.end):
            if not (self.excuses("buffered_write_same") and (is_retryable(answer)
                                                             or answer == CACHE_LOST)):
                self.fail(command, lba, "has failed on a sound disk")
        elif not self.is_fitting_error(command):
            self.fail(command, lba, "has failed with the wrong status")
        elif (self.traits.located and not self.traits.cache and not bad
              and command.kind not in (FLUSH, COPY) and not is_retryable(answer)):
            if command.data or not self.excuses("buffered_write_same"):
                self.fail(command, lba, "has failed in the place of another command")

    def is_fitting_error(self, command):
        answer = command.answer
        if answer == Status.BUSY:
            # A copy does not hold up the LUN that it was sent to while its other end recovers.
            return bool(command.lun)
        return isinstance(answer, tuple) and (
            is_retryable(answer) or answer[0] == MEDIUM_ERROR or answer == NO_SPACE
            or (command.kind, answer) in ((FLUSH, CACHE_LOST), (COPY, COPY_ABORTED))
            or answer == COMMUNICATION_FAILURE and self.excuses("vague_sense"))

    def fail(self, command, lba, complaint):
        """Shows the last commands that changed the block, and the latest flushes and faults."""
        writes = sorted((write for write in self.writers[lba][1:] if write.start < command.end),
                        key=lambda write: write.start)[-6:]
        since = writes[-2:][0].start if writes else command.start
        flushes = [flush for flush in self.flushes if self.traits.cache and since < flush.end
                   and flush.start < command.end and (lba in flush.range or flush.answer != GOOD)]
        faults = [fault for fault in self.faults if fault.start < command.end and since < fault.end
                  and (not fault.pages or lba // PAGE in fault.pages)]
        events = sorted([*{command, *writes, *flushes[:16]}, *faults], key=lambda e: e.start)
        raise Violation("\n".join([f"{command.kind} {complaint}", *(
            f"{'>' if event is command else ' '}{event}" for event in events)]))
