# SPDX-License-Identifier: GPL-2.0
"""Every PDU of RFC 7143 11, as named views of its 48 header bytes.

Nothing is validated on the way out: any field takes any value that fits its bits, and bhs can be
edited directly. A field that the caller has not set is filled in when the PDU is sent.
"""

import struct
from typing import Any, ClassVar, Self

from .codes import NO_TAG, Attr
from .crc import digest
from .text import Keys, decode_text, encode_text

BHS_SIZE = 48


def pad(data: bytes) -> bytes:
    return data + bytes(-len(data) % 4)


def ahs(kind: int, body: bytes, length: int | None = None) -> bytes:
    """One additional header segment; body starts after the reserved byte."""
    return pad(struct.pack(">HBx", len(body) + 1 if length is None else length, kind) + body)


def extended_cdb_ahs(cdb: bytes) -> bytes:
    return ahs(1, cdb[16:])


def read_length_ahs(length: int) -> bytes:
    return ahs(2, struct.pack(">I", length))


class Field:
    """An integer in size bytes at offset, or in the bits of them that mask picks."""

    def __init__(self, offset: int, size: int = 4, mask: int = 0) -> None:
        self.span = slice(offset, offset + size)
        self.size = size
        self.mask = mask or (1 << 8 * size) - 1
        self.shift = (self.mask & -self.mask).bit_length() - 1

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, pdu: "Pdu", owner: type) -> int:
        return (int.from_bytes(pdu.bhs[self.span], "big") & self.mask) >> self.shift

    def __set__(self, pdu: "Pdu", value: int) -> None:
        if value << self.shift & ~self.mask:
            raise ValueError(f"{value:#x} does not fit {self.name}")
        others = int.from_bytes(pdu.bhs[self.span], "big") & ~self.mask
        pdu.bhs[self.span] = (others | value << self.shift).to_bytes(self.size, "big")
        pdu.given.add(self.name)


class LunField(Field):
    """A single-level LUN by its number. Any other form shows as its eight raw bytes."""

    def __get__(self, pdu: "Pdu", owner: type) -> int:
        raw = super().__get__(pdu, owner)
        return raw if raw & ~(0x7FFF << 48) else raw >> 48 & 0x3FFF

    def __set__(self, pdu: "Pdu", value: int) -> None:
        if value < 0x4000:
            value = (value if value < 256 else 0x4000 | value) << 48
        super().__set__(pdu, value)


def _flag(mask: int) -> Field:
    return Field(1, 1, mask)


