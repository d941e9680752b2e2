# SPDX-License-Identifier: GPL-2.0
"""Whether the answers and unit attentions of hosts that fence at once agree with one order.

Reservation commands, resets and the admission of writes each take effect at one moment between
their start and their answer. The order of those decides who is aborted, and who must be told.
A command meets unit attentions, its mapping and its ALUA state at other moments of its own.
"""

import functools
import itertools
import math
from typing import NamedTuple

from fencing_model import (CHANGES, IN_DOUBT, LUN_RESET, MAP, NO_STATUS, OPTIMIZED, OTHER_LUN,
                           PR_IN, PR_OUT, SET_ALUA, SET_PORT_GROUPS, STANDBY, TRANSITIONING,
                           UNAVAILABLE, UNMAP, UNSUPPORTED, WRITE, Unit, acl, describe)
from pr_history import Call, DeadEnd, NoOrder, find_order
from pr_model import ABORTED, GOOD
from task_set import ALUA_CHANGED, CLEARED, LUNS_CHANGED, RESET

NO_LUN, BAD_OPCODE = (5, 0x25, 0), (5, 0x20, 0)
NOT_READY = {STANDBY: (2, 4, 0x0B), UNAVAILABLE: (2, 4, 0x0C), TRANSITIONING: (2, 4, 0x0A)}
RUNS_IN = {PR_OUT: {STANDBY}, PR_IN: {STANDBY}, SET_PORT_GROUPS: {STANDBY, UNAVAILABLE}}


class Progress(NamedTuple):
    """What the beginning of an order has led to."""

    unit: Unit
    #: Triples of a request, a path, and ABORTED or the unit attention that it brings that path.
    events: frozenset = frozenset()
    #: Admitted writes that have landed after the answer to some PREEMPT AND ABORT.
    late: frozenset = frozenset()

    @property
    def generation(self):
        return self.unit.persistent.generation


class Step(NamedTuple):
    """A request, as a command for find_order(). One that cannot come next answers with why."""

    history: "History"
    request: object
    changes: bool

    def apply(self, before):
        request, history = self.request, self.history
        unit, answer, events = before.unit.run(request)
        late = before.late | {request} if request.kind == WRITE and self.changes else before.late
        for path, event in events:
            if event != ABORTED and (command := history.first_untold(request, path, event)):
                return before, f"no unit attention {describe(event)} before\n{command}", ()
        for write in request.missing:
            if write.landed and (write.path, ABORTED) in events and (
                    write in late or write.solicited < request.start):
                return before, f"an answer before this has landed:\n{write}", ()
        # To leave out aborts that hit nothing keeps the search small.
        events = {(request, path, event) for path, event in events if event != ABORTED or any(
            command.is_aborted and command.overlaps(request.start, request.end)
            or command.answer == CLEARED for command in history.commands[path])}
        return Progress(unit, before.events | events, late), answer, ()


def values(changes, first, start, end):
    """Those that a setting may have had. Each change is a request and the value that it sets."""
    sure = [change for change, _ in changes if change.answer == GOOD and change.end < start]
    return {value for change, value in changes if change.start < end
            and not any(change.end < later.start for later in sure)} | (set() if sure else {first})


