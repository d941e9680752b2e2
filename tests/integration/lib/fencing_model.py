# SPDX-License-Identifier: GPL-2.0
"""A logical unit with both kinds of reservation, resets and mappings, on top of pr_model.py."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import pr_model
import task_set
from pdu import Status
from pdu.sense import UNIT_ATTENTION, Sense
from pr_model import (ABORTED, BAD_PARAMETER, BAD_RELEASE, CONFLICT, GOOD, READ_FULL_STATUS,
                      REGISTER, In, Out, Path, Report, State, Write)

# The kinds of request: what hosts send, and what the administrator does.
PR_OUT, PR_IN, WRITE, TEST_UNIT_READY = "PR OUT", "PR IN", "WRITE", "TEST UNIT READY"
RESERVE6, RELEASE6, LUN_RESET, UNSUPPORTED = "RESERVE(6)", "RELEASE(6)", "LUN RESET", "opcode C0h"
SET_PORT_GROUPS = "SET TARGET PORT GROUPS"
SET_ALUA, UNMAP, MAP, OTHER_LUN = "new ALUA state", "unmap", "map", "change of another LUN"
#: Those that can change the reservations.
CHANGES = (PR_OUT, RESERVE6, RELEASE6, LUN_RESET, UNMAP)

OPTIMIZED, NON_OPTIMIZED, STANDBY, UNAVAILABLE, TRANSITIONING = 0, 1, 2, 3, 15
NO_STATUS, IN_DOUBT = "no status", (0xB, 0x08, 0)
ACTIONS = ("REGISTER", "RESERVE", "RELEASE", "CLEAR", "PREEMPT", "PREEMPT AND ABORT",
           "REGISTER AND IGNORE EXISTING KEY")
ATTENTIONS = {pr_model.CLEARED: task_set.RESERVATIONS_PREEMPTED,
              pr_model.PREEMPTED: task_set.PREEMPTED, pr_model.RELEASED: task_set.RELEASED}


def name(path):
    return f"{path.initiator.rpartition(':')[2]}{path.isid & 0xF}@{path.port}"


def acl(path):
    return path.initiator, path.port


def describe(answer):
    if isinstance(answer, Report):
        rows = answer.content
        if isinstance(rows, list):
            rows = [(name(row[0]), *row[1:]) if isinstance(row, tuple) else row for row in rows]
        return f"generation {answer.generation}, {rows}"
    return bytes(answer).hex("/") if isinstance(answer, tuple) else getattr(answer, "name", answer)


@dataclass(eq=False)
class Request:
    """One of the administrator's names the ACL or the port that it concerns by a path."""

    path: Path
    kind: str
    #: A command of pr_model.py, an ALUA state, or a task attribute.
    detail: object = None
    start: float = 0
    end: float = math.inf
    answer: object = None
    #: For a write: when its R2T was seen, and whether it was on the disk in the end.
    solicited: float = math.inf
    landed: bool = False
    #: For a PREEMPT AND ABORT: the writes that were not on the disk after its answer.
    missing: list = field(default_factory=list)

    def __str__(self):
        what, detail = self.kind, self.detail
        if isinstance(detail, Out):
            what = f"{ACTIONS[detail.action]} {detail.kind} {detail.key:x} {detail.action_key:x}"
        elif isinstance(detail, In):
            what += " (full status)" * (detail.action == READ_FULL_STATUS)
        elif detail is not None:
            what += f" {detail.lba if isinstance(detail, Write) else describe(detail)}"
        return (f"{self.start:7.3f} to {self.end:7.3f}  {name(self.path)} {what} "
                f"-> {describe(self.answer)}")

    def overlaps(self, start, end):
        return self.start < end and start < self.end

    @property
    def is_aborted(self):
        return self.answer in (Status.TASK_ABORTED, NO_STATUS, IN_DOUBT)

    @property
    def is_attention(self):
        return isinstance(self.answer, Sense) and self.answer.key == UNIT_ATTENTION

    @property
    def is_decided(self):
        """It has come as far as the reservations."""
        return isinstance(self.answer, Report) or self.answer in (GOOD, CONFLICT, BAD_PARAMETER)


class Unit(NamedTuple):
    paths: tuple
    persistent: State = State()
    #: The path that holds a RESERVE(6).
    reserver: Path | None = None

    def __str__(self):
        state = self.persistent
        return (f"generation {state.generation}, keys for {sorted(map(name, state.keys))}, "
                f"type {state.kind} for {sorted(map(name, state.holders))}, "
                f"RESERVE(6) for {self.reserver and name(self.reserver)}")

    def run(self, request):
        """The next state, the answer, and pairs of a path and ABORTED or a unit attention."""
        path, kind, state = request.path, request.kind, self.persistent
        if kind == LUN_RESET:
            return (self._replace(reserver=None), GOOD,
                    pr_model.events(self.paths, task_set.RESET, ABORTED))
        if kind == UNMAP:
            keys = {other: key for other, key in state.keys.items() if acl(other) != acl(path)}
            after = state.with_keys(keys)._replace(generation=state.generation)
            return self._replace(persistent=after), GOOD, set()
        if kind in (RESERVE6, RELEASE6):
            return *self._reserve_or_release(path, kind), set()
        if self.reserver and (self.reserver != path or kind in (PR_OUT, PR_IN)):
            return self, CONFLICT, set()
        if kind == TEST_UNIT_READY:
            return self, GOOD, set()
        command = Write(path, 0) if kind == SET_PORT_GROUPS else request.detail
        after, answer, events = command.apply(state)
        # The core departs from SPC twice. It does not count a REGISTER that removes a key as a
        # generation, and it has a conflict for a RELEASE of the wrong type.
        if kind == PR_OUT and command.action == REGISTER and not command.action_key:
            after = after._replace(generation=state.generation)
        return (self._replace(persistent=after), CONFLICT if answer == BAD_RELEASE else answer,
                {(other, ATTENTIONS.get(event, event)) for other, event in events})

    def _reserve_or_release(self, path, kind):
        """SPC-2 5.5.2, SPC-4 5.13.3"""
        state, own = self.persistent, self.reserver == path
        if state.keys:
            return self, Write(path, 0).apply(state)[1] if state.kind else CONFLICT
        if kind == RELEASE6:
            return self._replace(reserver=None) if own else self, GOOD
        if self.reserver and not own:
            return self, CONFLICT
        return self._replace(reserver=path), GOOD