class Pdu:
    """Pdu(field=value, ...). Besides the header's fields these can be given:

    data, ahs: the segments, without padding for data.
    bad_header_digest, bad_data_digest: send a wrong digest; on receipt, the digest was wrong.
    """

    OPCODE: ClassVar[int] = 0
    DEFAULTS: ClassVar[dict[str, int]] = {"final": 1}
    _BY_OPCODE: ClassVar[dict[int, type["Pdu"]]] = {}

    immediate = Field(0, 1, 0x40)
    opcode = Field(0, 1, 0x3F)
    flags = Field(1, 1)
    final = _flag(0x80)
    ahs_words = Field(4, 1)
    data_length = Field(5, 3)
    lun = LunField(8, 8)
    raw_lun = Field(8, 8)
    itt = Field(16)

    data = b""
    ahs = b""
    bad_header_digest = False
    bad_data_digest = False
    #: For a received PDU: where it began in the stream, and whether that byte was urgent.
    position = 0
    urgent = False

    def __init_subclass__(cls) -> None:
        if "OPCODE" in vars(cls):
            Pdu._BY_OPCODE[cls.OPCODE] = cls

    def __init__(self, /, **fields: Any) -> None:
        self.bhs = bytearray(BHS_SIZE)
        self.given: set[str] = set()
        self.set(opcode=self.OPCODE, **self.DEFAULTS).given.clear()
        self.set(**fields)

    def set(self, /, **fields: Any) -> Self:
        for name, value in fields.items():
            if not hasattr(self, name):
                raise AttributeError(f"{type(self).__name__} has no field {name}")
            setattr(self, name, value)
        return self

    def fill(self, /, **fields: Any) -> Self:
        """Set those of the fields that have not been set yet."""
        return self.set(**{k: v for k, v in fields.items() if k not in self.given})

    def copy(self, /, **fields: Any) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), bhs=self.bhs[:], given=self.given.copy())
        return twin.set(**fields)

    @staticmethod
    def from_header(bhs: bytes) -> "Pdu":
        pdu = object.__new__(Pdu._BY_OPCODE.get(bhs[0] & 0x3F, Pdu))
        pdu.bhs, pdu.given = bytearray(bhs[:BHS_SIZE]), set()
        return pdu

    def encode(self, header_digest: bool = False, data_digest: bool = False) -> bytes:
        if "ahs_words" not in self.given:
            self.bhs[4] = len(pad(self.ahs)) // 4
        if "data_length" not in self.given:
            self.bhs[5:8] = len(self.data).to_bytes(3, "big")
        return (_seal(bytes(self.bhs) + pad(self.ahs), header_digest, self.bad_header_digest)
                + _seal(pad(self.data), data_digest, self.bad_data_digest))

    def __repr__(self) -> str:
        names = [name for cls in reversed(type(self).__mro__) for name, field in vars(cls).items()
                 if isinstance(field, Field) and name not in ("flags", "raw_lun")]
        shown = [f"{name}={getattr(self, name):#x}" for name in names if getattr(self, name)]
        return f"{type(self).__name__}({', '.join(shown)})"


def _seal(segment: bytes, wanted: bool, bad: bool) -> bytes:
    if not wanted or not segment:
        return segment
    return segment + bytes(byte ^ bad for byte in digest(segment))


class Request(Pdu):
    """From the initiator."""

    exp_stat_sn = Field(28)


class NumberedRequest(Request):
    cmd_sn = Field(24)


class Response(Pdu):
    """From the target."""

    stat_sn = Field(24)
    exp_cmd_sn = Field(28)
    max_cmd_sn = Field(32)

    @property
    def takes_stat_sn(self) -> bool:
        return True


class TextPdu(Pdu):
    """Carries key=value text, which can be given as keys=."""

    more = _flag(0x40)

    @property
    def pairs(self) -> list[tuple[str, str]]:
        return decode_text(self.data, strict=False)

    @property
    def keys(self) -> dict[str, str]:
        return dict(self.pairs)

    def set(self, /, keys: Keys | None = None, **fields: Any) -> Self:
        if keys is not None:
            self.data = encode_text(keys)
        return super().set(**fields)

    def __repr__(self) -> str:
        return f"{super().__repr__()} {' '.join(f'{k}={v[:80]}' for k, v in self.pairs)}".rstrip()


class LoginPdu(TextPdu):
    transit = _flag(0x80)
    csg = _flag(0x0C)
    nsg = _flag(0x03)
    version_max = Field(2, 1)
    isid = Field(8, 6)
    tsih = Field(14, 2)


class StatusPdu(Response):
    """Can carry a SCSI status."""

    overflow = _flag(0x04)
    underflow = _flag(0x02)
    status = Field(3, 1)
    residual = Field(44)


class NopOut(NumberedRequest):
    OPCODE = 0x00
    DEFAULTS = {"final": 1, "ttt": NO_TAG}
    ttt = Field(20)


class ScsiCommand(NumberedRequest):
    OPCODE = 0x01
    DEFAULTS = {"final": 1, "attr": Attr.SIMPLE}
    read = _flag(0x40)
    write = _flag(0x20)
    attr = _flag(0x07)
    expected_length = Field(20)

    @property
    def cdb(self) -> bytes:
        """The first 16 bytes. Setting a longer one puts the rest in an AHS."""
        return bytes(self.bhs[32:])

    @cdb.setter
    def cdb(self, cdb: bytes) -> None:
        self.bhs[32:] = cdb[:16].ljust(16, b"\0")
        if len(cdb) > 16:
            self.ahs = extended_cdb_ahs(cdb)


