# SPDX-License-Identifier: GPL-2.0
"""Every opcode, in each direction, fares on a `user` LUN as it does under the in-tree driver."""

import itertools
from typing import NamedTuple

import pytest

from clients import pattern
from pdu import INITIATOR, Sense, Status
from task_set import connect
from user_handler import ALWAYS_WRITE, Answer, Handler
from vm.lio import IN_TREE, OURS

pytestmark = pytest.mark.kernels("6.1", "6.12", "new")

LENGTH, SHORT = 520, 300  # of a buffer, and of what the handler reads into it
WRITABLE, PROTECTED = 0, 1  # LUNs
DIRECTIONS = ("none", "in", "out")
VARIABLE_LENGTH = 0x7F

# The LUNs, opcodes and direction, our values in Outcome, and why.
REFUSED = {"arrivals": [], "status": Status.CHECK_CONDITION, "sense": (7, 0x27, 0), "data": b""}
INTENDED = [
    ((WRITABLE, PROTECTED), (0x16, 0x56, 0x5E, 0x5F), "in", {"residual": LENGTH},
     "RFC 7143 11.4.5: a read that fails and sends nothing has underflowed by its whole length"),
    ((PROTECTED,), ALWAYS_WRITE, "none", REFUSED, "write protection does not depend on the W bit"),
    ((PROTECTED,), ALWAYS_WRITE, "in", REFUSED | {"residual": LENGTH}, "likewise"),
]


class Outcome(NamedTuple):
    arrivals: list  # the CDB, the length, and whether the data was the initiator's
    status: int
    sense: Sense | None
    residual: int
    data: bytes


def cdb_for(opcode):
    """Nearly all ones, so that a bit that is cleared shows, and every count is too large."""
    if opcode == VARIABLE_LENGTH:
        return bytes([opcode, 0, *b"\xff" * 5, 24, 0, 0x0D, *b"\xff" * 22])
    size = (6, 10, 10, 12, 16, 12, 10, 10)[opcode >> 5]
    return bytes([opcode, *b"\xff" * (size - 2), 0])


def outcomes(lio, handler):
    export = lio.export(handler.store)
    acl = export.tpg.acl(INITIATOR, map_luns=False)
    acl.map(export.lun, WRITABLE)
    acl.map(export.tpg.lun(handler.store, 1), PROTECTED, write_protect=True)
    found = {}
    with connect(export, luns=[WRITABLE, PROTECTED], strict=lio.driver == OURS) as session:
        for lun in WRITABLE, PROTECTED:
            for direction in DIRECTIONS:
                found |= sweep(session, handler, lun, direction)
    return found


def sweep(session, handler, lun, direction):
    count = len(handler.commands)
    commands = []
    for first in range(0, 256, 32):
        with session.conn.batch():
            commands += [session.submit(
                cdb_for(opcode), pattern(LENGTH, opcode) if direction == "out" else b"",
                LENGTH if direction == "in" else 0, lun=lun) for opcode in range(first, first + 32)]
        session.wait_for(lambda: not session.tasks)
    arrivals = handler.commands[count:]
    return {(lun, opcode, direction): Outcome(
        [(arrival.cdb.hex(), arrival.length, direction == "out" and arrival.holds(command.payload))
         for arrival in arrivals if arrival.cdb[0] == opcode],
        command.status, command.sense, command.residual, command.data,
    ) for opcode, command in enumerate(commands)}


def test_every_opcode_fares_as_under_the_in_tree_driver(lio):
    handler = Handler(lio, lambda arrival: Answer(pattern(SHORT, arrival.cdb)))
    lio.load(IN_TREE)
    theirs = outcomes(lio, handler)
    lio.load(OURS)
    ours = outcomes(lio, handler)

    # Both could be wrong alike, if the test were.
    assert sum(bool(outcome.arrivals) for outcome in theirs.values()) >= 5 * 249
    expected = dict(theirs)
    for luns, opcodes, direction, values, _ in INTENDED:
        for case in itertools.product(luns, opcodes, [direction]):
            expected[case] = expected[case]._replace(**values)
    differences = [
        f"LUN {case[0]}, {case[1]:02x} {case[2]}: " + "; ".join(
            f"{field} {got!r:.70} for {due!r:.70}"
            for field, got, due in zip(Outcome._fields, ours[case], expected[case]) if got != due)
        for case in expected if ours[case] != expected[case]]
    assert not differences, "\n".join(differences)
