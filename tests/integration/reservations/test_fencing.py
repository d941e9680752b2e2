# SPDX-License-Identifier: GPL-2.0
"""PREEMPT AND ABORT ends all of its victims' commands to the logical unit, and no others."""

import itertools

import pytest

from pdu import INITIATOR, Attr, Status, Tmf, TmfResult, cdb
from task_set import (BLANK, CLEARED, OTHER, PERMISSIVE, RESET, Freezable, block, connect, outcome,
                      settle, stalled_write)
from user_handler import Answer, Handler, hold

REGISTER, RESERVE, RELEASE, PREEMPT, PREEMPT_AND_ABORT = 0, 1, 2, 4, 5
WRITE_EXCLUSIVE, ALL_REGISTRANTS = 1, 7
KEY, FENCER_KEY, THIRD_KEY = 0x1111, 0x2222, 0x3333
THIRD, FOURTH = "iqn.2026-01.org.example:third", "iqn.2026-01.org.example:fourth"
ISID, OTHER_ISID = 0x80_0A_BC_DE_F0_01, 0x80_0A_BC_DE_F0_02


class Host:
    """A session, and its number for the LUN."""

    _blocks = itertools.cycle(range(2048))  # no two writes of a test share one

    def __init__(self, export, name=INITIATOR, key=0, lun=0, **options):
        self.session = connect(export, name, luns=[lun], **options)
        self.key, self.lun = key, lun
        self.writes = {}  # by block
        if key:
            self.session.command(*cdb.persistent_reserve_out(REGISTER, action_key=key),
                                 lun=lun).good()

    def reserve_out(self, action, kind=WRITE_EXCLUSIVE, action_key=0, **options):
        return self.session.command(
            *cdb.persistent_reserve_out(action, kind, self.key, action_key), lun=self.lun,
            **options)

    def start_writes(self):
        """One awaits solicited data, one unsolicited, and two wait in the task set."""
        session, data = self.session, block("w")
        solicited, unsolicited, ordered, behind = (next(self._blocks) for _ in range(4))
        self.writes = {
            solicited: stalled_write(session, solicited, data, lun=self.lun),
            unsolicited: session.start_write(unsolicited, data, immediate_data=0, auto=False,
                                             lun=self.lun),
            ordered: session.start_write(ordered, data, attr=Attr.ORDERED, lun=self.lun),
            behind: session.start_write(behind, data, lun=self.lun),
        }
        session.nop()

    def take_attentions(self):
        """Or one would fail the first write, and hide that it was still there."""
        return self.session.clear_attentions(lun=self.lun, attr=Attr.HEAD_OF_QUEUE)

    def send_data(self):
        """Returns when no write can be left in the target."""
        solicited, unsolicited, *_ = self.writes.values()
        solicited.resume()
        unsolicited.answer()
        self.session.clear_attentions(lun=self.lun, attr=Attr.ORDERED)

    def landed(self, store):
        return [store.read(lba * 512, 512) != BLANK for lba in self.writes]

    def statuses(self):
        return [outcome(write) if write.done else None for write in self.writes.values()]


def assert_fenced(store, hosts, tas=1):
    attentions = [host.take_attentions() for host in hosts]
    for host, told in zip(hosts, attentions):
        host.send_data()
        assert host.landed(store) == [False] * 4
        assert host.statuses() == [Status.TASK_ABORTED if tas else None] * 4
        assert tas or CLEARED in told


def assert_spared(store, hosts):
    for host in hosts:
        host.take_attentions()
    for host in hosts:
        host.send_data()
        assert host.statuses() == [Status.GOOD] * 4
        assert host.landed(store) == [True] * 4


def fence(fencer, action=PREEMPT_AND_ABORT, key=KEY):
    """Afterwards no reservation stands in a late write's way."""
    fencer.reserve_out(action, action_key=key).good()
    fencer.reserve_out(RELEASE).good()


@pytest.fixture
def export(lio):
    return lio.export(param=PERMISSIVE)


@pytest.mark.parametrize("tas", [0, 1])
def test_waiting_writes_of_every_session_with_the_key_never_land(lio, tas):
    export = lio.export(lio.fileio(emulate_tas=tas), param=PERMISSIVE)
    export.tpg.acl(THIRD, map_luns=False).map(export.lun, 5)
    victims = [Host(export, key=KEY, isid=ISID), Host(export, key=KEY, isid=OTHER_ISID),
               Host(export, THIRD, KEY, lun=5)]
    fencer = Host(export, OTHER, FENCER_KEY)
    for victim in victims:
        victim.start_writes()
    victims[0].reserve_out(RESERVE, attr=Attr.HEAD_OF_QUEUE).good()
    fence(fencer)
    assert_fenced(export.store, victims, tas)


