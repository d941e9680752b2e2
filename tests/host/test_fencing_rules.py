# SPDX-License-Identifier: GPL-2.0
"""The check of hosts that fence at once accepts what a sound target can answer, and no more."""

import pytest

from fencing_history import BAD_OPCODE, NO_LUN, NOT_READY, History
from fencing_model import (LUN_RESET, NO_STATUS, PR_OUT, RESERVE6, SET_ALUA, SET_PORT_GROUPS,
                           TEST_UNIT_READY, TRANSITIONING, UNMAP, UNSUPPORTED, WRITE, Request, Unit)
from pdu import Sense, Status
from pr_history import NoOrder
from pr_model import (CONFLICT, GOOD, PREEMPT, PREEMPT_AND_ABORT, REGISTER, RESERVE, Out, Path,
                      Write)
from task_set import ALUA_CHANGED, PREEMPTED, RESET

A, B = Path("a", 0, 1), Path("b", 0, 1)
ABORTED = Status.TASK_ABORTED


def run(path, kind, start, answer=GOOD, detail=None, takes=0.5, **fields):
    answer = Sense(*answer) if isinstance(answer, tuple) else answer
    return Request(path, kind, detail, start, start + takes, answer, **fields)


def write(path, start, answer=GOOD, **fields):
    return run(path, WRITE, start, answer, Write(path, 0), **{"landed": answer == GOOD, **fields})


def fence(action=PREEMPT_AND_ABORT, **fields):
    """B holds a reservation for registrants, until A takes it from 4 to 4.5."""
    return [run(A, PR_OUT, 0, detail=Out(A, REGISTER, action_key=0xA)),
            run(B, PR_OUT, 0, detail=Out(B, REGISTER, action_key=0xB)),
            run(B, PR_OUT, 1, detail=Out(B, RESERVE, 5, 0xB)),
            run(A, PR_OUT, 4, detail=Out(A, action, 5, 0xA, 0xB), **fields)]


def probe(path, start, answer=GOOD):
    return run(path, TEST_UNIT_READY, start, answer)


SLOW, TOLD = write(B, 3, takes=3), probe(B, 7, PREEMPTED)
RESERVED = [run(A, RESERVE6, 0), run(B, LUN_RESET, 1)]
CHANGING = [run(A, SET_ALUA, 0, detail=TRANSITIONING), probe(A, 1, ALUA_CHANGED)]

# Each is a history that must be refused, the complaint, and a history beside it that is right.
CASES = {
    "a write after its fencing": ([*fence(), TOLD, write(B, 8)], "has RESERVATION_CONFLICT",
                                  [*fence(), TOLD, write(B, 8, CONFLICT)]),
    "a write that lands after it": ([*fence(missing=[SLOW]), SLOW], "has landed",
                                    [*fence(), SLOW]),
    "a refused write that lands": ([write(A, 0, RESET, landed=True)], "has landed", [write(A, 0)]),
    "the sender's own write is aborted": ([*fence(), write(A, 3.9, ABORTED)], "without cause",
                                          [*fence(), write(B, 3.9, ABORTED)]),
    "PREEMPT aborts": ([*fence(PREEMPT), write(B, 3.9, ABORTED)], "without cause",
                       [*fence(PREEMPT), write(B, 3.9)]),
    "no status with TAS": ([*RESERVED, write(A, 0.9, NO_STATUS)], "wrong way",
                           [*RESERVED, write(B, 0.9, NO_STATUS)]),
    "an attention is skipped": (
        [*RESERVED, run(A, UNSUPPORTED, 2, BAD_OPCODE), write(A, 2)], "no unit attention 06/29/03",
        [*RESERVED, run(A, UNSUPPORTED, 2, BAD_OPCODE), write(A, 2, RESET)]),
    "or is lost with a command": (
        [*fence(), write(B, 4.2, ABORTED), probe(B, 6)], "no unit attention 06/2a/05",
        [*fence(), write(B, 4.2, ABORTED), probe(B, 6), TOLD]),
    "or comes twice": ([*fence(), TOLD, probe(B, 8, PREEMPTED)], "without cause",
                       [*fence(), TOLD, probe(B, 8)]),
    "or goes to the sender": ([*fence(), probe(A, 7, PREEMPTED)], "without cause",
                              [*fence(), probe(A, 7)]),
    "two hold RESERVE(6)": ([run(A, RESERVE6, 0), run(B, RESERVE6, 0)], "no order",
                            [*RESERVED, probe(B, 2, RESET), run(B, RESERVE6, 3)]),
    "a state is set while transitioning": (
        [*CHANGING, run(A, SET_PORT_GROUPS, 2, detail=0)], "ALUA state",
        [*CHANGING, run(A, SET_PORT_GROUPS, 2, NOT_READY[TRANSITIONING], 0)]),
    "a LUN is missing": ([run(B, UNMAP, 0), probe(A, 1, NO_LUN)], "its mapping",
                         [run(A, UNMAP, 0), probe(A, 1, NO_LUN)]),
}


@pytest.mark.parametrize("wrong, complaint, right", CASES.values(), ids=CASES)
def test_a_wrong_history_is_refused_and_one_beside_it_is_not(wrong, complaint, right):
    with pytest.raises(NoOrder, match=complaint):
        History(wrong, Unit((A, B)), tas=1).check()
    History(right, Unit((A, B)), tas=1).check()
