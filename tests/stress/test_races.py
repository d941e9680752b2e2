# SPDX-License-Identifier: GPL-2.0
"""Logins, I/O, resets and cut connections, against every change to configfs, and then rmmod."""

import errno
import random
import threading
import time
from collections import Counter
from contextlib import nullcontext, suppress

import pytest

from effort import FIRST_SEED, PATIENCE, alongside, effort
from pdu import Closed, LoginError, Session, Status, Tmf, discover
from vm.guest import Batch
from vm.lio import OPEN, PORT, Target

ROUNDS = effort(2, 200)
TARGETS = [f"iqn.2026-01.org.example:race{n}" for n in range(2)]
INITIATORS = [f"iqn.2026-01.org.example:racer{n}" for n in range(2)]
#: What an operation may meet when another has just changed the tree.
LOST_A_RACE = {errno.ENOENT, errno.EEXIST, errno.ENOTEMPTY, errno.EBUSY, errno.EINVAL,
               errno.EPERM, errno.ENODEV}

#: configfs lets a LUN's directory go while a link is being made in it. The target core then oopses
#: before it calls any fabric, so these two take turns.
LINKING = threading.Lock()


def use(guest, dice, seen):
    address = guest.address, PORT
    session = Session(address, dice.choice(TARGETS), dice.choice(INITIATORS),
                      isid=dice.randrange(3), timeout=PATIENCE)
    try:
        with session:
            if dice.random() < 0.1:
                discover(address, timeout=PATIENCE)
            session.login(ErrorRecoveryLevel=dice.randrange(3), MaxConnections=2,
                          DefaultTime2Wait=0)
            if dice.random() < 0.3:
                session.add_connection()
            for _ in range(dice.randrange(1, 4)):
                conn = dice.choice(session.connections)
                commands = [session.start_write(8 * n, bytes(8192), unsolicited=n % 2 * 8192,
                                                conn=conn) for n in range(4)]
                commands += [session.start_read(8 * n, 16, conn=conn) for n in range(4)]
                if dice.random() < 0.3:
                    session.start_tmf(dice.choice((Tmf.LUN_RESET, Tmf.CLEAR_TASK_SET,
                                                   Tmf.TARGET_WARM_RESET)), conn=conn)
                    break
                seen["good"] += sum(command.wait().status == Status.GOOD for command in commands)
            session.logout() if dice.random() < 0.3 else session.conn.reset()
    except (Closed, LoginError, ConnectionError):
        seen["turned away"] += 1
        time.sleep(0.01)


def operations(lio, name, store):
    """For each object of a target, how to make it and how to remove it."""
    target = f"{lio.fabric.path}/{name}"
    tpg = f"{target}/tpgt_1"
    lun, portal, acl = f"{tpg}/lun/lun_0", f"{tpg}/np/0.0.0.0:{PORT}", f"{tpg}/acls/{INITIATORS[0]}"
    make_tpg = Batch().mkdir(tpg)
    for key, value in OPEN.items():
        make_tpg.write(f"{tpg}/attrib/{key}", value)
    for key, value in ("ErrorRecoveryLevel", 2), ("MaxConnections", 2), ("DefaultTime2Wait", 0):
        make_tpg.write(f"{tpg}/param/{key}", value)
    return [
        (Batch().mkdir(target), Batch().rmdir(target)),
        (make_tpg, Batch().rmdir(tpg)),
        (Batch().mkdir(lun), Batch().rmdir(lun)),
        (Batch().symlink(store.path, f"{lun}/link"), Batch().unlink(f"{lun}/link")),
        (Batch().mkdir(portal), Batch().rmdir(portal)),
        (Batch().write(f"{tpg}/enable", 1), Batch().write(f"{tpg}/enable", 0)),
        (Batch().mkdir(acl).write(f"{acl}/cmdsn_depth", 16).read(f"{acl}/info"),
         Batch().read(f"{acl}/info").rmdir(acl)),
        (Batch().mkdir(f"{acl}/lun_0"), Batch().rmdir(f"{acl}/lun_0")),
        (Batch().symlink(lun, f"{acl}/lun_0/link"), Batch().unlink(f"{acl}/lun_0/link")),
    ]


def attempt(guest, batches):
    for batch in batches:
        name, (path, *_) = batch.operations[0]
        links = name == "symlink" or name == "rmdir" and "/lun_" in path
        try:
            with LINKING if links else nullcontext():
                guest.apply(batch)
        except OSError as error:
            assert error.errno in LOST_A_RACE, error


def churn(guest, objects, dice):
    """Takes a part of a target down, in any order that configfs allows, and puts it back."""
    part = objects[dice.randrange(len(objects)):]
    attempt(guest, [remove for _, remove in reversed(part) if dice.random() < 0.85])
    attempt(guest, [make for make, _ in objects])
    time.sleep(dice.random() * 0.2)


@pytest.mark.timeout(60 * ROUNDS)
def test_nothing_breaks_whatever_changes_under_load(guest, lio):
    assert guest.machine.cpus == 2
    store, seen = lio.iblock(lio.null_blk(irqmode=2, completion_nsec=1_000_000)), Counter()
    for number in range(FIRST_SEED, FIRST_SEED + ROUNDS):
        trees = [operations(lio, name, store) for name in TARGETS]
        for objects in trees:
            attempt(guest, [make for make, _ in objects])
        dice = [random.Random(8 * number + n) for n in range(6)]
        with alongside(*(lambda d=d: use(guest, d, seen) for d in dice[:3])):
            with alongside(*(lambda d=d: churn(guest, d.choice(trees), d) for d in dice[3:])):
                time.sleep(1)
                while not seen["good"]:
                    time.sleep(0.1)
            for name in TARGETS:
                with suppress(FileNotFoundError):
                    Target(guest, f"{lio.fabric.path}/{name}").remove()
            lio.unload()
        lio.load()
        guest.mark_log()
    assert seen["turned away"], seen
    print(f"{ROUNDS} rounds: {dict(seen)}")
