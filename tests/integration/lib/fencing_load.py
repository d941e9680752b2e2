# SPDX-License-Identifier: GPL-2.0
"""Paths send reservation commands, resets and slow writes at once, while their settings change.

The seed decides what is sent and changed, but not how that interleaves.
"""

import itertools
import random
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from fencing_model import (CHANGES, LUN_RESET, MAP, NO_STATUS, NON_OPTIMIZED, OPTIMIZED, OTHER_LUN,
                           PR_IN, PR_OUT, RELEASE6, RESERVE6, SET_ALUA, SET_PORT_GROUPS, STANDBY,
                           TEST_UNIT_READY, TRANSITIONING, UNAVAILABLE, UNMAP, UNSUPPORTED, WRITE,
                           Request, acl)
from pdu import Attr, Tmf, TmfResult, cdb
from pr_model import (ALL_REGISTRANTS, CLEAR, EXCLUSIVE, GOOD, PREEMPT, PREEMPT_AND_ABORT,
                      READ_FULL_STATUS, READ_KEYS, READ_RESERVATION, REGISTER, REGISTER_ANYWAY,
                      REGISTRANTS_ONLY, RELEASE, RESERVE, In, Out, Write)
from task_set import outcome
from vm.guest import Batch

COMMANDS, DEPTH = 20, 4  # for each path in a round
HESITATION = 0.05  # in seconds
#: The weights in a round of persistent reservations, and in one of RESERVE(6).
WEIGHTS = {PR_OUT: (30, 2), WRITE: (36, 30), PR_IN: (6, 2), TEST_UNIT_READY: (12, 12),
           UNSUPPORTED: (5, 8), RESERVE6: (1, 16), RELEASE6: (1, 10), LUN_RESET: (1, 3),
           SET_PORT_GROUPS: (2, 2)}
ACTIONS = {REGISTER_ANYWAY: 10, REGISTER: 3, RESERVE: 7, RELEASE: 3, CLEAR: 1, PREEMPT: 3,
           PREEMPT_AND_ABORT: 7}
PLAIN = {TEST_UNIT_READY: cdb.test_unit_ready(), RESERVE6: cdb.reserve6(),
         RELEASE6: cdb.release6(), UNSUPPORTED: b"\xc0" + bytes(5)}


