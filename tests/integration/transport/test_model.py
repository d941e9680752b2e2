# SPDX-License-Identifier: GPL-2.0
"""Random work and mishaps against a reference model. MODEL_SEEDS=FIRST-LAST picks the seeds."""

import os
from collections import Counter

import pytest

from changing_luns import ChangingLuns
from pdu import Attr
from random_initiator import RandomInitiator
from reference_disk import BLOCK

CHOSEN = os.environ.get("MODEL_SEEDS")
FIRST, _, LAST = (CHOSEN or "0-23").partition("-")
SEEDS = range(int(FIRST), int(LAST or FIRST) + 1)
#: What the usual seeds must bring about between them.
MISHAPS = {"abort", "abort task set", "corrupt digest", "cut", "duplicate", "gap", "lost", "map",
           "new session", "reassign", "replace", "retry", "snack", "stall", "unmap",
           "use the other LUN", "attention", "displaced", "no LUN"}


@pytest.fixture
def luns(lio):
    return ChangingLuns(lio)


@pytest.mark.timeout(120 + 2 * len(SEEDS))
def test_every_response_and_the_disks_match_the_model(luns):
    tally = sum((RandomInitiator(luns, seed).play().tally for seed in SEEDS), Counter())
    print(f"{len(SEEDS)} seeds:", dict(tally))
    assert CHOSEN or MISHAPS <= set(tally)


@pytest.mark.timeout(120 + 5 * len(SEEDS))
def test_a_seed_replays_exactly_at_another_pace(luns):
    class Dawdler(RandomInitiator):
        """It lets answers arrive that the other has not seen when it chooses."""

        def meddle(self):
            self.session.idle(0.01)
            super().meddle()

    for seed in SEEDS if CHOSEN else (15, 17):
        assert RandomInitiator(luns, seed).play().log == Dawdler(luns, seed).play().log


def test_the_model_notices_a_wrong_byte_a_wrong_order_and_a_wrong_disk(luns):
    class Damaging(RandomInitiator):
        def check(self):
            super().check()
            store = luns.mapped[self.busy_lun].store
            store.write(5 * BLOCK, bytes([store.read(5 * BLOCK, 1)[0] ^ 1]))

    class Unordered(RandomInitiator):
        def send(self, job):
            job.task.request.attr = Attr.SIMPLE
            super().send(job)

    class Misdirected(RandomInitiator):
        """To it, a write that follows a replacement lands on another disk than its own."""

        def count_as_received(self, job):
            super().count_as_received(job)
            if job.access.write and job.disk and job.lun in self.changed:
                job.disk, = set(luns.choices[job.lun]) - {job.disk}

    for initiator, complaint in ((Damaging, "in block 5"), (Unordered, ""), (Misdirected, "")):
        with pytest.raises(AssertionError, match=f"has the wrong data {complaint}"):
            for seed in range(12, 36):
                initiator(luns, seed).play()
