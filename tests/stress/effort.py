# SPDX-License-Identifier: GPL-2.0
"""How hard the stress tests try: briefly by default, in full with STRESS=full."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from clients import client, pattern
from pdu import Status

FIRST_SEED = int(os.environ.get("SEED") or 0)
#: For an answer from a debug kernel that is being kept busy.
PATIENCE = 120


def effort(short, full):
    return full if os.environ.get("STRESS") == "full" else short


def seeds(short, full):
    """SEEDS= overrides their number."""
    return range(FIRST_SEED, FIRST_SEED + int(os.environ.get("SEEDS") or effort(short, full)))


@contextmanager
def alongside(*jobs):
    """Calls each job over and over, in a thread of its own, until the block ends."""
    stop = threading.Event()

    def repeat(job):
        job()
        while not stop.is_set():
            job()

    with ThreadPoolExecutor(len(jobs)) as pool:
        futures = [pool.submit(repeat, job) for job in jobs]
        try:
            yield
        finally:
            stop.set()
    for future in futures:
        future.result()


class Witness:
    """A well-behaved session that must never notice what the others do."""

    def __init__(self, export):
        self.session = client(export, initiator="iqn.2026-01.org.example:witness",
                              timeout=PATIENCE).login()
        self.session.clear_attentions()
        self.rounds = 0

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.session.close()

    def verify(self):
        data = pattern(512 << self.rounds % 9, self.rounds)
        lba = self.rounds * 37 % 4096
        assert self.session.start_write(lba, data).wait().status == Status.GOOD
        assert self.session.read(lba, len(data) // 512) == data
        self.rounds += 1
        self.session.idle(0.05)
