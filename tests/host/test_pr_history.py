# SPDX-License-Identifier: GPL-2.0
"""The search for one order of commands accepts what a sound cluster can answer, and no more."""

import random

import pytest

from pr_history import Call, NoOrder, find_order
from pr_model import (CONFLICT, GOOD, PREEMPT_AND_ABORT, READ_KEYS, REGISTER, RESERVE, In, Out,
                      Path, Report, State, Write, random_command)

A, B = Path("a", 1, 1), Path("b", 1, 2)
REGISTER_A, REGISTER_B = Out(A, REGISTER, action_key=0xA), Out(B, REGISTER, action_key=0xB)
RESERVE_A, RESERVE_B = Out(A, RESERVE, 5, 0xA), Out(B, RESERVE, 5, 0xB)
FENCE, WRITE, KEYS = Out(A, PREEMPT_AND_ABORT, 5, 0xA, 0xB), Write(B, 0), In(B, READ_KEYS)
BOTH = [Call(REGISTER_A, 0, 1, GOOD), Call(REGISTER_B, 0, 1, GOOD)]
HELD = [*BOTH, Call(RESERVE_A, 2, 3, GOOD)]

POSSIBLE = {
    "a write beside its fencing passes": [*HELD, Call(FENCE, 4, 7, GOOD), Call(WRITE, 5, 6, GOOD)],
    "or fails": [*HELD, Call(FENCE, 5, 6, GOOD), Call(WRITE, 4, 7, CONFLICT)],
    "the later of two wins": [*BOTH, Call(RESERVE_A, 2, 5, CONFLICT), Call(RESERVE_B, 3, 6, GOOD)],
    "an open call never happens": [*HELD, Call(FENCE, 4), Call(WRITE, 8, 9, GOOD)],
    "or late": [*HELD, Call(FENCE, 4), Call(WRITE, 6, 7, GOOD), Call(WRITE, 8, 9, CONFLICT)],
    "or unseen before its end": [*HELD, Call(FENCE, 4, 5), Call(Write(A, 0), 6, 7, GOOD),
                                 Call(WRITE, 8, 9, CONFLICT)],
    "open calls swap": [Call(RESERVE_A, 0), Call(REGISTER_A, 1), Call(WRITE, 2, 3, CONFLICT)],
}
IMPOSSIBLE = {
    "a write after its fencing": [*HELD, Call(FENCE, 4, 5, GOOD), Call(WRITE, 6, 7, GOOD)],
    "a conflict before it": [*HELD, Call(WRITE, 4, 5, CONFLICT), Call(FENCE, 6, 7, GOOD)],
    "or before an open call": [*HELD, Call(WRITE, 4, 5, CONFLICT), Call(FENCE, 6)],
    "two holders": [*BOTH, Call(RESERVE_A, 2, 5, GOOD), Call(RESERVE_B, 3, 6, GOOD)],
    "a lost update": [*BOTH, Call(KEYS, 2, 3, Report(1, [0xB]))],
    "a wrong generation": [*BOTH, Call(KEYS, 2, 3, Report(3, [0xA, 0xB]))],
    "an open call is undone": [*HELD, Call(FENCE, 4), Call(WRITE, 6, 7, CONFLICT),
                               Call(WRITE, 8, 9, GOOD)],
    "or outlives its end": [*HELD, Call(FENCE, 4, 5), Call(WRITE, 6, 7, GOOD),
                            Call(WRITE, 8, 9, CONFLICT)],
    "or happens twice": [*HELD, Call(FENCE, 4), Call(REGISTER_B, 5, 6, GOOD),
                         Call(WRITE, 7, 8, CONFLICT)],
    "reported but not enforced": [*HELD, Call(FENCE, 4, 9, GOOD),
                                  Call(KEYS, 5, 6, Report(3, [0xA])), Call(WRITE, 7, 8, GOOD)],
}


@pytest.mark.parametrize("history", POSSIBLE.values(), ids=POSSIBLE)
def test_a_possible_history_has_an_order(history):
    assert {call for call in history if call.answer is not None} <= set(find_order(history))


@pytest.mark.parametrize("history", IMPOSSIBLE.values(), ids=IMPOSSIBLE)
def test_an_impossible_history_has_none(history):
    with pytest.raises(NoOrder):
        find_order(history)


def sound_history(seed):
    """Calls overlap some four others. Of those without an answer, half took effect."""
    rng, state, history = random.Random(seed), State(), []
    for time in range(400):
        path = Path(rng.choice("ab"), 1, rng.choice((1, 2)))
        command = (Write(path, time) if rng.random() < 0.3 else
                   random_command(rng, path, state.keys.get(path, 0)))
        after, answer, _ = command.apply(state)
        start, end, luck = time - 4 * rng.random(), time + 4 * rng.random(), rng.random()
        history.append(Call(command, start) if luck < 0.04 else Call(command, start, end, answer))
        state = state if luck < 0.02 else after
    return history


@pytest.mark.parametrize("seed", range(3))
def test_a_long_history_passes_until_one_answer_is_stale(seed):
    history = sound_history(seed)
    assert len(find_order(history)) >= sum(call.answer is not None for call in history)
    reports = [call for call in history if isinstance(call.answer, Report)]
    old, later = reports[0], reports[10]
    with pytest.raises(NoOrder):
        find_order([*history, Call(old.command, later.end + 1, later.end + 2, old.answer)])
