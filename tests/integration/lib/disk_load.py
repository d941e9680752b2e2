# SPDX-License-Identifier: GPL-2.0
"""Several hosts send random commands to a disk while it fails, and record what happens.

The seed decides the commands and the faults, but not how they interleave.
"""

import itertools
import random
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from disk_model import (BLOCK, COMPARE_AND_WRITE, COPY, FLUSH, GOOD, MEDIUM, PAGE, READ, UNMAP,
                        VERIFY, WRITE, WRITE_AND_VERIFY, WRITE_SAME, WRITE_SAME_UNMAP, ZEROS,
                        Command, Fault)
from pdu import cdb
from task_set import outcome

BLOCKS, ORIGINAL_BLOCKS = 2048, 128  # of the disk, and of LUN 1, which is only copied from
DEPTH, BURST = 16, 24  # for each host
FUA, UNMAP_BIT, BYTCHK = 0x08, 0x08, 0x02

WEIGHTS = {WRITE: 30, READ: 14, FLUSH: 7, WRITE_AND_VERIFY: 4, VERIFY: 5, WRITE_SAME: 5,
           WRITE_SAME_UNMAP: 4, UNMAP: 5, COMPARE_AND_WRITE: 8, COPY: 5}
OPCODES = {READ: (0x08, 0x28, 0xA8, 0x88), WRITE: (0x0A, 0x2A, 0xAA, 0x8A),
           WRITE_AND_VERIFY: (0x2E, 0x8E), VERIFY: (0x2F, 0x8F), FLUSH: (0x35, 0x91),
           WRITE_SAME: (0x41, 0x93), WRITE_SAME_UNMAP: (0x41, 0x93)}


def split(data):
    return [data[offset:offset + BLOCK] for offset in range(0, len(data), BLOCK)]