class Sender:
    """One path's session, and the requests that it has in flight."""

    def __init__(self, load, path, session):
        self.load, self.path, self.session = load, path, session
        self.flight = {}

    def start(self, request, hesitant=False):
        """A hesitant write holds its data back for a while after its R2T."""
        session, kind = self.session, request.kind
        request.start = self.load.now()
        self.load.requests.append(request)
        if kind == LUN_RESET:
            task = session.start_tmf(Tmf.LUN_RESET)
        elif kind == SET_PORT_GROUPS:
            task = session.submit(*cdb.set_target_port_group(self.path.port, request.detail))
        elif kind in PLAIN:
            task = session.submit(PLAIN[kind], attr=request.detail or Attr.SIMPLE)
        else:
            task = session.submit(*request.detail.request(), auto=not hesitant,
                                  unsolicited=0 if hesitant else None)
        self.flight[request] = task
        return request

    def _finish(self, request):
        task = self.flight.pop(request)
        request.end = self.load.now()
        if request.kind == LUN_RESET:
            result = task.response.response
            request.answer = GOOD if result == TmfResult.COMPLETE else TmfResult(result).name
        else:
            request.answer = outcome(task)
        if request.answer == GOOD and request.kind == PR_IN:
            request.answer = request.detail.parse(task.data)
        elif request.answer == GOOD and request.kind == PR_OUT:
            self.load.note_missing_writes(request)
        # An ORDERED command and a reset both outlast all earlier commands.
        if request.is_decided and (request.kind == LUN_RESET or request.detail is Attr.ORDERED):
            for lost in [other for other, task in self.flight.items() if not task.done
                         and other.start < request.start and other.kind != LUN_RESET]:
                self.session.tasks.pop(self.flight.pop(lost).itt)
                lost.end, lost.answer = request.end, NO_STATUS

    def wait(self, seconds):
        """Until some request has ended, or for that long."""
        for request, task in self.flight.items():
            if request.solicited < self.load.now() - HESITATION:
                task.resume()
        with suppress(TimeoutError):
            self.session.wait_for(lambda: any(task.done for task in self.flight.values()), seconds)
        for request, task in self.flight.items():
            if request.kind == WRITE and task.r2ts:
                request.solicited = min(request.solicited, self.load.now())
        for request in [request for request, task in self.flight.items() if task.done]:
            self._finish(request)

    def call(self, kind, detail=None):
        """Repeats it until it has run."""
        for _ in range(20):
            request = self.start(Request(self.path, kind, detail))
            self.wait_for(lambda: not self.flight)
            if not request.is_attention:
                break
        assert request.is_decided, str(request)

    def wait_for(self, condition):
        """Commands may have ended without status. An ORDERED one behind them finds that out."""
        start, probe = self.load.now(), None
        while not condition():
            now = self.load.now()
            assert now < start + self.session.timeout, "\n".join(
                ["no answer to", *map(str, list(self.flight)[:12])])
            is_due = now > (probe.start if probe else start) + 0.2 * self.load.guest.slowness
            if (is_due or probe and probe.is_attention) and len(self.flight) < 32:
                probe = self.start(Request(self.path, TEST_UNIT_READY, Attr.ORDERED))
            self.wait(0.02)

    def send(self, plan):
        """Changes wait for the path's earlier ones, which keeps the possible orders few."""
        def has_change(requests):
            return any(request.kind in CHANGES for request in requests)

        for group, pause in plan:
            changes = has_change(request for request, _ in group)
            self.wait_for(lambda: len(self.flight) < DEPTH
                          and not (changes and has_change(self.flight)))
            with self.session.conn.batch():
                for request, hesitant in group:
                    self.start(request, hesitant)
            self.wait(pause)
        self.wait_for(lambda: not self.flight)


