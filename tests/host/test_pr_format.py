# SPDX-License-Identifier: GPL-2.0
"""The stored state of reservations is as Documentation/reservations.rst says, or is refused."""

import random
import struct
import zlib
from errno import EBADMSG, EPROTONOSUPPORT

import pytest

from pr_machine import ANY, HOLDER, KEYS_MAX, NOTICES_MAX, REGISTERED, running
from pr_model import (ABORTED, GOOD, PREEMPT_AND_ABORT, PREEMPTED, READ_FULL_STATUS, READ_KEYS,
                      READ_RESERVATION, REGISTER, RESERVE, In, Out, Path)

A, B = Path("iqn.a", 0x00023D000001, 1), Path("iqn.bb", 0x400001370000, 0x102)
KEY = 0x0102030405060708

# Clusters hold objects like this one. It must stay readable for ever.
FORMAT_1 = bytes.fromhex("""
    54434d4950525356 0001 05 01 00000003 0000000000000004 0001 0002
    0102030405060708 01 0001 00023d000001 05 69716e2e61
    0000000000000004 08 0102 400001370000 06 69716e2e6262
    0000000000000004 20 0102 400001370000 06 69716e2e6262
    16d197d9
""")


@pytest.fixture
def machine():
    with running() as machine:
        yield machine


def sealed(body):
    return body + zlib.crc32(body).to_bytes(4, "big")


def record(number=1, flags=0, name=b"a", isid=0):
    return struct.pack(">QBH2xIB", number, flags, 1, isid, len(name)) + name


def stored(keys=(), notices=(), kind=0, aptpl=0, generation=1, version=9, number=1, tail=b""):
    return sealed(struct.pack(">8sHBBIQHH", b"TCMIPRSV", number, kind, aptpl, generation, version,
                              len(keys), len(notices)) + b"".join([*keys, *notices, tail]))


def test_format_1_is_written(machine):
    for command in (Out(B, REGISTER, action_key=2), Out(A, REGISTER, action_key=KEY, aptpl=True),
                    Out(A, RESERVE, 5, KEY), Out(A, PREEMPT_AND_ABORT, 5, KEY, 2)):
        assert machine.send(command) == GOOD
    assert machine.encode() == FORMAT_1 == sealed(FORMAT_1[:-4])


def test_format_1_is_read(machine):
    assert machine.decode(FORMAT_1) == 0
    assert machine.rules() == (5, {A: REGISTERED | HOLDER}, [(B, PREEMPTED, 4), (B, ABORTED, 4)])
    assert machine.send(In(B, READ_RESERVATION)) == (3, (KEY, 5))


def test_keys_for_any_isid_are_listed_beside_format_1(machine):
    there = A._replace(port=2)
    assert machine.send(Out(A, REGISTER, action_key=KEY, all_ports=True)) == GOOD
    assert machine.encode_any_isid() == sealed(bytes.fromhex(
        "0000000000000001 00 0002 00023d000001 05 69716e2e61"))
    assert machine.decode(machine.encode()) == 0
    assert machine.rules()[1] == {A: REGISTERED, there: REGISTERED}, "as an earlier release has it"


def test_an_earlier_release_may_change_the_state_and_leave_that_list(machine):
    def by_an_earlier_release(*commands):
        assert machine.decode(machine.encode()) == 0
        assert [machine.send(command) for command in commands] == [GOOD] * len(commands)
        assert machine.decode_any_isid(wide) == 0
        return machine.rules()

    there = A._replace(port=2)
    assert machine.send(Out(A, REGISTER, action_key=KEY, all_ports=True)) == GOOD
    wide = machine.encode_any_isid()
    assert by_an_earlier_release(Out(B, REGISTER, action_key=2))[1][there] == REGISTERED | ANY
    _, standing, notices = by_an_earlier_release(Out(B, PREEMPT_AND_ABORT, 0, 2, KEY),
                                                 Out(there, REGISTER, action_key=3))
    assert standing == {B: REGISTERED, there: REGISTERED}
    assert sorted(notices) == sorted((path, event, 3) for path in (A, there.any_isid)
                                     for event in (PREEMPTED, ABORTED))
    for damaged in *(wide[:size] for size in range(1, len(wide))), b"\1" + wide[1:]:
        assert machine.decode_any_isid(damaged) == (0 if damaged == bytes(4) else EBADMSG)


