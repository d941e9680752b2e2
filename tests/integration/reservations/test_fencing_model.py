# SPDX-License-Identifier: GPL-2.0
"""Hosts fence each other at once. Every command is answered, and all agrees with one order.

SEED= is the first seed and SEEDS= their number.
"""

import random
from collections import Counter
from contextlib import ExitStack

import pytest

from effort import seeds
from fencing_history import History
from fencing_load import Load
from fencing_model import PR_OUT, WRITE, Unit
from pdu import Session
from pr_model import CONFLICT, GOOD, PORTS, Path
from vm.lio import MIB, PORT, ROOT, TARGET, Node

SIZE = 8 * MIB
#: Whether each round is one of RESERVE(6).
ROUNDS = (False, True, False)
SECOND_CPU = "/sys/devices/system/cpu/cpu1/online"

# The first host has a path through each portal group, and the second has two through one.
PATHS = [Path(f"iqn.2026-01.org.example:{host}", 0x400001370000 + number, port)
         for host, number, port in (("a", 0, 1), ("a", 1, 2), ("b", 0, 1), ("b", 1, 1),
                                    ("c", 0, 2), ("d", 0, 1))]


class Target:
    """A disk with slow writes as LUN 0 of two portal groups, each in its own ALUA group."""

    def __init__(self, lio, kind, write_delay, tas):
        self.guest, self.medium = lio.guest, lio.null_blk(SIZE)
        device = lio.dm(f"0 {SIZE // 512} delay {self.medium} 0 0 {self.medium} 0 {write_delay}")
        self.store = lio.iblock(device) if kind == "iblock" else lio.fileio(SIZE, device)
        self.store["attrib/emulate_tas"] = tas
        target, spare = lio.target(), lio.ramdisk()
        self._luns, self._acls = {}, {}
        for port in PORTS:
            tpg = target.tpg(port)
            self._luns[port] = tpg.lun(self.store), tpg.lun(spare, 1)
            self.guest.mkdir(f"{self.store.path}/alua/port{port}")
            self.store.set(f"alua/port{port}", tg_pt_gp_id=port, nonop_delay_msecs=0)
            self._luns[port][0]["alua_tg_pt_gp"] = f"port{port}"
            for name in sorted({path.initiator for path in PATHS if path.port == port}):
                self._acls[name, port] = tpg.acl(name)
            tpg["attrib/authentication"] = 0
            tpg.portal(port=PORT + port)
            tpg.enable()

    def connect(self, path):
        session = Session((self.guest.address, PORT + path.port), TARGET, path.initiator,
                          isid=path.isid, timeout=30 * self.guest.slowness).login()
        session.clear_attentions()
        return session

    def set_alua_state(self, port, state):
        self.store[f"alua/port{port}/alua_access_state"] = state

    def toggle_mapping(self, name_and_port, number):
        mapping = Node(self.guest, f"{self._acls[name_and_port].path}/lun_{number}")
        if self.guest.exists(mapping.path):
            mapping.remove()
        else:
            self._acls[name_and_port].map(self._luns[name_and_port[1]][number], number)


@pytest.fixture
def slow_metadata(guest, lio):
    """The core's file for APTPL is written through to a disk that takes 10 ms."""
    device = lio.null_blk(4 * MIB, irqmode=2, completion_nsec=10**7)
    guest.run("mkfs.ext4", "-q", "-O", "^has_journal", device)
    lio.mount(device, "ext4", "sync", f"{guest.read(f'{ROOT}/dbroot')}/pr")


@pytest.fixture(params=[1, 2], ids=["one CPU", "two CPUs"])
def cpus(request, guest):
    guest.write(SECOND_CPU, request.param - 1)
    yield request.param
    if not guest.failure:
        guest.write(SECOND_CPU, 1)


@pytest.mark.parametrize("seed", seeds(1, 25))
def test_answers_and_attentions_agree_with_one_order(lio, slow_metadata, cpus, seed):
    dice = random.Random(f"{seed} {cpus}")
    kind, delay, tas = dice.choice(("iblock", "fileio")), dice.choice((30, 80)), (seed + cpus) % 2
    print(f"SEED={seed}, {kind}, writes of {delay} ms, TAS={tas}")
    target, answers = Target(lio, kind, delay, tas), Counter()
    with ExitStack() as stack:
        load = Load(target, {path: stack.enter_context(target.connect(path)) for path in PATHS},
                    dice.random())
        unit = Unit(load.paths)
        for legacy in ROUNDS:
            requests = load.play_round(legacy)
            unit = History(requests, unit, tas).check()
            answers.update((request.kind, request.answer) for request in requests
                           if request.kind in (PR_OUT, WRITE))
        # The core cannot be trusted to unmap a host with two keys under a type for all registrants.
        load.clear()
    print(dict(answers))
    assert {(kind, answer) for kind in (PR_OUT, WRITE) for answer in (GOOD, CONFLICT)} <= {*answers}
