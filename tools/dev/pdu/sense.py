# SPDX-License-Identifier: GPL-2.0
"""SCSI sense data, in fixed or descriptor format."""

from typing import NamedTuple

from .errors import ProtocolError

NOT_READY, MEDIUM_ERROR, HARDWARE_ERROR, ILLEGAL_REQUEST = 0x2, 0x3, 0x4, 0x5
UNIT_ATTENTION, DATA_PROTECT, ABORTED_COMMAND, MISCOMPARE = 0x6, 0x7, 0xB, 0xE


class Sense(NamedTuple):
    """Compares equal to a plain tuple: command.sense == (6, 0x29, 0)."""

    key: int
    asc: int
    ascq: int

    @classmethod
    def parse(cls, data: bytes) -> "Sense":
        if len(data) >= 14 and data[0] & 0x7E == 0x70:
            return cls(data[2] & 0xF, data[12], data[13])
        if len(data) >= 4 and data[0] & 0x7E == 0x72:
            return cls(data[1] & 0xF, data[2], data[3])
        raise ProtocolError(f"not sense data: {data.hex()}")

    @classmethod
    def from_segment(cls, segment: bytes) -> "Sense | None":
        """From the data segment of a SCSI Response or an Asynchronous Message."""
        length = int.from_bytes(segment[:2], "big")
        if length and length + 2 > len(segment):
            raise ProtocolError(f"SenseLength {length} in a segment of {len(segment)} bytes")
        return cls.parse(segment[2:2 + length]) if length else None

    def __repr__(self) -> str:
        return f"Sense({self.key:#x}, {self.asc:#04x}, {self.ascq:#04x})"
