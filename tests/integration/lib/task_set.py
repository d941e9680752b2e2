# SPDX-License-Identifier: GPL-2.0
"""Ways to bring commands into a known state, for the tests of ordering and task management."""

import socket
import time

from clients import client
from pdu import INITIATOR, NO_TAG, NopOut, Status, cdb

OTHER = "iqn.2026-01.org.example:other"

# For a portal group: unsolicited data, several connections and every recovery level.
PERMISSIVE = {"InitialR2T": "No", "MaxConnections": 4, "ErrorRecoveryLevel": 2}

LOST = (6, 0x47, 0x7F)
CLEARED = (6, 0x2F, 0x00)
RESET = (6, 0x29, 0x03)
MODE_CHANGED = (6, 0x2A, 0x01)
RESERVATIONS_PREEMPTED = (6, 0x2A, 0x03)
RELEASED = (6, 0x2A, 0x04)
PREEMPTED = (6, 0x2A, 0x05)
ALUA_CHANGED = (6, 0x2A, 0x06)
CAPACITY_CHANGED = (6, 0x2A, 0x09)
LUNS_CHANGED = (6, 0x3F, 0x0E)


def block(letter, count=1):
    return letter.encode() * 512 * count


BLANK = block("\0")


def connect(export, initiator=INITIATOR, connections=1, keys={}, luns=(), **options):
    """The session ends with the test's target.

    On `luns` it takes the unit attention that the core raises as it maps several LUNs.
    """
    session = client(export, initiator=initiator, **options)
    session.login({"MaxConnections": 4, **keys})
    for _ in range(connections - 1):
        session.add_connection()
    for lun in luns:
        session.clear_attentions(lun=lun)
    return session


def successor(export, session):
    """Reinstates a session."""
    return connect(export, session.initiator, isid=session.isid)


def stalled_write(session, lba, data, **options):
    """A write that has its R2T, and sends no data until its resume()."""
    write = session.start_write(lba, data, unsolicited=0, auto=False, **options)
    session.wait_for(lambda: write.r2ts)
    return write


def settle(session):
    """The target has taken in all that was sent, and has had time to answer what it may."""
    for conn in session.connections:
        if not conn.ended:
            session.nop(conn=conn)
    session.idle(0.05)
    session.nop()


def cut(conn):
    """Drops a connection, and returns once the target has seen that."""
    conn.sock.shutdown(socket.SHUT_WR)
    conn.expect_closed()


def acknowledge(conn):
    """Catches up on a connection whose acknowledgments were held back."""
    conn.acknowledge, conn.exp_stat_sn = True, conn.stat_sn
    conn.send(NopOut(immediate=1, itt=NO_TAG))


def outcome(command):
    """Its sense if it has one, else its status."""
    return command.wait().sense or Status(command.status)


def probe(session, **options):
    return outcome(session.submit(cdb.test_unit_ready(), **options))


class Freezable:
    """A backstore that can be made to hang.

    While it does, iblock takes commands and completes none, and fileio blocks in submission.
    """

    SIZE = 8 << 20

    def __init__(self, lio, kind="iblock", cache=False, write_delay=0, **attributes):
        """Only with a cache does a flush get as far as the device. The delay is in ms."""
        self.guest = lio.guest
        lower = lio.loop(self.SIZE) if cache else lio.null_blk(self.SIZE)
        table = f"delay {lower} 0 0 {lower} 0 {write_delay}" if write_delay else f"linear {lower} 0"
        self.device = lio.dm(f"0 {self.SIZE // 512} {table}")
        self.store = (lio.iblock(self.device, **attributes) if kind == "iblock"
                      else lio.fileio(self.SIZE, self.device, **attributes))

    def freeze(self):
        self.guest.run("dmsetup", "suspend", "--nolockfs", self.device)

    def thaw(self):
        self.guest.run("dmsetup", "resume", self.device)

    def taken(self):
        """How many commands the core has had for it."""
        return int(self.store["statistics/scsi_lu/num_cmds"])

    def swallow(self, start, *arguments, **options):
        """Starts a command, and returns it once the core has it."""
        before = self.taken()
        command = start(*arguments, **options)
        while self.taken() == before:
            time.sleep(0.01)
        return command
