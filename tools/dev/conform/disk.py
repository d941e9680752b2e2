# SPDX-License-Identifier: GPL-2.0
"""Full-feature phase at the station: a disk of zeroes, just enough to keep an initiator going."""

from struct import pack

from pdu import (NO_TAG, R2T, DataIn, DataOut, LogoutRequest, LogoutResponse, NopIn, NopOut, Pdu,
                 ScsiCommand, ScsiResponse, Status, TextRequest, TextResponse)

from .station import Station

_BLOCKS = 2048
_INQUIRY = pack(">2xBBB2xB", 5, 2, 31, 2) + b"CONFORM STATION         0001"
_INVALID_OPCODE = pack(">HBxB4xB4xB5x", 18, 0x70, 5, 10, 0x20)


def _execute(command: ScsiCommand) -> bytes | None:
    """A command's input data, or None if it is not supported."""
    opcode = command.cdb[0]
    if opcode == 0x12 and command.cdb[1] & 1:
        return pack(">3xBx", 1) if command.cdb[2] == 0 else None
    if opcode in (0x08, 0x28, 0x88):
        return bytes(min(command.expected_length, 512 * _BLOCKS))
    return {0x00: b"", 0x2A: b"", 0x35: b"", 0x8A: b"", 0x12: _INQUIRY, 0x1A: pack(">B3x", 3),
            0x25: pack(">II", _BLOCKS - 1, 512), 0x9E: pack(">QI20x", _BLOCKS - 1, 512),
            0xA0: pack(">I12x", 8)}.get(opcode)


class Disk:
    def __init__(self, station: Station, targets: dict[str, str]) -> None:
        self.station = station
        self.targets = targets
        #: The longest segment of write data so far, and the longest write.
        self.longest_segment = self.longest_write = 0
        self._writes: dict[int, ScsiCommand] = {}

    def serve(self, pdu: Pdu) -> None:
        station = self.station
        if isinstance(pdu, (ScsiCommand, DataOut)):
            self.longest_segment = max(self.longest_segment, len(pdu.data))
        if isinstance(pdu, ScsiCommand):
            self._writes[pdu.itt] = pdu
            if pdu.final or not pdu.write:
                self._continue(pdu, len(pdu.data))
        elif isinstance(pdu, DataOut) and pdu.final and pdu.itt in self._writes:
            self._continue(self._writes[pdu.itt], pdu.offset + len(pdu.data))
        elif isinstance(pdu, NopOut) and pdu.itt != NO_TAG:
            station.reply(pdu, NopIn(data=pdu.data[:station.max_send]))
        elif isinstance(pdu, TextRequest):
            station.reply(pdu, TextResponse(keys=self.targets if "SendTargets" in pdu.keys else {}))
        elif isinstance(pdu, LogoutRequest):
            station.reply(pdu, LogoutResponse())
            station.close()

    def _continue(self, command: ScsiCommand, received: int) -> None:
        station = self.station
        burst = station.params.number("MaxBurstLength")
        if command.write and received < command.expected_length:
            station.reply(command, R2T(ttt=1, raw_lun=command.raw_lun, offset=received,
                                       r2t_sn=received // burst,
                                       length=min(command.expected_length - received, burst)))
            return
        del self._writes[command.itt]
        self.longest_write = max(self.longest_write, received)
        data = _execute(command)
        if data is None:
            station.reply(command, ScsiResponse(status=Status.CHECK_CONDITION,
                                                data=_INVALID_OPCODE))
            return
        data, step = data[:command.expected_length], min(station.max_send, burst)
        offsets = range(0, len(data), step)
        for number, offset in enumerate(offsets):
            station.reply(command, DataIn(data=data[offset:offset + step], offset=offset,
                                          data_sn=number))
        short = command.expected_length - len(data) - received
        station.reply(command, ScsiResponse(exp_data_sn=len(offsets), underflow=short > 0,
                                            residual=max(0, short)))
