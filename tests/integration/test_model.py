# SPDX-License-Identifier: GPL-2.0
"""Random work and mishaps against a reference model. MODEL_SEEDS=FIRST-LAST picks the seeds."""

import functools
import os
from collections import Counter

import pytest

from pdu import Attr, Session
from random_initiator import BLOCKS, RandomInitiator
from reference_disk import BLOCK

FIRST, _, LAST = (os.environ.get("MODEL_SEEDS") or "0-23").partition("-")
SEEDS = range(int(FIRST), int(LAST or FIRST) + 1)
FILE, SLOW = 0, 1


@pytest.fixture
def export(lio):
    """The slow LUN delays writes, so that cuts and aborts find them in the backend."""
    export = lio.export(param={"ErrorRecoveryLevel": 2, "MaxConnections": 4, "InitialR2T": "No",
                               "MaxOutstandingR2T": 4, "DefaultTime2Wait": 0})
    disk = lio.null_blk()
    export.tpg.lun(lio.iblock(lio.dm(f"0 2048 delay {disk} 0 0 {disk} 0 2")), SLOW)
    return export


@pytest.fixture
def read_disk(export):
    with Session((export.address, export.port), export.name).login() as observer:
        for lun in (FILE, SLOW):
            observer.clear_attentions(lun=lun)
        yield lambda lun: observer.read(0, BLOCKS, lun=lun)


@pytest.mark.timeout(120 + 2 * len(SEEDS))
def test_every_response_and_the_disk_match_the_model(export, read_disk):
    tally = Counter()
    for seed in SEEDS:
        # Twelve seeds in a row cover each level with each number of connections.
        lun = SLOW if seed // 12 % 2 else FILE
        initiator = RandomInitiator(export, lun, seed, functools.partial(read_disk, lun))
        disk = initiator.play()
        if lun == FILE:
            assert export.store.read(0, BLOCKS * BLOCK) == disk, f"seed {seed}"
        tally += initiator.tally
    print(f"{len(SEEDS)} seeds:", dict(tally))


def test_the_model_notices_one_wrong_byte(export, read_disk):
    def read_after_damage():
        export.store.write(5 * BLOCK, bytes([export.store.read(5 * BLOCK, 1)[0] + 1 & 0xFF]))
        return read_disk(FILE)

    with pytest.raises(AssertionError, match="the disk has the wrong data in block 5"):
        RandomInitiator(export, FILE, 0, read_after_damage).play()


def test_the_model_notices_when_ordered_is_ignored(export, read_disk):
    class Unordered(RandomInitiator):
        def send(self, job):
            job.task.request.attr = Attr.SIMPLE
            super().send(job)

    with pytest.raises(AssertionError, match="has the wrong data"):
        for seed in range(24):
            Unordered(export, SLOW, seed, functools.partial(read_disk, SLOW)).play()