def test_victim_need_not_hold_a_reservation(export):
    victim, fencer = Host(export, key=KEY), Host(export, OTHER, FENCER_KEY)
    victim.start_writes()
    fence(fencer)
    assert_fenced(export.store, [victim])


def test_key_zero_fences_all_other_registrants(export):
    victims = [Host(export, key=KEY), Host(export, THIRD, THIRD_KEY)]
    fencer = Host(export, OTHER, FENCER_KEY)
    fencer.reserve_out(RESERVE, ALL_REGISTRANTS).good()
    for victim in victims:
        victim.start_writes()
    fence(fencer, key=0)
    assert_fenced(export.store, victims)


def test_waiting_writes_never_reach_a_handler(lio):
    """The core keeps the reservations of a `user` LUN too."""
    handler = Handler(lio)
    export = lio.export(handler.store, param=PERMISSIVE)
    victim, fencer = Host(export, key=KEY), Host(export, OTHER, FENCER_KEY)
    victim.reserve_out(RESERVE).good()
    victim.start_writes()
    fence(fencer)
    victim.take_attentions()
    victim.send_data()
    assert {arrival.cdb for arrival in handler.commands} == {cdb.test_unit_ready()}
    assert victim.statuses() == [Status.TASK_ABORTED] * 4


def test_other_hosts_and_other_luns_are_spared(lio, export):
    second = lio.fileio()
    export.tpg.lun(second, 1)
    victim, fencer = Host(export, key=KEY, isid=ISID), Host(export, OTHER, FENCER_KEY)
    # The last has the victim's name, but is another initiator port with a key of its own.
    bystanders = [Host(export, THIRD, THIRD_KEY), Host(export, FOURTH),
                  Host(export, key=THIRD_KEY, isid=OTHER_ISID)]
    victim.lun = 1
    victim.take_attentions()
    for host in victim, *bystanders:
        host.start_writes()
    fence(fencer)
    assert_spared(export.store, bystanders)
    assert_spared(second, [victim])


def test_plain_preempt_aborts_nothing(export):
    victim, fencer = Host(export, key=KEY), Host(export, OTHER, FENCER_KEY)
    victim.reserve_out(RESERVE).good()
    victim.start_writes()
    fence(fencer, PREEMPT)
    assert_spared(export.store, [victim])


def test_failed_preempt_and_abort_aborts_nothing(export):
    victim, fencer = Host(export, key=KEY), Host(export, OTHER, FENCER_KEY)
    victim.reserve_out(RESERVE).good()
    stranger = Host(export, THIRD)
    victim.start_writes()
    fencer.key = THIRD_KEY
    for host in fencer, stranger:
        assert outcome(host.reserve_out(PREEMPT_AND_ABORT, action_key=KEY)) != Status.GOOD
    assert_spared(export.store, [victim])


def test_status_waits_for_a_write_in_the_backend_of_a_victim_that_holds_nothing(lio):
    disk = Freezable(lio)
    export = lio.export(disk.store)
    victim, fencer = Host(export, key=KEY), Host(export, OTHER, FENCER_KEY)
    disk.freeze()
    write = disk.swallow(victim.session.start_write, 0, block("w"))
    preempt = disk.swallow(fencer.session.submit, *cdb.persistent_reserve_out(
        PREEMPT_AND_ABORT, WRITE_EXCLUSIVE, FENCER_KEY, KEY))
    settle(fencer.session)
    assert not preempt.done
    disk.thaw()
    preempt.good()
    write.wait()


def test_resets_and_a_preemption_that_wait_together_all_end(lio):
    """In the core, the second reset would wait for the preemption, and that for the reset."""
    handler = Handler(lio)
    export = lio.export(handler.store)
    victim, fencer = Host(export, key=KEY), Host(export, OTHER, FENCER_KEY)
    first, second = connect(export, THIRD, luns=[0]), connect(export, FOURTH, luns=[0])
    handler.store["attrib/tmr_notification"], handler.device = 1, hold
    handler.swallow(victim.session.start_write, 0, block("w"))
    resets = [first.start_tmf(Tmf.LUN_RESET)]
    handler.wait_for(lambda: handler.notices, "the first reset")
    resets.append(second.start_tmf(Tmf.LUN_RESET))
    settle(second)
    preempt = fencer.session.submit(*cdb.persistent_reserve_out(
        PREEMPT_AND_ABORT, WRITE_EXCLUSIVE, FENCER_KEY, KEY))
    settle(fencer.session)
    handler.release(Answer())
    assert [reset.wait().response.response for reset in resets] == [TmfResult.COMPLETE] * 2
    assert outcome(preempt) in (Status.GOOD, Status.TASK_ABORTED, RESET)
