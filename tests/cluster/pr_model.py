# SPDX-License-Identifier: GPL-2.0
"""A reference model of persistent reservations, SPC-4 5.13. States are values and never change.

A command's apply(state) gives the next state, the answer, and the set of (path, event) that
follow from it. An answer is a status, a sense, or the parsed data of a PERSISTENT RESERVE IN.
Only a command with `changes` can give another state, and only with the answer GOOD.
"""

import struct
from typing import NamedTuple

from pdu import Status, cdb

REGISTER, RESERVE, RELEASE, CLEAR, PREEMPT, PREEMPT_AND_ABORT, REGISTER_ANYWAY = range(7)
READ_KEYS, READ_RESERVATION, REPORT_CAPABILITIES, READ_FULL_STATUS = range(4)
EXCLUSIVE, REGISTRANTS_ONLY, ALL_REGISTRANTS = (1, 3), (5, 6), (7, 8)
TYPES = EXCLUSIVE + REGISTRANTS_ONLY + ALL_REGISTRANTS
#: The portal groups. Each is also a relative port, unless a test says otherwise.
PORTS = (1, 2)

GOOD, CONFLICT = Status.GOOD, Status.RESERVATION_CONFLICT
BAD_CDB, BAD_PARAMETER, BAD_RELEASE = (5, 0x24, 0), (5, 0x26, 0), (5, 0x26, 4)
CLEARED, PREEMPTED, RELEASED, ABORTED = "cleared", "preempted", "released", "aborted"
#: In a report or an event, this stands for every ISID.
ANY_ISID = -1


class Path(NamedTuple):
    initiator: str
    isid: int
    port: int

    @property
    def any_isid(self):
        return self._replace(isid=ANY_ISID)


class State(NamedTuple):
    #: Pairs of a path and its key.
    registrations: frozenset = frozenset()
    kind: int = 0
    #: Who made the reservation; None under a type for all registrants.
    owner: Path | None = None
    generation: int = 0
    aptpl: bool = False
    #: The registered paths whose key, from ALL_TG_PT through another port, is for any ISID.
    wide: frozenset = frozenset()

    @property
    def keys(self):
        return dict(self.registrations)

    def named(self, path):
        return path.any_isid if path in self.wide else path

    def covering(self, path):
        """The registered paths whose keys are for `path` too."""
        if self.has_own_key(path):
            return {path}
        return {other for other in self.wide if other.any_isid == path.any_isid}

    def has_own_key(self, path):
        return path in self.keys and path not in self.wide

    def acts_as(self, path, key=None):
        return min(self.covering(path), default=path, key=lambda other: (
            self.keys[other] != key, other not in self.holders, other != path, other))

    @property
    def holders(self):
        return set(self.keys) if self.kind in ALL_REGISTRANTS else {self.owner} - {None}

    def reserved(self, path, kind):
        return self._replace(kind=kind, owner=None if kind in ALL_REGISTRANTS else path)

    def with_keys(self, keys):
        state = self._replace(registrations=frozenset(keys.items()),
                              generation=(self.generation + 1) % 2**32, wide=self.wide & set(keys))
        return state if state.holders & set(keys) else state.reserved(None, 0)


def events(paths, *names):
    return {(path, name) for path in paths for name in names}