class Load:
    def __init__(self, target, sessions, seed):
        """`sessions` has one for each path."""
        self.target, self.guest, self.dice = target, target.guest, random.Random(seed)
        self.senders = [Sender(self, path, session) for path, session in sessions.items()]
        self.paths = tuple(sessions)
        hosts = sorted({path.initiator for path in self.paths})
        self.keys = {path: 0xA + hosts.index(path.initiator) for path in self.paths}
        # Under a type for all registrants, the core lets PREEMPT of one key change the type.
        self.types = self.dice.choice([EXCLUSIVE + REGISTRANTS_ONLY] * 4
                                      + [(kind,) for kind in ALL_REGISTRANTS])
        self.requests = []
        self._origin, self._pages = time.monotonic(), itertools.count()

    def now(self):
        return time.monotonic() - self._origin

    def _on_disk(self, writes):
        batch = Batch()
        for write in writes:
            batch.read(self.target.medium, write.detail.lba * 512, 512)
        return [write for write, data in zip(writes, self.guest.apply(batch))
                if data == write.detail.data]

    def note_missing_writes(self, fence):
        if fence.detail.action == PREEMPT_AND_ABORT:
            writes = [write for write in self.requests[:] if write.kind == WRITE
                      and write.overlaps(fence.start, fence.end)
                      and fence.detail.action_key in (0, self.keys[write.path])]
            fence.missing = list(set(writes).difference(self._on_disk(writes)))

    def _persistent_out(self, path):
        dice, key = self.dice, self.keys[path]
        (action,) = dice.choices(list(ACTIONS), ACTIONS.values())
        if action in (REGISTER, REGISTER_ANYWAY):
            leaves = action == REGISTER and dice.random() < 0.5
            return Out(path, action, 0, key * leaves, key * (not leaves), aptpl=True)
        victims = [0, *sorted(set(self.keys.values()) - {key}) * 3]
        if action == PREEMPT and len(self.types) > 1:
            victims.append(key)
        return Out(path, action, dice.choice(self.types), key,
                   dice.choice(victims) * (action in (PREEMPT, PREEMPT_AND_ABORT)))

    def _choose(self, path, legacy):
        dice = self.dice
        (kind,) = dice.choices(list(WEIGHTS), [pair[legacy] for pair in WEIGHTS.values()])
        detail = {
            PR_OUT: lambda: self._persistent_out(path),
            PR_IN: lambda: In(path, dice.choice((READ_KEYS, READ_RESERVATION, READ_FULL_STATUS))),
            WRITE: lambda: Write(path, 8 * next(self._pages)),
            TEST_UNIT_READY: lambda: dice.choice((Attr.SIMPLE, Attr.ORDERED)),
            SET_PORT_GROUPS: lambda: dice.choice((OPTIMIZED, NON_OPTIMIZED)),
        }.get(kind, lambda: None)()
        return Request(path, kind, detail), kind == WRITE and dice.random() < 0.3

    def _plan(self, path, legacy):
        """Groups of requests that go in one segment, each with the pause after it."""
        requests, plan = [self._choose(path, legacy) for _ in range(COMMANDS)], []
        while requests:
            size = self.dice.choice((1, 1, 2, 3))
            plan.append((requests[:size], self.dice.uniform(0.01, 0.1)))
            del requests[:size]
        return plan

    def _administer(self, path, kind, detail=None):
        request = Request(path, kind, detail, self.now())
        self.requests.append(request)
        if kind == SET_ALUA:
            self.target.set_alua_state(path.port, detail)
        else:
            self.target.toggle_mapping(acl(path), int(kind == OTHER_LUN))
        request.end, request.answer = self.now(), GOOD

    def _change_settings(self):
        """Each lasts only a moment, or few commands would get as far as the reservations."""
        dice = self.dice
        # Under a type for all registrants, the core can make one path of an ACL the holder while
        # it unmaps that ACL. It then frees the registration and goes on using it.
        unmappable = [path for path in self.paths if self.types[0] not in ALL_REGISTRANTS
                      or sum(acl(other) == acl(path) for other in self.paths) == 1]
        for kind in dice.choices((SET_ALUA, UNMAP, OTHER_LUN), (3, 2, 1), k=3):
            path = dice.choice(unmappable if kind == UNMAP else self.paths)
            state = dice.choice((STANDBY, UNAVAILABLE, TRANSITIONING))
            time.sleep(dice.uniform(0, 0.25))
            self._administer(path, kind, state if kind == SET_ALUA else None)
            time.sleep(dice.uniform(0, 0.15))
            if kind != OTHER_LUN:
                self._administer(path, *((SET_ALUA, OPTIMIZED) if kind == SET_ALUA else (MAP,)))

    def _settle(self, pool):
        """Takes all attentions, and leaves a state that is known."""
        for path in {path.port: path for path in self.paths}.values():
            self._administer(path, SET_ALUA, OPTIMIZED)
        list(pool.map(lambda sender: sender.call(RELEASE6), self.senders))
        self.senders[0].call(PR_IN, In(self.paths[0], READ_FULL_STATUS))

    def _register(self, senders):
        for sender in senders:
            sender.call(PR_OUT, Out(sender.path, REGISTER_ANYWAY, 0, 0, self.keys[sender.path],
                                    aptpl=True))

    def clear(self):
        self._register(self.senders[:1])
        self.senders[0].call(PR_OUT, Out(self.paths[0], CLEAR, key=self.keys[self.paths[0]]))

    def play_round(self, legacy):
        """Returns its requests. It begins with no keys if it is for RESERVE(6), else with all."""
        self.requests = []
        if legacy:
            self.clear()
        else:
            self._register(self.senders)
        with ThreadPoolExecutor(len(self.senders)) as pool:
            plans = [self._plan(path, legacy) for path in self.paths]
            futures = [pool.submit(sender.send, plan) for sender, plan in zip(self.senders, plans)]
            self._change_settings()
            for future in futures:
                future.result()
            self._settle(pool)
        for write in self._on_disk([write for write in self.requests if write.kind == WRITE]):
            write.landed = True
        return self.requests