def test_no_bytes_are_the_first_state(machine):
    first = machine.encode()
    assert first == stored(generation=0, version=0)
    for data in b"", first:
        assert (machine.decode(FORMAT_1), machine.decode(data), machine.encode()) == (0, 0, first)


def test_a_later_format_is_told_from_damage(machine):
    assert machine.decode(stored(number=2, tail=b"more")) == EPROTONOSUPPORT


def test_the_generation_wraps_and_the_version_goes_on(machine):
    assert machine.decode(stored(generation=2**32 - 1, version=2**32 - 1)) == 0
    assert machine.send(Out(A, REGISTER, action_key=1)) == GOOD
    assert (machine.send(In(A, READ_KEYS)), machine.version) == ((0, [1]), 2**32)


def test_the_largest_state_fits(machine):
    data = stored([record(1, 1, b"n" * 223, isid) for isid in range(KEYS_MAX)],
                  [record(9, 4, b"n" * 223, isid) for isid in range(NOTICES_MAX)], kind=7)
    assert (machine.decode(data), machine.encode()) == (0, data)
    assert len(data) < 1 << 20


def test_every_cut_and_every_flipped_bit_is_refused(machine):
    for size in range(1, len(FORMAT_1)):
        assert machine.decode(FORMAT_1[:size]) == EBADMSG
    for size in range(10, len(FORMAT_1) - 4):
        assert machine.decode(sealed(FORMAT_1[:size])) == EBADMSG
    for bit in range(8 * len(FORMAT_1)):
        data = bytearray(FORMAT_1)
        data[bit // 8] ^= 1 << bit % 8
        assert machine.decode(data) == (EPROTONOSUPPORT if data[8:10] > b"\0\1" else EBADMSG)


UNSOUND = {
    "format 0": stored(number=0),
    "bytes after the records": stored(tail=b"\0"),
    "APTPL of 2": stored(aptpl=2),
    "a key at version 0": stored([record()], generation=0, version=0),
    "a version that cannot grow": stored(version=2**64 - 1),
    "too many keys": stored([record(isid=isid) for isid in range(KEYS_MAX + 1)]),
    "too many notices": stored([], [record(1, 4, isid=isid) for isid in range(NOTICES_MAX + 1)]),
    "the key 0": stored([record(0)]),
    "unknown flags": stored([record(1, 3)], kind=1),
    "no name": stored([record(name=b"")]),
    "a long name": stored([record(name=b"n" * 224)]),
    "a zero in a name": stored([record(name=b"a\0b")]),
    "two keys of a path": stored([record(1), record(2)]),
    "an unknown type": stored([record(1, 1)], kind=2),
    "a holder of nothing": stored([record(1, 1)]),
    "no holder": stored([record()], kind=5),
    "two holders": stored([record(1, 1), record(1, 1, b"b")], kind=5),
    "all registrants, and none": stored(kind=7),
    "all registrants but one": stored([record(1, 1), record(1, 0, b"b")], kind=8),
    "a notice of nothing": stored([], [record(1, 0)]),
    "a notice of two kinds": stored([], [record(1, 0x28)]),
    "a notice that registers": stored([], [record(1, 1)]),
    "a notice of version 0": stored([], [record(0, 4)]),
    "a notice from the future": stored([], [record(10, 4)]),
    "notices out of order": stored([], [record(2, 4), record(1, 8)]),
    "a notice twice": stored([], [record(1, 4), record(2, 4)]),
}


@pytest.mark.parametrize("name", UNSOUND)
def test_a_right_checksum_does_not_excuse(machine, name):
    assert machine.decode(UNSOUND[name]) == EBADMSG


def test_what_is_accepted_of_random_damage_is_usable(machine):
    rng, accepted = random.Random(1), 0
    for _ in range(5000):
        body = bytearray(FORMAT_1[:-4])
        for _ in range(rng.randint(1, 3)):
            body[rng.randrange(10, len(body))] = rng.choice((0, 1, 2, 4, 7, rng.randrange(128)))
        if machine.decode(data := sealed(body)) == 0:
            accepted += 1
            assert machine.encode() == data
            assert len(machine.send(In(A, READ_FULL_STATUS)).content) == 1
            assert machine.send(In(A, READ_RESERVATION)).content[1] == body[10]
            assert machine.clear() and machine.decode(machine.encode()) == 0
    assert 500 < accepted < 4500