class Load:
    def __init__(self, sessions, disk, seed, without=(), without_when_full=()):
        """`disk` is one of failing_disks.py, or None. The last two are kinds not to send."""
        self.sessions, self.disk, self.dice = sessions, disk, random.Random(seed)
        self.kinds = [kind for kind in WEIGHTS if kind not in without]
        self._kinds_when_full = [kind for kind in self.kinds if kind not in without_when_full]
        self.commands, self.faults, self.troubles = [], [], []
        self._origin, self._numbers = time.monotonic(), itertools.count()
        self._guesses = [ZEROS] * BLOCKS
        self._busy = self.dice.sample(range(BLOCKS), 4)

        first = sessions[0]
        mode = first.command(cdb.mode_sense6(8), read=255).good().data
        self.has_fua, self.has_cache = bool(mode[2] & 0x10), bool(mode[4 + mode[3] + 2] & 0x04)
        self._identities = [first.command(cdb.inquiry(page=0x83), read=255, lun=lun).good().data
                            for lun in (0, 1)]
        self._original = self._new_data(ORIGINAL_BLOCKS)
        first.write(0, b"".join(self._original), lun=1)

    def now(self):
        return time.monotonic() - self._origin

    # Commands

    def _new_data(self, blocks):
        number = next(self._numbers)
        return [f"{number}.{index}".ljust(12).encode() + self.dice.randbytes(BLOCK - 12)
                for index in range(blocks)]

    def _place(self, kind, previous):
        """Many overlap the host's previous command, or those of other hosts."""
        dice = self.dice
        sizes = (1, 3, 8, 8, 8, 16, 24) + (128, 200) * (kind in (UNMAP, WRITE_SAME_UNMAP, FLUSH))
        blocks = 1 if kind == COMPARE_AND_WRITE else dice.choice(sizes)
        (lba,) = dice.choices((dice.randrange(BLOCKS), previous, dice.choice(self._busy)),
                              (5, 2, 2))
        if blocks >= PAGE and dice.random() < 0.8:
            lba -= lba % min(blocks & -blocks, 128)
        return min(lba, BLOCKS - blocks), blocks

    def _choose(self, host, kinds, previous):
        """A command, and the arguments of Session.submit() for it."""
        dice = self.dice
        (kind,) = dice.choices(kinds, [WEIGHTS[kind] for kind in kinds])
        command = Command(host, kind, *self._place(kind, previous))
        lba, blocks, opcode = command.lba, command.blocks, dice.choice(OPCODES.get(kind, (0,)))
        command.fua = (self.has_fua and dice.random() < 0.3 and (
            kind == COMPARE_AND_WRITE or kind in (READ, WRITE) and opcode >= 0x20))
        flags, guess = FUA * command.fua, self._guesses[lba:lba + blocks]

        if kind == READ:
            request = cdb.transfer(opcode, lba, blocks, flags), b"", blocks * BLOCK
        elif kind in (WRITE, WRITE_AND_VERIFY):
            command.data = self._new_data(blocks)
            request = cdb.transfer(opcode, lba, blocks, flags), b"".join(command.data)
        elif kind == VERIFY:
            command.seen = dice.choice((guess, guess, []))
            request = (cdb.transfer(opcode, lba, blocks, BYTCHK * bool(command.seen)),
                       b"".join(command.seen))
        elif kind in (WRITE_SAME, WRITE_SAME_UNMAP):
            zeros = dice.random() < (0.2 if kind == WRITE_SAME else 0.8)
            command.data = ([ZEROS] if zeros else self._new_data(1)) * blocks
            request = (cdb.transfer(opcode, lba, blocks, UNMAP_BIT * (kind != WRITE_SAME)),
                       command.data[0])
        elif kind == UNMAP:
            command.data, request = [ZEROS] * blocks, cdb.unmap(lba, blocks)
        elif kind == COMPARE_AND_WRITE:
            command.seen, command.data = guess, self._new_data(1)
            request = cdb.transfer(0x89, lba, 1, flags), guess[0] + command.data[0]
        elif kind == COPY:
            request = self._copy(command)
        elif dice.random() < 0.3:
            request = (cdb.transfer(opcode, lba, blocks),)
        else:
            command.lba, command.blocks, request = 0, BLOCKS, (cdb.transfer(opcode, 0, 0),)
        self._guesses[lba:lba + len(command.data)] = command.data
        return command, request

    def _copy(self, command):
        """From elsewhere on the disk, or from LUN 1 and then through either LUN."""
        disk, original = self._identities
        if self.dice.random() < 0.5:
            command.source = (command.lba + BLOCKS // 2) % (BLOCKS - command.blocks)
            return cdb.extended_copy(disk, command.source, disk, command.lba, command.blocks)
        source = self.dice.randrange(ORIGINAL_BLOCKS - command.blocks)
        command.data = self._original[source:source + command.blocks]
        command.lun = self.dice.randrange(2)
        return cdb.extended_copy(original, source, disk, command.lba, command.blocks)

    def _send(self, session, plan):
        """All data is immediate, so the commands become ready in the order of the plan."""
        flight = {}
        while plan or flight:
            with session.conn.batch():
                while plan and len(flight) < DEPTH:
                    command, request = plan.pop(0)
                    command.start = self.now()
                    flight[command] = session.submit(*request, lun=command.lun)
                    self.commands.append(command)
            try:
                session.wait_for(lambda: any(task.done for task in flight.values()))
            except TimeoutError:
                raise AssertionError("\n".join(["no answer to", *map(str, flight)])) from None
            for command in [command for command in flight if flight[command].done]:
                task = flight.pop(command)
                command.end, command.answer = self.now(), outcome(task)
                if command.kind == READ:
                    command.seen = split(task.data)

    @contextmanager
    def burst(self, fills=False):
        """Each host sends commands while the block runs. All are answered when it ends."""
        kinds = self._kinds_when_full if fills or self._in_force("no space") else self.kinds
        plans = [[] for _ in self.sessions]
        for _, (host, plan) in itertools.product(range(BURST), enumerate(plans)):
            plan.append(self._choose(host, kinds, plan[-1][0].lba if plan else self._busy[0]))
        with ThreadPoolExecutor(len(plans)) as pool:
            senders = [pool.submit(self._send, *pair) for pair in zip(self.sessions, plans)]
            yield
        for sender in senders:
            sender.result()

    # Faults

    def _begin(self, fault, action, *arguments):
        fault.start = self.now()
        self.faults.append(fault)
        action(*arguments)
        fault.since = self.now()

    def _in_force(self, name):
        return [fault for fault in self.faults if fault.name == name and fault.end > self.now()]

    def _end(self, name, action):
        faults, until = self._in_force(name), self.now()
        if faults:
            action()
        for fault in faults:
            fault.until, fault.end = until, self.now()

    def spoil(self):
        first = self.dice.randrange(BLOCKS // PAGE - 48)
        pages = range(first, first + self.dice.choice((8, 24, 48)))
        self._begin(Fault("bad blocks", pages), self.disk.spoil, first * PAGE * BLOCK,
                    len(pages) * PAGE * BLOCK)

    def mend(self):
        self._end("bad blocks", self.disk.mend)

    def fill(self):
        self._begin(Fault("no space"), self.disk.fill)

    def make_room(self):
        self._end("no space", lambda: self.disk.make_room())

    def look(self, read):
        """Records all blocks as `read` gives them."""
        start = self.now()
        blocks = split(read(0, BLOCKS * BLOCK))
        assert len(blocks) == BLOCKS
        self.commands.append(Command(None, MEDIUM, 0, BLOCKS, seen=blocks, start=start,
                                     end=self.now(), answer=GOOD))

    def _make_trouble(self):
        """One fault comes before the first burst, and the others come and go within bursts."""
        dice = self.dice
        beginnings = [self.spoil, *[self.fill] * hasattr(self.disk, "fill")]
        dice.shuffle(beginnings)
        self.troubles.append(Fault("trouble", start=self.now()))
        beginnings[0]()
        for change in (beginnings[-1], self.spoil, dice.choice((self.mend, self.make_room))):
            stalls = change != self.fill and dice.random() < 0.3
            if stalls:
                self._begin(Fault("stall"), self.disk.stall)
            with self.burst(fills=change == self.fill):
                # A file system cannot say where a block is while its device is stalled.
                self._end("stall", self.disk.resume)
                change()

    def _recover(self):
        """Each host may be told once that cached writes were lost."""
        self.mend()
        self.look(self.disk.read)
        self.make_room()
        for host, session in enumerate(self.sessions):
            self._send(session, [(Command(host, FLUSH, 0, BLOCKS), (cdb.synchronize_cache(),))])
        self.troubles[-1].end = self.now()

    def play(self, rounds):
        """The power fails in the last round, while the disk does."""
        for left in reversed(range(rounds)):
            with self.burst():
                pass
            if self.disk:
                self._make_trouble()
                if left:
                    self._recover()
        if self.disk:
            self.disk.cut_power()
        self.look(self.disk.read if self.disk else lambda *_: self.sessions[0].read(0, BLOCKS))
