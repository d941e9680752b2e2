# SPDX-License-Identifier: GPL-2.0
"""No sequence of PDUs hurts the kernel, or a session beside it."""

import itertools
import time

import pytest

from clients import client
from effort import FIRST_SEED, Witness, alongside, effort
from mutator import SECRET, USER, Mutator
from vm.lio import MIB

SEEDS, SECONDS = effort(25, None), effort(600, 1800)
ANSWERS = {"LoginResponse", "ScsiResponse", "DataIn", "R2T", "TmfResponse", "NopIn", "Reject"}


@pytest.mark.timeout(SECONDS)
def test_mutated_pdus_harm_nobody(guest, lio):
    victim = lio.export(lio.fileio(8 * MIB), name="iqn.2026-01.org.example:victim",
                        attrib={"emulate_aca": 1, "urgent_framing": 1, "default_cmdsn_depth": 32},
                        param={"ErrorRecoveryLevel": 2, "MaxConnections": 4, "InitialR2T": "No",
                               "MaxOutstandingR2T": 4, "DefaultTime2Wait": 0})
    victim.tpg.lun(lio.iblock(lio.null_blk(8 * MIB, irqmode=2, completion_nsec=3_000_000)), 1)
    victim.tpg.lun(lio.ramdisk(pi_prot_type=1), 2)
    victim.tpg.set("auth", userid=USER, password=SECRET)

    sent, answers, deadline = 0, set(), time.monotonic() + SECONDS
    with Witness(lio.export()) as witness, alongside(witness.verify):
        for seed in itertools.islice(itertools.count(FIRST_SEED), SEEDS):
            try:
                episode = Mutator(victim, seed).run()
                guest.mark_log()
            except Exception as error:
                error.add_note(f"SEED={seed}")
                raise
            sent, answers = sent + episode.sent, answers | episode.answers
            if time.monotonic() > deadline:
                break

    assert answers >= ANSWERS, "the mutator does not get far enough"
    with client(victim).login() as session:
        session.nop()
    print(f"seeds {FIRST_SEED} to {seed}: {sent} PDUs; {witness.rounds} writes verified beside")
