# SPDX-License-Identifier: GPL-2.0
"""The model of a failing disk accepts what a sound target can answer, and no more."""

import pytest

from disk_model import (BLOCK, CACHE_LOST, COMMUNICATION_FAILURE, COMPARE_AND_WRITE, COPY, FLUSH,
                        GOOD, MEDIUM, MISCOMPARE, READ, UNMAP, VERIFY, WRITE, WRITE_AND_VERIFY,
                        WRITE_SAME, WRITE_SAME_UNMAP, ZEROS, Command, Fault, Model, Traits,
                        Violation)

A, B, C = (letter * BLOCK for letter in (b"a", b"b", b"c"))
IN_DOUBT, BAD_BLOCK = (0xB, 8, 0), (3, 0x0C, 0)
THROUGH, CACHED = Traits(located=True), Traits(cache=True)
#: The first page is bad from 10 to 20, and the hosts have flushed by 30.
FAULTS, TROUBLES = [Fault("bad", range(1), 10, 10, 20, 20)], [Fault("trouble", start=10, end=30)]


def run(kind, start, data=None, seen=None, answer=GOOD, host=0, lba=0, **fields):
    return Command(host, kind, lba, 1, [data] if data else [], [seen] if seen else [],
                   start=start, end=start + 0.5, answer=answer, **fields)


def medium(content):
    return run(MEDIUM, 40, seen=content, host=None)


# Each is a history that must be refused, and a change that makes it right: other traits, the name
# of a fault to excuse, or the position of a command and what takes its place.
CASES = {
    "a lost write": (THROUGH, [run(WRITE, 11, A), medium(ZEROS)],
                     (0, run(WRITE, 11, A, answer=IN_DOUBT))),
    "a lost FUA write": (CACHED, [run(WRITE, 11, A, fua=True), medium(ZEROS)],
                         (0, run(WRITE, 11, A))),
    "a flush that hides a loss": (
        CACHED, [run(WRITE, 11, A), run(FLUSH, 12, answer=CACHE_LOST, host=1), run(FLUSH, 13),
                 medium(ZEROS)], (1, run(FLUSH, 12, answer=CACHE_LOST))),
    "a loss behind a status that is retried": (
        CACHED, [run(WRITE, 11, A), run(FLUSH, 12, answer=IN_DOUBT), run(FLUSH, 13), medium(ZEROS)],
        (2, run(FLUSH, 13, lba=1))),
    "a failed write that lands late": (
        THROUGH, [run(WRITE, 11, A, answer=BAD_BLOCK), run(WRITE, 31, B), medium(A)],
        (2, medium(B))),
    "a stale read": (CACHED, [run(WRITE, 1, A), run(READ, 2, seen=ZEROS)],
                     (1, run(READ, 1.2, seen=ZEROS))),
    "a read that overtakes": (Traits(ordered=True),
                              [run(WRITE, 1, A), run(READ, 1.2, seen=ZEROS)], THROUGH),
    "a wrong byte": (THROUGH, [run(WRITE, 1, A), run(WRITE, 1, B, host=1), medium(A[1:] + b"c")],
                     (2, medium(A[1:] + b"b"))),
    "a wrong copy": (THROUGH, [run(WRITE, 1, A, lba=9), run(COPY, 2, source=9), medium(ZEROS)],
                     (2, medium(A))),
    "UNMAP behind COMPARE AND WRITE": (
        THROUGH, [run(COMPARE_AND_WRITE, 1, A, ZEROS), run(UNMAP, 1.1, ZEROS), medium(A)],
        Traits(granularity=128)),
    "two winners": (
        THROUGH, [run(COMPARE_AND_WRITE, 1, A, ZEROS), run(COMPARE_AND_WRITE, 1, B, ZEROS, host=1),
                  medium(A)], (1, run(COMPARE_AND_WRITE, 1, B, ZEROS, MISCOMPARE, host=1))),
    "a false miscompare": (THROUGH, [run(VERIFY, 1, seen=ZEROS, answer=MISCOMPARE)],
                           (0, run(VERIFY, 1, seen=A, answer=MISCOMPARE))),
    "a failure on a sound disk": (CACHED, [run(FLUSH, 31, answer=CACHE_LOST)],
                                  (0, run(FLUSH, 29, answer=CACHE_LOST))),
    "another's error": (THROUGH, [run(WRITE, 11, A, answer=BAD_BLOCK, lba=8)],
                        (0, run(WRITE, 11, A, answer=IN_DOUBT, lba=8))),
    "no medium error": (THROUGH, [run(READ, 11, answer=COMMUNICATION_FAILURE)], "vague_sense"),
    "a bad block that verifies": (THROUGH, [run(VERIFY, 11)], "blind_verify"),
    "verified only in the cache": (CACHED, [run(WRITE_AND_VERIFY, 1, A), medium(ZEROS)],
                                   (0, run(WRITE, 1, A))),
    "zeros for a pattern": (THROUGH, [run(WRITE_SAME_UNMAP, 1, A), medium(ZEROS)],
                            "pattern_ignored"),
    "old data in a chunk": (Traits(granularity=128),
                            [run(WRITE, 1, A), run(WRITE_SAME_UNMAP, 2, ZEROS), medium(A)],
                            "partial_chunk"),
    "old data in the cache": (THROUGH, [run(WRITE, 1, A), run(UNMAP, 2, ZEROS),
                                        run(READ, 3, seen=A)], "stale_page_cache"),
    "old data after a restart": (THROUGH, [run(WRITE, 1, A), run(UNMAP, 2, ZEROS), medium(A)],
                                 CACHED),
    "a write between compare and write": (
        THROUGH, [run(COMPARE_AND_WRITE, 1, A, ZEROS), run(WRITE, 1, B, host=1), medium(A)],
        "compare_not_atomic"),
    "a write undone by its neighbour": (
        THROUGH, [run(WRITE, 1, A), run(WRITE_SAME, 1, C, lba=1), medium(ZEROS)],
        "buffered_write_same"),
    "a hole that stays one": (
        Traits(allocated=0), [run(WRITE, 11, A, answer=BAD_BLOCK), run(WRITE, 31, B),
                              medium(ZEROS)], "ext4_unwritten"),
}


@pytest.mark.parametrize("traits, commands, change", CASES.values(), ids=CASES)
def test_a_wrong_history_is_refused_and_one_beside_it_is_not(traits, commands, change):
    with pytest.raises(Violation):
        Model(traits, commands, FAULTS, TROUBLES).check()
    if isinstance(change, Traits):
        traits = change
    elif isinstance(change, str):
        traits = traits._replace(excused={change})
    else:
        commands = [*commands[:change[0]], change[1], *commands[change[0] + 1:]]
    Model(traits, commands, FAULTS, TROUBLES).check()
