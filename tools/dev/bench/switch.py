# SPDX-License-Identifier: GPL-2.0
"""How long hosts are without their disks during tcm-iscsi switch and reload."""

import time
from concurrent.futures import ThreadPoolExecutor

from pdu import INITIATOR, LoginError, Session
from vm import lio
from vm.guest import Process
from vm.host import Error

from .results import Results, at_most
from .rig import IN_TREE, OURS, PREFIX, Rig

TARGETS, LUNS = 100, 10
PATIENCE = 5  # seconds, of a multipath host
COMMAND = "/src/build/admin/tcm-iscsi"
MOVES = (("Switch to this driver", OURS, ("switch", OURS)), ("Reload", OURS, ("reload",)),
         ("Switch to this driver", IN_TREE, ("switch", IN_TREE)))


def _configure(rig: Rig) -> list[str]:
    """As targetcli does: each LUN has a backstore of its own, and is mapped in an ACL."""
    driver = rig.driver(IN_TREE)
    names = [f"iqn.{PREFIX}:switch-{number}" for number in range(TARGETS)]
    for name in names:
        tpg = driver.target(name).tpg()
        tpg["attrib/authentication"] = 0
        for number in range(LUNS):
            tpg.lun(driver.ramdisk(4096), number)
        tpg.acl(INITIATOR)
        tpg.portal()
        tpg.enable()
    return names


def _connect(rig: Rig, name: str) -> Session:
    session = Session((rig.guest.address, lio.PORT), name, timeout=600).login()
    session.clear_attentions(lun=LUNS - 1)
    session.read(0, 1, lun=LUNS - 1)
    return session


def _lost_at(session: Session) -> float:
    with session:
        session.conn.expect_closed()
    return time.monotonic()


def _back_at(rig: Rig, name: str, command: Process) -> float:
    while True:
        ended = not command.running
        try:
            with _connect(rig, name) as session:
                now = time.monotonic()
                session.logout()
                return now
        except (ConnectionError, LoginError):
            if ended:
                raise Error(f"{name} is down:\n{command.output()}") from None
            time.sleep(0.05)


def pause(rig: Rig, results: Results) -> None:
    """From the first target's loss of its session to a read from the last one."""
    names = _configure(rig)
    for _ in range(rig.settings.rounds):
        for what, target, arguments in MOVES:
            rig.settle()
            with ThreadPoolExecutor() as pool:
                lost = pool.submit(_lost_at, _connect(rig, names[0]))
                start = time.monotonic()
                command = rig.guest.start(COMMAND, *arguments)
                while command.running and not lost.done():
                    time.sleep(0.01)
                back = _back_at(rig, names[-1], command)
                command.wait(600)
                total = time.monotonic() - start
            section = f"{TARGETS} targets with {LUNS} LUNs each"
            results.figure(section, f"{what}, pause, s", at_most(PATIENCE)).add(
                target, back - lost.result())
            results.figure(section, f"{what}, whole command, s").add(target, total)