class Out(NamedTuple):
    path: Path
    action: int
    kind: int = 0
    key: int = 0
    action_key: int = 0
    aptpl: bool = False
    all_ports: bool = False
    changes = True

    def request(self):
        """The arguments of Session.submit()."""
        return cdb.persistent_reserve_out(*self[1:])

    def apply(self, state):
        """An event for any ISID could reach the sender too, which is then left out of it."""
        after, answer, told = self._replace(path=state.acts_as(self.path, self.key))._apply(state)
        beyond_sender = (PREEMPTED, ABORTED) if after.has_own_key(self.path) else ()
        return after, answer, {
            (state.named(path) if path.any_isid != self.path.any_isid or event in beyond_sender
             else path, event) for path, event in told}

    def _apply(self, state):
        if self.action in (REGISTER, REGISTER_ANYWAY):
            return self._register(state)
        if self.action == RESERVE and self.kind not in TYPES:
            return state, BAD_CDB, set()
        if (self.path, self.key) not in state.registrations:
            return state, CONFLICT, set()
        others = set(state.keys) - {self.path}
        if self.action == CLEAR:
            return state.with_keys({}), GOOD, events(others, CLEARED)
        if self.action in (PREEMPT, PREEMPT_AND_ABORT):
            return self._preempt(state)
        holds = self.path in state.holders
        if self.action == RESERVE:
            if not state.kind:
                return state.reserved(self.path, self.kind), GOOD, set()
            return state, GOOD if holds and self.kind == state.kind else CONFLICT, set()
        if not holds or self.kind != state.kind:
            return state, BAD_RELEASE if holds else GOOD, set()
        return (state.reserved(None, 0), GOOD,
                set() if state.kind in EXCLUSIVE else events(others, RELEASED))

    def _register(self, state):
        paths = {self.path._replace(port=port) for port in PORTS if self.all_ports} | {self.path}
        old = state.keys
        checked = paths if self.action_key else paths & set(old) | {self.path}
        if self.action == REGISTER and {old.get(path, 0) for path in checked} != {self.key}:
            return state, CONFLICT, set()
        if not self.action_key and paths.isdisjoint(old):
            return state, GOOD, set()
        keys = {path: key for path, key in (old | dict.fromkeys(paths, self.action_key)).items()
                if key}
        widened = paths - (set(old) if self.path in old else {self.path})
        after = state._replace(aptpl=self.aptpl, wide=state.wide | widened).with_keys(keys)
        ended = state.kind in REGISTRANTS_ONLY and not after.kind
        return after, GOOD, events(keys, RELEASED) if ended else set()

    def _preempt(self, state):
        keys = state.keys
        named = {path for path in keys if keys[path] == self.action_key}
        if state.kind in ALL_REGISTRANTS:
            seizes = not self.action_key
            named = set(keys) if seizes else named
        elif not self.action_key:
            return state, BAD_PARAMETER, set()
        else:
            seizes = state.owner in named
        if not named:
            return state, CONFLICT, set()
        if seizes and self.kind not in TYPES:
            return state, BAD_CDB, set()
        victims = named - {self.path}
        told = events(victims, PREEMPTED, *[ABORTED] * (self.action == PREEMPT_AND_ABORT))
        left = {path: keys[path] for path in set(keys) - (victims if seizes else named)}
        if not seizes:
            return state.with_keys(left), GOOD, told
        if self.kind != state.kind:
            told |= events(set(left) - {self.path}, RELEASED)
        return state.reserved(self.path, self.kind).with_keys(left), GOOD, told


class Report(NamedTuple):
    generation: int
    content: object


class In(NamedTuple):
    """READ KEYS, READ RESERVATION or READ FULL STATUS. Their lists are sorted here."""

    path: Path
    action: int
    changes = False

    def request(self):
        return cdb.persistent_reserve_in(self.action, 0xFFFF), b"", 0xFFFF

    def apply(self, state):
        keys = state.keys
        if self.action == READ_KEYS:
            content = sorted(keys.values())
        elif self.action == READ_RESERVATION:
            content = (keys.get(state.owner, 0), state.kind) if state.kind else None
        else:
            content = sorted((state.named(path), key, state.kind if path in state.holders else 0)
                             for path, key in keys.items())
        return state, Report(state.generation, content), set()

    def parse(self, data):
        generation, length = struct.unpack_from(">II", data)
        assert length == len(data) - 8
        if self.action == READ_KEYS:
            content = sorted(key for key, in struct.iter_unpack(">Q", data[8:]))
        elif self.action == READ_RESERVATION:
            content = struct.unpack(">Q5xB2x", data[8:]) if length else None
        else:
            content = sorted(descriptors(data[8:]))
        return Report(generation, content)


def descriptors(data):
    while data:
        key, holder, kind, port, size, code, length = struct.unpack_from(">Q4xBB4xHIBxH", data)
        assert (holder, length, size % 4) == (bool(kind), size - 4, 0)
        text, data = data[28:24 + size], data[24 + size:]
        name, _, isid = text.rstrip(b"\0").decode().partition(",i,0x")
        assert text.endswith(b"\0") and length >= 20 and code == (0x45 if isid else 0x05)
        yield Path(name, int(isid, 16) if isid else ANY_ISID, port), key, kind


class Write(NamedTuple):
    path: Path
    lba: int
    changes = False

    @property
    def data(self):
        return repr(self).encode().ljust(512)

    def request(self):
        return cdb.write16(self.lba, 1), self.data

    def apply(self, state):
        admitted = state.holders if state.kind in EXCLUSIVE else state.keys
        allowed = not state.kind or not state.covering(self.path).isdisjoint(admitted)
        return state, GOOD if allowed else CONFLICT, set()


def random_command(rng, path, own_key, keys=(0xA, 0xB, 0xFEDCBA9876543210)):
    """Mostly one that is valid for a path that has `own_key`."""
    if rng.random() < 0.25:
        return In(path, rng.choice((READ_KEYS, READ_RESERVATION, READ_FULL_STATUS)))
    (action,) = rng.choices(range(7), (4, 6, 4, 0.5, 2, 2, 6 if own_key else 30))
    return Out(path, action, rng.choice(TYPES * 4 + (0, 2, 0x15)),
               own_key if rng.random() < 0.9 else rng.choice((0, *keys)),
               rng.choice((0, *keys * 2)), rng.random() < 0.5, rng.random() < 0.25)