class TmfRequest(NumberedRequest):
    OPCODE = 0x02
    DEFAULTS = {"final": 1, "ref_itt": NO_TAG}
    function = _flag(0x7F)
    ref_itt = Field(20)
    ref_cmd_sn = Field(32)
    exp_data_sn = Field(36)


class LoginRequest(NumberedRequest, LoginPdu):
    OPCODE = 0x03
    DEFAULTS = {"immediate": 1}
    version_min = Field(3, 1)
    cid = Field(20, 2)


class TextRequest(NumberedRequest, TextPdu):
    OPCODE = 0x04
    DEFAULTS = {"final": 1, "ttt": NO_TAG}
    ttt = Field(20)


class DataOut(Request):
    OPCODE = 0x05
    DEFAULTS = {"final": 1, "ttt": NO_TAG}
    ttt = Field(20)
    data_sn = Field(36)
    offset = Field(40)


class LogoutRequest(NumberedRequest):
    OPCODE = 0x06
    reason = _flag(0x7F)
    cid = Field(20, 2)


class Snack(Request):
    OPCODE = 0x10
    DEFAULTS = {"final": 1, "itt": NO_TAG, "ttt": NO_TAG}
    type = _flag(0x0F)
    ttt = Field(20)
    begin = Field(40)
    run = Field(44)


class NopIn(Response):
    OPCODE = 0x20
    DEFAULTS = {"final": 1, "ttt": NO_TAG}
    ttt = Field(20)

    @property
    def takes_stat_sn(self) -> bool:
        return self.itt != NO_TAG


class ScsiResponse(StatusPdu):
    OPCODE = 0x21
    read_overflow = _flag(0x10)
    read_underflow = _flag(0x08)
    response = Field(2, 1)
    snack_tag = Field(20)
    exp_data_sn = Field(36)
    read_residual = Field(40)


class TmfResponse(Response):
    OPCODE = 0x22
    response = Field(2, 1)


class LoginResponse(Response, LoginPdu):
    OPCODE = 0x23
    DEFAULTS = {}
    version_active = Field(3, 1)
    status = Field(36, 2)
    status_class = Field(36, 1)


class TextResponse(Response, TextPdu):
    OPCODE = 0x24
    DEFAULTS = {"final": 1, "ttt": NO_TAG}
    ttt = Field(20)


class DataIn(StatusPdu):
    OPCODE = 0x25
    DEFAULTS = {"final": 1, "ttt": NO_TAG}
    acknowledge = _flag(0x40)
    has_status = _flag(0x01)
    ttt = Field(20)
    data_sn = Field(36)
    offset = Field(40)

    @property
    def takes_stat_sn(self) -> bool:
        return bool(self.has_status)


class LogoutResponse(Response):
    OPCODE = 0x26
    response = Field(2, 1)
    time2wait = Field(40, 2)
    time2retain = Field(42, 2)


class R2T(Response):
    OPCODE = 0x31
    ttt = Field(20)
    r2t_sn = Field(36)
    offset = Field(40)
    length = Field(44)

    @property
    def takes_stat_sn(self) -> bool:
        return False


class AsyncMessage(Response):
    OPCODE = 0x32
    DEFAULTS = {"final": 1, "itt": NO_TAG}
    event = Field(36, 1)
    vendor_code = Field(37, 1)
    parameter1 = Field(38, 2)
    parameter2 = Field(40, 2)
    parameter3 = Field(42, 2)


class Reject(Response):
    OPCODE = 0x3F
    DEFAULTS = {"final": 1, "itt": NO_TAG}
    reason = Field(2, 1)
    data_sn = Field(36)

    @property
    def rejected(self) -> Pdu:
        return Pdu.from_header(self.data.ljust(BHS_SIZE, b"\0"))
