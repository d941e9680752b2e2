# SPDX-License-Identifier: GPL-2.0
"""CRC32C, fast enough for megabytes without native code.

Long input is taken as one polynomial and folded in halves with big-integer shifts, which keeps
its remainder. Only the last few dozen bytes go through the table.
"""

from functools import cache

_POLYNOMIAL = 0x11EDC6F41
_REFLECTED = 0x82F63B78
_TAIL_BYTES = 96
_MIRROR = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def _table_entry(value: int) -> int:
    for _ in range(8):
        value = value >> 1 ^ (_REFLECTED if value & 1 else 0)
    return value


_TABLE = [_table_entry(byte) for byte in range(256)]


def _multiply(value: int, small: int) -> int:
    product = 0
    for bit in range(small.bit_length()):
        if small >> bit & 1:
            product ^= value << bit
    return product


@cache
def _power(exponent: int) -> int:
    """x**exponent modulo the polynomial, for an exponent that is a power of two."""
    if exponent == 1:
        return 2
    root = _power(exponent // 2)
    value = _multiply(root, root)
    while value >> 32:
        value ^= _POLYNOMIAL << value.bit_length() - 33
    return value


def crc32c(data: bytes) -> int:
    state = 0xFFFFFFFF
    if len(data) > _TAIL_BYTES:
        value = int.from_bytes(data.translate(_MIRROR), "big") ^ state << 8 * len(data) - 32
        while value.bit_length() > 8 * _TAIL_BYTES:
            half = 1 << (value.bit_length() - 64).bit_length() - 1
            value = _multiply(value >> half, _power(half)) ^ value & (1 << half) - 1
        data, state = value.to_bytes(_TAIL_BYTES, "big").translate(_MIRROR), 0
    for byte in data:
        state = _TABLE[(state ^ byte) & 0xFF] ^ state >> 8
    return state ^ 0xFFFFFFFF


def digest(data: bytes) -> bytes:
    """The four bytes that follow data on the wire."""
    return crc32c(data).to_bytes(4, "little")
