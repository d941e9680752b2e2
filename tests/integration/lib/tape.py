# SPDX-License-Identifier: GPL-2.0
"""A tape drive with blocks of variable length, as a device for user_handler.Handler.

scsi_debug's tape cannot stand in for it: that does not keep what is written.
"""

from pdu.sense import ILLEGAL_REQUEST
from user_handler import Answer, fixed_sense
from vm.lio import TAPE

LARGEST_BLOCK = 0xFFFFFF

BLANK_CHECK, ILI, FILEMARK = 0x08, 0x20, 0x80
OVER_FILEMARKS, TO_END = 1, 3
MARK = None

INVALID_FIELD = Answer(sense=fixed_sense(ILLEGAL_REQUEST, 0x24))


def count_of(arrival):
    return int.from_bytes(arrival.cdb[2:5], "big")


class Tape:
    def __init__(self):
        self.records = []  # for each block the Arrival that wrote it, or MARK
        self.position = 0

    def __call__(self, arrival):
        action = {0x00: self.accept, 0x01: self.rewind, 0x05: self.read_block_limits,
                  0x08: self.read, 0x0A: self.write, 0x10: self.write_filemarks, 0x11: self.space6,
                  0x12: self.inquiry, 0x1A: self.mode_sense, 0x1E: self.accept,
                  0x91: self.space16}.get(arrival.cdb[0])
        return action(arrival) if action else Answer(sense=fixed_sense(ILLEGAL_REQUEST, 0x20))

    def accept(self, arrival):
        return Answer()

    def inquiry(self, arrival):
        if arrival.cdb[1]:
            return INVALID_FIELD
        return Answer(bytes([TAPE, 0x80, 5, 2, 31, 0, 0, 2]) + b"EXAMPLE TAPE".ljust(24) + b"0001")

    def read_block_limits(self, arrival):
        return Answer(LARGEST_BLOCK.to_bytes(4, "big") + b"\0\1")

    def mode_sense(self, arrival):
        """Buffered mode, and one block descriptor with no fixed length."""
        return Answer(bytes([11, 0, 0x10, 8]) + bytes(8))

    def rewind(self, arrival):
        self.position = 0
        return Answer()

    def _record(self, records):
        if records:
            self.records[self.position:] = records
            self.position = len(self.records)
        return Answer()

    def write(self, arrival):
        return self._record([arrival]) if arrival.length == count_of(arrival) else INVALID_FIELD

    def write_filemarks(self, arrival):
        return self._record([MARK] * count_of(arrival))

    def read(self, arrival):
        wanted = count_of(arrival)
        if self.position == len(self.records):
            return Answer(sense=fixed_sense(BLANK_CHECK, 0, 5, wanted))
        block = self.records[self.position]
        self.position += 1
        if block is MARK:
            return Answer(sense=fixed_sense(FILEMARK, 0, 1, wanted))
        missing = wanted - block.length
        return Answer(block, fixed_sense(ILI, information=missing) if missing else b"")

    def _space(self, code, count):
        """Only forwards."""
        if code == TO_END:
            self.position = len(self.records)
        elif code != OVER_FILEMARKS or count < 0:
            return INVALID_FIELD
        while code == OVER_FILEMARKS and count:
            if self.position == len(self.records):
                return Answer(sense=fixed_sense(BLANK_CHECK, 0, 5, count))
            count -= self.records[self.position] is MARK
            self.position += 1
        return Answer()

    def space6(self, arrival):
        return self._space(arrival.cdb[1], int.from_bytes(arrival.cdb[2:5], "big", signed=True))

    def space16(self, arrival):
        return self._space(arrival.cdb[1], int.from_bytes(arrival.cdb[4:12], "big", signed=True))
