# SPDX-License-Identifier: GPL-2.0
"""Hosts with deep queues use a disk that fails, and nothing that they were promised is lost.

SEED= is the first seed. SEEDS= is their number, and runs every case whatever the kernel.
With BACKEND=tcm_disk nothing is excused.
UNEXCUSED= lists faults of the stock backstores not to excuse, between commas, or is "all".
"""

import itertools
import os
import random
from collections import Counter
from contextlib import ExitStack

import pytest

from disk_load import BLOCKS, Load
from disk_model import (BLOCK, COMPARE_AND_WRITE, COPY, GOOD, MISCOMPARE, PAGE, STOCK_FAULTS,
                        UNMAP, WRITE_SAME, WRITE_SAME_UNMAP, Model, Traits)
from effort import PATIENCE, seeds
from failing_disks import Device, FileSystem, ThinVolume
from task_set import connect
from vm.lio import TCM_DISK

SIZE, HOSTS, ROUNDS = BLOCKS * BLOCK, 3, 2
SEEDS = seeds(1, 6)
UNEXCUSED = os.environ.get("UNEXCUSED", "").split(",")

CASES = [*itertools.product(("write-through", "buffered", "async"),
                            ("device", "ext4", "xfs", "thin")),
         ("iblock", "device"), ("iblock", "thin"), ("ramdisk", "memory")]
#: A short run has time for only some cases, so each kernel gets others.
SHORT = {("write-through", "device"): ("6.12", "debug"), ("buffered", "ext4"): ("6.12",),
         ("iblock", "thin"): ("6.12",), ("write-through", "xfs"): ("6.1",),
         ("buffered", "device"): ("6.1",), ("buffered", "thin"): ("new",),
         ("async", "ext4"): ("new",), ("iblock", "device"): ("new", "debug"),
         ("ramdisk", "memory"): ("6.1", "debug")}
IS_SHORT = len(SEEDS) == 1 and not os.environ.get("SEEDS")


def make_disk(lio, medium, dice):
    """Half of a disk that can fill has no blocks yet."""
    delay, cache = dice.choice((1, 1, 4)), dice.random() < 0.5
    if medium == "device":
        return Device(lio, SIZE, delay, cache)
    if medium == "thin":
        return ThinVolume(lio, SIZE, SIZE // 2, delay)
    return FileSystem(lio, medium, SIZE, SIZE // 2, delay=delay, cache=cache)


def make_backstore(lio, mode, disk, dice):
    thin = {"emulate_tpu": 1, "emulate_tpws": 1}
    if mode == "iblock":
        return lio.iblock(disk.path, **thin)
    # An administrator may set WCE against the way in which the file was opened.
    buffered = mode == "buffered" or mode == "async" and dice.random() < 0.5
    return lio.fileio(SIZE, disk.path, buffered, mode == "async", **thin,
                      emulate_write_cache=int(buffered != (dice.random() < 0.2)))


def stock_faults(lio, mode, medium):
    if lio.backend == TCM_DISK:
        return frozenset()
    applies = {"partial_chunk": medium == "thin", "buffered_write_same": mode == "async",
               "stale_page_cache": mode != "iblock" and medium in ("device", "thin"),
               "ext4_unwritten": medium == "ext4",
               "reclaim_warning": medium == "xfs" and mode != "async"}
    return frozenset(name for name in STOCK_FAULTS
                     if applies.get(name, True) and {name, "all"}.isdisjoint(UNEXCUSED))


def unmap_unit(lio, mode, disk, store):
    """Unless tcm_disk promises zeros, it discards only whole pages below the page cache."""
    unit = disk.granularity // BLOCK if disk else 1
    if lio.backend != TCM_DISK or not disk:
        return unit
    if store["attrib/unmap_zeroes_data"] == "1":
        return 1
    return unit if mode in ("iblock", "async") else max(unit, PAGE)


@pytest.mark.timeout(300)
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("mode, medium", [
    pytest.param(*case, marks=[pytest.mark.kernels(*SHORT.get(case, ()))] * IS_SHORT)
    for case in CASES])
def test_each_block_holds_what_the_answers_allow(lio, mode, medium, seed):
    dice = random.Random(f"{seed} {mode} {medium}")
    disk = None if mode == "ramdisk" else make_disk(lio, medium, dice)
    export = lio.export(make_backstore(lio, mode, disk, dice) if disk else lio.ramdisk(SIZE))
    original = lio.ramdisk(SIZE)
    original["wwn/vpd_unit_serial"] = "f" * 32  # the designator has only its start
    export.tpg.lun(original, 1)
    excused = stock_faults(lio, mode, medium)
    # The core's copy trips the check of objects on the stack. A ramdisk lacks the other three.
    without = [COPY] * (lio.guest.machine.kernel == "debug")
    without += [] if disk else [UNMAP, WRITE_SAME, WRITE_SAME_UNMAP]

    with ExitStack() as stack:
        sessions = [stack.enter_context(connect(export, f"iqn.2026-01.org.example:{host}",
                                                luns=(0, 1), timeout=PATIENCE))
                    for host in range(HOSTS)]
        load = Load(sessions, disk, dice.random(), without,
                    (COMPARE_AND_WRITE, COPY) if "reclaim_warning" in excused else ())
        traits = Traits(load.has_cache, ordered=mode not in ("iblock", "ramdisk"),
                        granularity=unmap_unit(lio, mode, disk, export.store),
                        located=medium == "device", allocated=BLOCKS // 2,
                        tells_all=lio.backend != TCM_DISK, excused=excused)
        print(f"SEED={seed}, WCE={load.has_cache:d}")
        load.play(ROUNDS)

    answers = Counter(command.answer for command in load.commands)
    print(dict(answers))
    Model(traits, load.commands, load.faults, load.troubles).check()
    assert {command.kind for command in load.commands if command.answer == GOOD} >= {*load.kinds}
    assert not disk or set(answers) - {GOOD, MISCOMPARE}, "no command has met a fault"
