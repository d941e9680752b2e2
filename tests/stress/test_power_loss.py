# SPDX-License-Identifier: GPL-2.0
"""The target's machine dies under load. What it promised to keep is in the image."""

import dataclasses
import random

import pytest

from clients import client
from effort import FIRST_SEED, PATIENCE, effort
from pdu import cdb
from vm.guest import Guest
from vm.lio import BACKENDS, Lio

KILLS = effort(1, 20)
BLOCK, SLOTS = 4096, 2048


def content(kill, slot):
    return b"%07d %07d " % (kill, slot) * (BLOCK // 16)


def load(session, kill, dice):
    """Returns the slots that are acknowledged, and those that must last. More are in flight."""
    slots, flight, acknowledged, durable = dice.sample(range(SLOTS), SLOTS), [], set(), set()
    for remaining in reversed(range(dice.randrange(100, 300))):
        slot, fua = slots.pop(), dice.random() < 0.2
        write = session.submit(cdb.write16(slot * 8, 8, fua), content(kill, slot),
                               unsolicited=dice.choice((0, BLOCK)))
        flight.append((slot, fua, write))
        if len(flight) > 16:
            slot, fua, write = flight.pop(0)
            write.good()
            acknowledged.add(slot)
            if fua:
                durable.add(slot)
        if remaining > 40 and dice.random() < 0.03:
            session.command(cdb.synchronize_cache()).good()
            durable |= acknowledged
    return acknowledged, durable


@pytest.mark.timeout(120 * KILLS)
@pytest.mark.parametrize("backend", BACKENDS)
def test_writes_with_fua_or_before_a_flush_survive(rig, tmp_path, backend):
    image, kept, lost = tmp_path / "disk.img", 0, 0
    with image.open("wb") as file:
        file.truncate(SLOTS * BLOCK)
    machine = dataclasses.replace(rig.machine, index=1, cpus=1, memory=1024, disks=[image])
    for kill in range(FIRST_SEED, FIRST_SEED + KILLS):
        with Guest(machine) as guest:
            # The guest's page cache is the write cache that dies with it.
            lio = Lio(guest)
            lio.use_backend(backend)
            # It is slow, so that writes and flushes are in the backend together.
            disk = lio.dm(f"0 {SLOTS * BLOCK // 512} delay /dev/vda 0 2")
            export = lio.export(lio.fileio(SLOTS * BLOCK, disk, buffered=True))
            session = client(export, timeout=PATIENCE).login()
            guest.check()
            acknowledged, durable = load(session, kill, random.Random(kill))
        session.close()

        data = image.read_bytes()
        missing = {slot for slot in acknowledged
                   if data[slot * BLOCK:(slot + 1) * BLOCK] != content(kill, slot)}
        assert not missing & durable, f"SEED={kill}"
        kept, lost = kept + len(durable), lost + len(missing)
    assert kept and lost, "without losing some unflushed write, this proves nothing"
    print(f"{KILLS} kills: all {kept} promised writes kept, {lost} unpromised ones lost")