class History:
    """It starts and ends with LUN 0 mapped and optimized, and with no attention pending."""

    def __init__(self, requests, unit, tas):
        self.requests = sorted(requests, key=lambda request: request.start)
        self.unit, self.tas = unit, tas
        others = self.of_kind(LUN_RESET, SET_ALUA, UNMAP, MAP, OTHER_LUN)
        self.commands = {path: [request for request in self.requests
                                if request.path == path and request not in others]
                         for path in unit.paths}
        self.first_untold = functools.cache(self._first_untold)

    def of_kind(self, *kinds):
        return [request for request in self.requests if request.kind in kinds]

    def explain(self, complaint, request):
        """Shows what its path has sent around it, and all that may have changed something."""
        settings = [other for other in self.of_kind(SET_ALUA, MAP, UNMAP)
                    if other.end < request.start and other.path.port == request.path.port]
        near = [other for other in self.requests if other.start < request.end and (
            other.path == request.path or other.kind in (*CHANGES, SET_PORT_GROUPS, SET_ALUA, MAP)
            and (other.answer == GOOD or other.is_aborted))]
        place = near.index(request)
        shown = {*settings[-1:], *near[max(0, place - 14):place + 8]}
        return "\n".join([f"a {request.kind} {complaint}", *(
            f"{'>' if other is request else ' '}{other}"
            for other in self.requests if other in shown)])

    # Mappings and ALUA states

    def mapped(self, path, start, end):
        return values([(change, change.kind == MAP) for change in self.of_kind(MAP, UNMAP)
                       if acl(change.path) == acl(path)], True, start, end)

    def alua_changes(self, port):
        return [change for change in self.of_kind(SET_ALUA, SET_PORT_GROUPS)
                if change.path.port == port and (change.answer == GOOD or change.is_aborted)]

    def alua_states(self, request):
        """Apart from its own change. The core passes through "transitioning" in each."""
        changes = [(change, change.detail) for change in self.alua_changes(request.path.port)
                   if change is not request]
        return values(changes, OPTIMIZED, request.start, request.end) | {
            TRANSITIONING for change, _ in changes if change.overlaps(request.start, request.end)}

    def _wrong_answer(self, command):
        """All that does not depend on the order."""
        answer = command.answer
        if command.is_aborted:
            return None
        if command.kind == WRITE and command.landed != (answer == GOOD):
            return "has landed" if command.landed else "has not landed"
        if (answer != NO_LUN) not in self.mapped(command.path, command.start, command.end):
            return "disagrees with its mapping"
        if answer == NO_LUN or command.is_attention:
            return None
        if command.kind == UNSUPPORTED and answer == BAD_OPCODE:
            return None
        if not command.is_decided and answer not in NOT_READY.values():
            return "has an answer that nothing explains"
        refusals = {None if state in RUNS_IN.get(command.kind, ()) else NOT_READY.get(state)
                    for state in self.alua_states(command)}
        if (None if command.is_decided else answer) not in refusals:
            return "disagrees with its ALUA state"

    @functools.cached_property
    def settings_events(self):
        """Each with whether it is sure to have happened."""
        events = {}
        for path in self.unit.paths:
            for change in self.alua_changes(path.port):
                if (change.kind, change.path) != (SET_PORT_GROUPS, path):
                    events[change, path, ALUA_CHANGED] = (change.detail
                                                          not in self.alua_states(change))
                elif not self.stays_mapped(path, change.start, change.end):
                    events[change, path, ALUA_CHANGED] = False
            for change in self.of_kind(OTHER_LUN, MAP, UNMAP):
                if acl(change.path) == acl(path):
                    events[change, path, LUNS_CHANGED] = change.kind == OTHER_LUN
            # A reset whose LUN goes may stop after it has aborted commands.
            for reset in self.of_kind(LUN_RESET):
                if not self.stays_mapped(reset.path, reset.start, reset.end):
                    events[reset, path, ABORTED] = False
        return events

    # Unit attentions and aborts

    def reports(self, path, attention, start=-math.inf, end=math.inf):
        return [command for command in self.commands[path]
                if command.answer == attention and command.overlaps(start, end)]

    def stays_mapped(self, path, start, end):
        """A mapping's unit attentions end with it."""
        return self.mapped(path, start, end) == {True}

    def _first_untold(self, cause, path, attention):
        """The command that has run although this attention was pending, if there is one."""
        first = min((command for command in self.commands[path]
                     if command.is_decided and command.start > cause.end),
                    key=lambda command: command.end, default=None)
        if not first or cause.answer != GOOD:
            return None
        # A command may have taken it and then been aborted. It must then be reported later.
        due = math.inf if any(command.is_aborted and command.overlaps(cause.start, first.end)
                              for command in self.commands[path]) else first.end
        if self.stays_mapped(path, cause.start, due) and not self.reports(path, attention,
                                                                          cause.start, due):
            return first

    def _without_cause(self, command, events):
        def causes(event, start):
            return [cause for cause, *rest in (*events, *self.settings_events)
                    if rest == [path, event] and cause.overlaps(start, command.end)]

        path, answer = command.path, command.answer
        if command.is_attention:
            # One change can raise these more than once.
            due = 1 if answer in (ALUA_CHANGED, LUNS_CHANGED, CLEARED) else sum(
                report.end <= command.end for report in self.reports(path, answer))
            if len(causes(ABORTED if answer == CLEARED else answer, -math.inf)) < due:
                return "has a unit attention without cause"
        elif answer == IN_DOUBT:
            # On fileio, a write that a reset has aborted may have taken the error of this one.
            if command.kind != WRITE or not any(cause.kind == LUN_RESET
                                                for cause in causes(ABORTED, command.start)):
                return "is in doubt without cause"
        elif command.is_aborted:
            senders = {cause.path for cause in causes(ABORTED, command.start)}
            if not senders:
                return "was aborted without cause"
            if (answer == NO_STATUS and path in senders
                    or not self.stays_mapped(path, command.start, command.end)):
                return None
            if senders == {path} or (answer == NO_STATUS) == self.tas:
                return f"was aborted in the wrong way for TAS={self.tas}"
            if answer == NO_STATUS and self.stays_mapped(path, command.start, math.inf) and not any(
                    self.reports(path, attention, command.start) for attention in (CLEARED, RESET)):
                return "was aborted, and its path was not told"

    def _objection(self, events):
        for command in itertools.chain(*self.commands.values()):
            if complaint := self._without_cause(command, events):
                return self.explain(complaint, command)

    # The order

    def _calls(self):
        """A request that was aborted may have taken effect, and a write has if it landed."""
        late = {write for fence in self.requests for write in fence.missing if write.landed}
        for request in itertools.chain(self.of_kind(LUN_RESET, UNMAP), *self.commands.values()):
            call = Call(Step(self, request, request.kind in CHANGES or request in late),
                        request.start, request.end)
            if request.is_aborted and not request.landed or request.kind == LUN_RESET and (
                    not self.stays_mapped(request.path, request.start, request.end)):
                yield call
            elif request.is_decided or request.landed or request.kind == LUN_RESET:
                yield call._replace(answer=GOOD if request.landed else request.answer)

    def check(self):
        """Raises NoOrder, or returns the logical unit as it is in the end."""
        for command in itertools.chain(*self.commands.values()):
            if complaint := self._wrong_answer(command):
                raise NoOrder(self.explain(complaint, command))
        for (cause, path, attention), is_sure in self.settings_events.items():
            if is_sure and (command := self.first_untold(cause, path, attention)):
                raise NoOrder(self.explain(f"has run without {describe(attention)} from\n {cause}",
                                           command))
        progress, objection = Progress(self.unit), functools.cache(self._objection)
        try:
            order = find_order(list(self._calls()), progress, lambda last: objection(last.events))
        except DeadEnd as error:
            raise NoOrder(dead_end(error)) from None
        for call in order:
            progress = call.command.apply(progress)[0]
        return progress.unit


def dead_end(error):
    changes = [call.command.request for call in error.order if call.command.changes
               and call.answer in (GOOD, None)]
    return "\n".join([
        "no order explains all answers; the longest ends with", *map(str, changes[-8:]),
        f"in {error.state.unit}; these could be next", *(
            f"{call.command.request}; the model has {describe(call.command.apply(error.state)[1])}"
            for call in error.candidates[:12])])
