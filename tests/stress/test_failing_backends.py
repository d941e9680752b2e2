# SPDX-License-Identifier: GPL-2.0
"""One LUN hangs or fails. Nobody else notices, and it all comes back."""

from contextlib import suppress

import pytest

from clients import client, pattern
from effort import PATIENCE, Witness, alongside, effort
from pdu import LoginError, LoginRequest, Status, Tmf

HOSTS, STORMS = effort(4, 16), effort(1, 5)
OLD, NEW = pattern(4096, 1), pattern(4096, 2)

pytestmark = pytest.mark.timeout(120 * STORMS)


@pytest.fixture
def sick(lio):
    """A target with the LUN that will fail as 0, and a sound one as 1."""
    disk = lio.null_blk()
    device = lio.dm(f"0 65536 linear {disk} 0")
    export = lio.export(lio.iblock(device), name="iqn.2026-01.org.example:sick")
    export.tpg.lun(lio.ramdisk(), 1)
    return export, device, disk


def load_table(guest, device, table):
    guest.run("dmsetup", "load", device, stdin=table)
    guest.run("dmsetup", "resume", device)


def test_a_lun_that_errs_fails_only_its_own_commands(guest, lio, sick):
    export, device, disk = sick
    with Witness(lio.export()) as witness, alongside(witness.verify):
        with client(export, timeout=PATIENCE).login() as session:
            session.clear_attentions(lun=1)
            session.clear_attentions()
            session.write(0, OLD)
            load_table(guest, device, "0 65536 error")
            commands = [command for _ in range(8)
                        for command in (session.start_write(0, NEW), session.start_read(0, 8))]
            for command in commands:
                assert (command.wait().status, command.data) == (Status.CHECK_CONDITION, b"")
            session.write(0, NEW, lun=1)
            load_table(guest, device, f"0 65536 linear {disk} 0")
            assert session.read(0, 8) == OLD


def host(export, number):
    return client(export, initiator=f"iqn.2026-01.org.example:host{number}", isid=1,
                  timeout=PATIENCE)


def escalate(export, number):
    """What an initiator does about a write that is not answered, without its patience."""
    with host(export, number).login() as session:
        session.clear_attentions(lun=1)
        session.clear_attentions()
        write = session.start_write(8 * number, OLD)
        session.nop()
        session.write(8 * number, OLD, lun=1)
        for function in Tmf.ABORT_TASK, Tmf.LUN_RESET, Tmf.TARGET_WARM_RESET:
            session.start_tmf(function, write if function == Tmf.ABORT_TASK else None)
        session.nop()
        assert not write.done


def test_a_storm_of_aborts_and_reinstatements_waits_only_for_its_own_lun(guest, lio, sick):
    export, device, _ = sick
    with Witness(lio.export()) as witness, alongside(witness.verify):
        for _ in range(STORMS):
            guest.run("dmsetup", "suspend", device)
            for number in range(HOSTS):
                escalate(export, number)

            # Each tries again several times over. All wait side by side, and get a retryable no.
            retries = [host(export, number % HOSTS) for number in range(3 * HOSTS)]
            for retry in retries:
                retry.connect().send(LoginRequest(keys=retry.names(), csg=1, nsg=3, transit=1))
            with client(export, timeout=PATIENCE).login() as newcomer:
                newcomer.nop()
            for retry in retries:
                with retry:
                    assert retry.conn.recv().status == 0x0301

            # A successor that is let in at once must still come after the write that hung.
            guest.run("dmsetup", "resume", device)
            for number in range(HOSTS):
                with host(export, number) as successor:
                    while not successor.tsih:
                        with suppress(LoginError):
                            successor.login()
                    successor.clear_attentions()
                    successor.write(8 * number, NEW)
                    successor.logout()
            with client(export, timeout=PATIENCE).login() as reader:
                reader.clear_attentions()
                assert reader.read(0, 8 * HOSTS) == NEW * HOSTS
