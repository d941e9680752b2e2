# SPDX-License-Identifier: GPL-2.0
"""Whether concurrent commands and their answers fit one order on the reference model."""

import math
from typing import NamedTuple

from pr_model import GOOD, Report, State


class Call(NamedTuple):
    """Without an answer, it takes effect at any time between its start and end, or never."""

    command: object
    start: float
    end: float = math.inf
    answer: object = None


class NoOrder(AssertionError):
    pass


class DeadEnd(NoOrder):
    """The longest `order` ends in `state`, and none of the `candidates` leads on from there."""

    def __init__(self, order, state, candidates):
        super().__init__("\n".join([f"no order explains more than {len(order)} calls; then the "
                                    f"state is {state}, and next are", *map(str, candidates[:8])]))
        self.order, self.state, self.candidates = order, state, candidates


def find_order(history, state=State(), objection=lambda state: None):
    """Returns the calls that took effect, in an order that explains every answer.

    A call that ended before another began comes first. The search is depth first, and tries an
    open call, one without an answer, only after the answered ones. It goes on past an order to
    whose last state there is an `objection`.
    """
    answered = sorted((call for call in history if call.answer is not None),
                      key=lambda call: call.start)
    open_calls = [call for call in history if call.answer is None and call.command.changes]
    tried, objections = {}, []
    furthest = tuple(range(len(answered))), state, frozenset(), None
    stack = [furthest]
    while stack:
        left, state, used, trail = stack.pop()
        # To get here with fewer open calls spent leaves every choice that this has.
        earlier = tried.setdefault((left, state), [])
        if any(spent <= used for spent in earlier):
            continue
        earlier.append(used)
        if not left:
            objections.append(objection(state))
            if not objections[-1]:
                return unwind(trail)
            continue
        if len(left) < len(furthest[0]):
            furthest = left, state, used, trail
        # The generation never falls, so a report that is still to come bounds it.
        report = next((answered[i].answer for i in left if isinstance(answered[i].answer, Report)),
                      None)
        if report and report.generation < state.generation:
            continue
        horizon = min(answered[i].end for i in left)
        last = max(set(range(len(answered))).difference(left), default=None)
        now = -math.inf if last is None else answered[last].start
        usable = {number: call for number, call in enumerate(open_calls)
                  if number not in used and now <= call.end}
        deadline = min((call.end for call in usable.values()), default=math.inf)
        steps = []
        for position in (at for at, i in enumerate(left) if answered[i].start <= horizon):
            call = answered[left[position]]
            after, answer, _ = call.command.apply(state)
            if answer != call.answer:
                continue
            step = left[:position] + left[position + 1:], after, used, (call, trail)
            if (answer != GOOD or not call.command.changes) and call.start <= deadline:
                # It changes nothing wherever it stands, so no later place is better.
                steps = [step]
                break
            steps.append(step)
        else:
            for number, call in usable.items():
                if call.start <= horizon:
                    if (after := call.command.apply(state)[0]) != state:
                        steps.append((left, after, used | {number}, (call, trail)))
        stack += reversed(steps)
    if objections:
        raise NoOrder(objections[0])
    left, state, _, trail = furthest
    horizon = min(answered[i].end for i in left)
    raise DeadEnd(unwind(trail), state, [answered[i] for i in left if answered[i].start <= horizon])


def unwind(trail):
    order = []
    while trail:
        call, trail = trail
        order.append(call)
    return order[::-1]
