# SPDX-License-Identifier: GPL-2.0
"""Random reservation commands and writes from several paths at once, and their history."""

import itertools
import math
import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from ceph_cluster import wait
from pdu import LoginError, Status
from pdu.sense import ABORTED_COMMAND, UNIT_ATTENTION
from pr_history import Call
from pr_model import (BAD_CDB, BAD_PARAMETER, BAD_RELEASE, CONFLICT, GOOD, READ_FULL_STATUS,
                      REGISTER, REGISTER_ANYWAY, In, Out, Report, Write, random_command)
from pr_paths import STANDBY, sense_key
from task_set import CLEARED, PREEMPTED, RELEASED, RESERVATIONS_PREEMPTED

LOST = "no answer"
NO_SUCH_LUN = (5, 0x25, 0)
FIRST_LBA = 1024
#: What a gateway may say without a change of its role, besides the model's answers.
ORDINARY = (Status.BUSY, Status.TASK_ABORTED, CLEARED, PREEMPTED, RELEASED, RESERVATIONS_PREEMPTED)


def is_verdict(answer):
    return isinstance(answer, Report) or answer in (GOOD, CONFLICT, BAD_CDB, BAD_PARAMETER,
                                                    BAD_RELEASE)


def has_not_run(answer):
    return answer in (Status.BUSY, STANDBY, NO_SUCH_LUN) or sense_key(answer) == UNIT_ATTENTION


class Load:
    def __init__(self, links, seed):
        self.links, self.seed = links, seed
        #: Each with the answer as it came, or LOST.
        self.calls = []
        self._lbas = itertools.count(FIRST_LBA)
        self._stop = threading.Event()
        self._workers = []

    @contextmanager
    def running(self):
        with ThreadPoolExecutor(len(self.links)) as pool:
            self._workers = [pool.submit(self._work, link) for link in self.links]
            try:
                yield self
            finally:
                self._stop.set()
        for worker in self._workers:
            worker.result()

    def _work(self, link):
        rng, own_key, in_doubt = random.Random(f"{self.seed} {link.path}"), 0, False
        while not self._stop.wait(rng.uniform(0, 0.3)):
            try:
                link.connect()
            except (OSError, LoginError):
                self._stop.wait(1)
                continue
            command = (In(link.path, READ_FULL_STATUS) if in_doubt else
                       Write(link.path, next(self._lbas)) if rng.random() < 0.45 else
                       random_command(rng, link.path, own_key))
            start = time.monotonic()
            try:
                answer = link.send(command)
            except OSError:
                answer = LOST
                link.close()
            self.calls.append(Call(command, start, time.monotonic(), answer))

            # A host that knows its key sends more commands that change something.
            in_doubt = isinstance(command, Out) and answer == CONFLICT
            if isinstance(answer, Report) and command.action == READ_FULL_STATUS:
                own_key = next((key for path, key, _ in answer.content
                                if path in (link.path, link.path.any_isid)), 0)
            elif (answer == GOOD and isinstance(command, Out) and
                  command.action in (REGISTER, REGISTER_ANYWAY)):
                own_key = command.action_key

    def goes_on(self, gateways):
        """Waits until each of those has decided more commands, and more writes have landed."""
        first = len(self.calls)

        def enough():
            for worker in self._workers:
                assert not worker.done(), repr(worker.exception())
            good = [call.command for call in self.calls[first:] if call.answer == GOOD]
            changes = [command.path.port for command in good if isinstance(command, Out)]
            return (len(good) - len(changes) >= 5 and
                    all(changes.count(gateway.number) >= 8 for gateway in gateways))

        wait(enough, f"commands through {gateways}")

    def _was_serving(self, call):
        """Whether writes landed through its gateway before and after it, with no upset between.

        A gateway that is fenced and has yet to notice cannot know the latest state. Its conflicts
        say only that the write has not landed.
        """
        near = [other for other in self.calls if other.command.path.port == call.command.path.port]
        landed = [other for other in near
                  if isinstance(other.command, Write) and other.answer == GOOD]
        since = max((other.start for other in landed if other.end < call.start), default=None)
        until = min((other.end for other in landed if other.start > call.end), default=None)
        return since and until and all(
            is_verdict(other.answer) or other.answer in ORDINARY
            for other in near if other.end > since and other.start < until)

    def history(self, contents):
        """For find_order(). The image's `contents` decide each write that has no clear answer."""
        for call in self.calls:
            command, answer = call.command, call.answer
            if isinstance(command, Write):
                landed = contents[command.lba * 512:][:512] == command.data
                if is_verdict(answer) or has_not_run(answer):
                    assert landed == (answer == GOOD), call
                if answer == GOOD or answer == CONFLICT and self._was_serving(call):
                    yield call
                elif landed:
                    yield Call(command, call.start, math.inf, GOOD)
            elif is_verdict(answer):
                yield call
            elif not has_not_run(answer):
                assert (answer in (LOST, Status.TASK_ABORTED) or
                        sense_key(answer) == ABORTED_COMMAND), call
                yield Call(command, call.start)
