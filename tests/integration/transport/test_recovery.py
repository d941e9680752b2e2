# SPDX-License-Identifier: GPL-2.0
"""Error recovery at levels 0 to 2, and logout; RFC 7143 6.3.4 to 6.3.6, 7, 11.14 to 11.17."""

import random
import time
from contextlib import contextmanager

import pytest

from pdu import (NO_TAG, R2T, AsyncMessage, Attr, DataIn, LoginError, LogoutReason, LogoutRequest,
                 NopIn, NopOut, Reject, RejectReason, ScsiResponse, Session, SnackType, Tmf,
                 TmfResponse, TmfResult, cdb, sn_add, sn_diff)
from random_initiator import COMMANDS_CLEARED, CRC_ERROR, essence
from task_set import Freezable

SEGMENT, BURST, DEPTH = 1024, 4096, 8
DATA = random.Random(0).randbytes(3 * BURST)
BLOCKS, PDUS = len(DATA) // 512, len(DATA) // SEGMENT
CONNECTION = {"HeaderDigest": "CRC32C", "DataDigest": "CRC32C", "MaxRecvDataSegmentLength": SEGMENT}
NO_SESSION = 0x020A
CID_NOT_FOUND, RECOVERY_UNSUPPORTED = 1, 2


class Bench:
    """A target that allows every level, and the sessions that a test opens to it."""

    def __init__(self, lio):
        self.lio = lio
        self.export = lio.export(attrib={"default_cmdsn_depth": DEPTH}, param={
            "ErrorRecoveryLevel": 2, "MaxConnections": 4, "InitialR2T": "No",
            "DefaultTime2Wait": 0, "DefaultTime2Retain": 60})
        self.sessions = []

    def login(self, level, connections=1, isid=None, **keys):
        session = Session((self.export.address, self.export.port), self.export.name, isid=isid)
        self.sessions.append(session)
        session.login({**CONNECTION, "ErrorRecoveryLevel": level, "MaxConnections": connections,
                       "MaxBurstLength": BURST, "DefaultTime2Wait": 0, "DefaultTime2Retain": 60,
                       **keys})
        assert session.params.number("ErrorRecoveryLevel") == level
        for _ in range(connections - 1):
            session.add_connection(CONNECTION)
        return session

    def disk(self):
        return self.export.store.read(0, len(DATA))

    def finished_read(self, level, connections=1):
        """A read of which nothing is acknowledged."""
        self.export.store.write(0, DATA)
        session = self.login(level, connections)
        session.conn.acknowledge = False
        return session, session.start_read(0, BLOCKS, auto=False).good()

    def pausable_lun(self):
        """Adds LUN 1. Returns a context in which its backend answers nothing."""
        disk = Freezable(self.lio)
        self.export.tpg.lun(disk.store, 1)

        @contextmanager
        def paused(session):
            session.clear_attentions(lun=1)
            disk.freeze()
            yield
            disk.thaw()
        return paused


@pytest.fixture
def bench(lio):
    bench = Bench(lio)
    yield bench
    for session in bench.sessions:
        session.close()


def stalled_write(session, **options):
    """A write, and its first R2T, which is not answered."""
    write = session.start_write(0, DATA, unsolicited=0, auto=False, **options)
    return write, write.next_r2t()


def answers_to_snack(session, task, *args, **fields):
    """The ping comes back after all that the SNACK brings."""
    seen = len(task.pdus)
    session.snack(*args, task=task, **fields)
    session.nop(conn=task.conn)
    return task.pdus[seen:]


def rejects(session):
    """Takes the reasons of all Rejects so far."""
    session.nop()
    found = [pdu for pdu in session.unclaimed if isinstance(pdu, Reject)]
    for pdu in found:
        session.claim(pdu)
    return [pdu.reason for pdu in found]


def assert_replicas(again, originals):
    assert list(map(essence, again)) == list(map(essence, originals))


def reinstate(session, old, **keys):
    old.reset()
    return session.add_connection({**CONNECTION, **keys}, old.cid)


def data_of(pdus):
    return b"".join(pdu.data for pdu in pdus if isinstance(pdu, DataIn))


# Level 0

def test_level_0_rejects_every_snack(bench):
    session, read = bench.finished_read(0)
    assert read.response.has_status and not any(pdu.acknowledge for pdu in read.pdus)
    for kind in SnackType:
        assert answers_to_snack(session, read, kind) == []
        assert rejects(session) == [RejectReason.SNACK]


def test_level_0_keeps_nothing_for_an_initiator_that_never_acknowledges(bench):
    session, _ = bench.finished_read(0)
    for _ in range(3 * DEPTH):
        session.read(0, 1)
    assert sn_diff(session.max_cmd_sn, session.exp_cmd_sn) == DEPTH - 1


def test_level_0_fails_a_write_with_a_digest_error_once_its_burst_is_in(bench):
    session = bench.login(0)
    write, r2t = stalled_write(session)
    first, *rest = write.data_out(r2t, SEGMENT)
    session.conn.send(first.set(bad_data_digest=True))
    assert rejects(session) == [RejectReason.DATA_DIGEST] and not write.done
    session.conn.send(*rest)
    assert write.wait().sense == CRC_ERROR
    assert not any(bench.disk())


def test_level_0_ends_the_session_with_its_last_connection(bench):
    session = bench.login(0)
    session.conn.send(NopOut(immediate=1, bad_header_digest=True))
    session.conn.expect_closed()
    with pytest.raises(LoginError) as refusal:
        session.add_connection(CONNECTION, cid=0)
    assert refusal.value.status == NO_SESSION


# Level 1: read data and status

def test_data_snack_brings_exact_replicas(bench):
    session, read = bench.finished_read(1)
    originals = read.pdus[:PDUS]
    for first, run, wanted in [(3, 1, slice(3, 4)), (2, 7, slice(2, 9)), (9, 0, slice(9, None)),
                               (0, 0, slice(None))]:
        assert_replicas(answers_to_snack(session, read, SnackType.DATA, first, run),
                        originals[wanted])


def test_data_snack_for_what_was_never_sent_is_rejected(bench):
    session, read = bench.finished_read(1)
    for first, run in [(PDUS, 1), (PDUS - 1, 2), (1, 2**32 - 1), (2**32 - 1, 2)]:
        assert answers_to_snack(session, read, SnackType.DATA, first, run) == []
        reject = session.expect(Reject)
        assert (reject.reason, reject.data_sn) == (RejectReason.PROTOCOL_ERROR, PDUS)


def test_data_snack_is_rejected_on_another_connection_and_after_the_acknowledgment(bench):
    session, read = bench.finished_read(1, connections=2)
    session.snack(SnackType.DATA, task=read, conn=session.connections[1])
    assert session.expect(Reject).reason == RejectReason.PROTOCOL_ERROR
    assert answers_to_snack(session, read, SnackType.DATA, exp_stat_sn=session.conn.stat_sn) == []
    assert rejects(session) == [RejectReason.PROTOCOL_ERROR]


def test_data_ack_is_asked_for_after_each_burst_and_ends_its_retransmission(bench):
    session, read = bench.finished_read(1)
    originals = read.pdus[:PDUS]
    assert [pdu.data_sn for pdu in originals if pdu.acknowledge] == [3, 7]
    session.snack(SnackType.DATA_ACK, 4, ttt=originals[3].ttt)
    assert_replicas(answers_to_snack(session, read, SnackType.DATA), originals[4:])
    assert answers_to_snack(session, read, SnackType.DATA, 3, 1) == []
    assert rejects(session) == [RejectReason.PROTOCOL_ERROR]


def test_impossible_data_ack_is_rejected(bench):
    session, read = bench.finished_read(1)
    for begin, ttt in [(PDUS + 1, read.pdus[3].ttt), (4, NO_TAG), (4, 0)]:
        session.snack(SnackType.DATA_ACK, begin, ttt=ttt)
        assert rejects(session) == [RejectReason.INVALID_DATA_ACK]


def test_data_ack_may_follow_the_acknowledgment_of_the_status(bench):
    session, read = bench.finished_read(1)
    session.snack(SnackType.DATA_ACK, 8, ttt=read.pdus[7].ttt, exp_stat_sn=session.conn.stat_sn)
    assert rejects(session) == []


def test_r_data_snack_resegments_and_tags_the_status(bench):
    session, read = bench.finished_read(1)
    status = read.response
    session.snack(SnackType.DATA_ACK, 4, ttt=read.pdus[3].ttt)
    session.text({"MaxRecvDataSegmentLength": 512})
    assert answers_to_snack(session, read, SnackType.DATA) == []
    assert rejects(session) == [RejectReason.SNACK]

    *data, again = answers_to_snack(session, read, SnackType.R_DATA, ttt=0x1234)
    assert [pdu.data_sn for pdu in data] == list(range(4, 20))
    assert data_of(data) == DATA[BURST:]
    assert (again.stat_sn, again.snack_tag, again.exp_data_sn) == (status.stat_sn, 0x1234, 20)
    assert_replicas(answers_to_snack(session, read, SnackType.STATUS, status.stat_sn, 1), [again])


def next_response(conn):
    """Skips the pings with which the target asks for an acknowledgment."""
    while isinstance(pdu := conn.recv(), NopIn) and pdu.itt == NO_TAG:
        pass
    return pdu


def test_status_snack_brings_every_kind_of_response_again(bench):
    session = bench.login(1)
    conn = session.conn
    conn.acknowledge = False
    tasks = [session.command(cdb.read10(2**31, 1), read=512), session.write(0, DATA[:512]),
             session.start(NopOut(data=b"ping")).wait(),
             session.start_tmf(Tmf.ABORT_TASK, ref_itt=0x999).wait()]
    session.snack(SnackType.DATA, itt=0x999)
    originals = [task.response for task in tasks] + [session.expect(Reject)]
    for first, run, wanted in [(0, 0, originals), (originals[1].stat_sn, 2, originals[1:3]),
                               (originals[3].stat_sn, 0, originals[3:])]:
        session.snack(SnackType.STATUS, first, run)
        assert_replicas([next_response(conn) for _ in wanted], wanted)


def test_status_snack_for_what_is_acknowledged_or_unsent_is_rejected(bench):
    session = bench.login(1)
    acknowledged = session.nop().stat_sn
    for first in (acknowledged, sn_add(acknowledged, 100)):
        session.snack(SnackType.STATUS, first, 1)
        assert rejects(session) == [RejectReason.PROTOCOL_ERROR]


# Level 1: write data and commands

def test_r2t_snack_brings_a_replica(bench):
    session = bench.login(1)
    write, r2t = stalled_write(session)
    assert_replicas(answers_to_snack(session, write, SnackType.DATA, 0, 1), [r2t])
    assert answers_to_snack(session, write, SnackType.DATA, 1, 1) == []
    assert rejects(session) == [RejectReason.PROTOCOL_ERROR]
    write.resume().good()
    assert bench.disk() == DATA


@pytest.mark.parametrize("solicited", [False, True], ids=["unsolicited", "solicited"])
@pytest.mark.parametrize("fault", ["digest", "gap"])
def test_recovery_r2t_asks_for_just_the_lost_data(bench, fault, solicited):
    session = bench.login(1)
    write = session.start_write(0, DATA, immediate_data=0, unsolicited=0 if solicited else BURST,
                                auto=False)
    pdus = write.data_out(write.next_r2t() if solicited else None, SEGMENT)
    if fault == "gap":
        del pdus[1]
    else:
        pdus[1].set(data=bytes(SEGMENT), bad_data_digest=True)
    session.conn.send(*pdus)
    recovery = write.next_r2t()
    assert (recovery.offset, recovery.length) == (SEGMENT, SEGMENT)
    assert rejects(session) == [RejectReason.DATA_DIGEST] * (fault == "digest")

    session.conn.send(write.data_out(recovery)[0].set(data=bytes(SEGMENT), bad_data_digest=True))
    second = write.next_r2t()
    assert (second.offset, second.length) == (SEGMENT, SEGMENT)
    write.answer(second)
    write.resume().good()
    assert bench.disk() == DATA


def test_recovery_r2t_follows_a_timeout_and_late_data_is_dropped(bench):
    acl = bench.export.tpg.acl("iqn.2026-01.org.example:initiator")
    acl.set("attrib", dataout_timeout=60)
    session = bench.login(1)
    write, r2t = stalled_write(session)
    *early, late = write.data_out(r2t, SEGMENT)
    session.conn.send(*early)
    session.nop()
    acl.set("attrib", dataout_timeout=2)
    recovery = write.next_r2t()
    assert (recovery.offset, recovery.length) == (late.offset, SEGMENT)
    session.conn.send(late.set(data=bytes(SEGMENT)))
    write.answer(recovery)
    write.resume().good()
    assert bench.disk() == DATA and rejects(session) == []


@pytest.mark.parametrize("level", [1, 2])
def test_a_rejected_command_leaves_a_hole_that_its_retry_fills(bench, level):
    session = bench.login(level)
    write = session.start_write(0, DATA, immediate_data=512, bad_data_digest=True)
    read = session.start_read(0, BLOCKS, attr=Attr.ORDERED)
    assert rejects(session) == [RejectReason.DATA_DIGEST]
    assert session.exp_cmd_sn == write.cmd_sn and not read.pdus
    write.request.bad_data_digest = False
    write.send().good()
    assert read.good().data == DATA


def test_a_needless_retry_is_ignored(bench):
    session = bench.login(1)
    old = session.write(0, bytes(512))
    write, r2t = stalled_write(session)
    write.send()
    write.answer(r2t)
    write.resume().good()
    old.send()
    assert session.read(0, BLOCKS, attr=Attr.ORDERED) == DATA
    assert rejects(session) == []


# Bounds

@pytest.mark.parametrize("level", [1, 2])
def test_unacknowledged_commands_shut_the_window(bench, level):
    session = bench.login(level)
    conn = session.conn
    conn.acknowledge = False
    for _ in range(DEPTH):
        session.read(0, 1)
    assert session.expect(NopIn).ttt != NO_TAG
    beyond = session.start_read(0, 1, cmd_sn=session.cmd_sn)
    session.nop()
    assert session.max_cmd_sn == session.cmd_sn - 1 == session.exp_cmd_sn - 1 and not beyond.pdus

    conn.send(NopOut(immediate=1, itt=NO_TAG, exp_stat_sn=conn.stat_sn))
    session.wait_for(lambda: sn_diff(session.max_cmd_sn, session.cmd_sn) == DEPTH - 1)


def test_unacknowledged_immediate_requests_and_rejects_are_bounded(bench):
    session = bench.login(1)
    conn = session.conn
    conn.acknowledge = session.answer_pings = False
    with conn.batch():
        pings = [session.start(NopOut(immediate=1)) for _ in range(200)]
    responses = [ping.wait().response for ping in pings]
    assert all(isinstance(pdu, NopIn) for pdu in responses[:64])
    assert {pdu.reason for pdu in responses[64:]} == {RejectReason.TOO_MANY_IMMEDIATE}

    session.unclaimed.clear()
    session.snack(SnackType.STATUS)
    session.wait_for(lambda: any(isinstance(pdu, Reject) and pdu.reason == RejectReason.SNACK
                                 for pdu in session.unclaimed))
    assert 0 < sum(isinstance(pdu, Reject) for pdu in session.unclaimed) - 1 <= 64


def test_unacknowledged_read_data_is_bounded(bench):
    session = bench.login(1, DataDigest="None", MaxRecvDataSegmentLength=262144,
                          MaxBurstLength=262144)
    conn = session.conn
    conn.acknowledge = False
    *kept, waiting = [session.start_read(0, 16384, auto=False) for _ in range(3)]
    for read in kept:
        read.good()
    session.idle(0.2)
    assert not waiting.pdus
    session.nop(exp_stat_sn=conn.stat_sn)
    waiting.good()


# Logout and reinstatement

@pytest.mark.parametrize("level", [0, 1, 2])
@pytest.mark.parametrize("over", [0, 1], ids=["own", "other"])
def test_logout_closes_one_connection_and_ends_only_its_commands(bench, level, over):
    session = bench.login(level, connections=2)
    leaving, staying = session.connections
    lost, _ = stalled_write(session, conn=leaving)
    other, r2t = stalled_write(session, conn=staying)
    response = session.logout(LogoutReason.CLOSE_CONNECTION, session.connections[over], cid=0)
    assert response.response == 0
    if leaving.sock.fileno() >= 0:
        leaving.expect_closed()
    other.answer(r2t)
    assert other.resume().wait().sense == COMMANDS_CLEARED
    assert session.reassign(lost, staying) == (TmfResult.NO_TASK if level == 2
                                               else TmfResult.NO_REASSIGNMENT)
    session.write(0, DATA)
    assert not lost.done


def test_a_refused_logout_changes_nothing(bench):
    session = bench.login(1)
    write, r2t = stalled_write(session)
    assert session.logout(LogoutReason.CLOSE_CONNECTION, cid=7).response == CID_NOT_FOUND
    refusal = session.logout(LogoutReason.RECOVERY)
    # RFC 7143 11.15.4: zero would say that the connection is gone.
    assert (refusal.response, refusal.time2retain) == (RECOVERY_UNSUPPORTED, 60)
    write.answer(r2t)
    write.resume().good()


@pytest.mark.parametrize("reason", [LogoutReason.CLOSE_SESSION, LogoutReason.CLOSE_CONNECTION])
def test_logout_of_the_session_or_its_last_connection_keeps_nothing(bench, reason):
    session = bench.login(2)
    stalled_write(session)
    assert session.logout(reason).response == 0
    session.conn.expect_closed()
    with pytest.raises(LoginError) as refusal:
        session.add_connection(CONNECTION, cid=0)
    assert refusal.value.status == NO_SESSION


def test_logout_is_answered_only_when_the_backend_has_returned_its_writes(bench):
    paused = bench.pausable_lun()
    session = bench.login(0, connections=2)
    with paused(session):
        session.start_write(0, DATA[:512], lun=1)
        session.read(0, 1)
        logout = session.start(LogoutRequest(reason=LogoutReason.CLOSE_CONNECTION, immediate=1),
                               session.connections[1])
        session.idle(0.2)
        assert not logout.done
    assert logout.wait().response.response == 0


def test_logout_behind_a_fence_does_not_wait_for_the_watchdog(bench):
    def answer_comes_first():
        """The watchdog shows itself by asking to have the fenced response acknowledged."""
        session = bench.login(1, connections=2)
        staying, leaving = session.connections
        assert session.tmf(Tmf.ABORT_TASK_SET) == TmfResult.COMPLETE
        session.idle(0.05)  # no poll of the session is still to come
        fenced = staying.history[-1]
        logout = session.logout(LogoutReason.CLOSE_CONNECTION, staying, cid=leaving.cid)
        assert logout.response == 0
        return isinstance(fenced, TmfResponse) and staying.history[-3] is fenced

    # The watchdog may also come by just then, though not every time.
    assert any(answer_comes_first() for _ in range(4))


@pytest.mark.parametrize("level", [0, 1])
def test_connection_reinstatement_below_level_2_ends_its_commands(bench, level):
    session = bench.login(level)
    old = session.conn
    write, _ = stalled_write(session)
    new = session.add_connection(CONNECTION, cid=0)
    old.expect_closed()
    assert session.reassign(write, new) == TmfResult.NO_REASSIGNMENT
    assert session.clear_attentions() == [COMMANDS_CLEARED]
    assert not write.done and not any(bench.disk())


@pytest.mark.parametrize("level", [0, 1, 2])
def test_session_reinstatement_ends_all_commands(bench, level):
    old = bench.login(level, connections=2)
    write, _ = stalled_write(old)
    new = bench.login(2, isid=old.isid)
    for conn in old.connections:
        conn.expect_closed()
    assert new.tmf(Tmf.TASK_REASSIGN, write) == TmfResult.NO_TASK
    assert new.clear_attentions() == [COMMANDS_CLEARED]


# Level 2

@pytest.mark.parametrize("way", ["own logout", "other logout", "reinstatement"])
def test_a_write_goes_on_where_it_stopped(bench, way):
    session = bench.login(2, connections=2, DefaultTime2Retain=33)
    old, new = session.connections
    write, r2t = stalled_write(session)
    first, second, *_ = write.data_out(r2t, SEGMENT)
    old.send(first)
    session.nop(conn=old)
    assert session.reassign(write, new) == TmfResult.STILL_ALLEGIANT
    if way != "own logout":
        old.send(old.encode(second.set(data=bytes(SEGMENT)))[:500])
    if way == "reinstatement":
        new = session.add_connection(CONNECTION, cid=0)
    else:
        response = session.logout(LogoutReason.RECOVERY, old if way == "own logout" else new,
                                  cid=0, exp_stat_sn=old.stat_sn)
        assert (response.response, response.time2wait, response.time2retain) == (0, 0, 33)
    assert session.reassign(write, new) == TmfResult.COMPLETE
    assert len(write.pdus) == 1, "the TMF's response comes first"
    again = write.next_r2t()
    assert (again.r2t_sn, again.offset, again.length) == (1, SEGMENT, BURST - SEGMENT)
    write.answer(again)
    write.resume().good()
    assert bench.disk() == DATA and session.clear_attentions(conn=new) == []


def test_a_failed_connection_is_announced_and_must_be_logged_out_first(bench):
    session = bench.login(2, connections=2)
    old, new = session.connections
    write, _ = stalled_write(session)
    old.reset()
    drop = session.expect(AsyncMessage)
    assert (drop.event, drop.parameter1, drop.parameter2, drop.parameter3) == (2, 0, 0, 60)
    assert session.reassign(write, new) == TmfResult.STILL_ALLEGIANT
    assert session.logout(LogoutReason.RECOVERY, cid=0).response == 0
    assert session.reassign(write, new) == TmfResult.COMPLETE
    write.resume().good()


def test_reassignment_asks_for_unsolicited_data_that_never_came(bench):
    session = bench.login(2)
    write = session.start_write(0, DATA, immediate_data=512, auto=False)
    session.nop()
    assert session.reassign(write, reinstate(session, session.conn)) == TmfResult.COMPLETE
    write.resume().good()
    assert (write.pdus[0].offset, write.pdus[0].length) == (512, BURST - 512)
    assert bench.disk() == DATA


def test_reassigned_commands_keep_their_order(bench):
    session = bench.login(2)
    write, _ = stalled_write(session)
    dormant = session.start_read(0, BLOCKS, attr=Attr.ORDERED)
    session.nop()
    for _ in range(2):
        new = reinstate(session, session.conn)
        assert [session.reassign(task, new) for task in (dormant, write)] == [0, 0]
    write.resume().good()
    assert dormant.good().data == DATA


def test_a_command_behind_a_hole_is_retried_not_reassigned(bench):
    session = bench.login(2)
    write = session.start_write(0, DATA, send=False)
    early = session.start_read(0, BLOCKS, attr=Attr.ORDERED)
    session.nop()
    write.conn = new = reinstate(session, session.conn)
    assert session.reassign(early, new) == TmfResult.NO_TASK
    write.send().good()
    assert session.exp_cmd_sn == early.cmd_sn
    early.conn = new
    assert early.send().good().data == DATA


def test_commands_in_the_backend_are_reassigned_before_or_after_they_finish(bench):
    paused = bench.pausable_lun()
    session = bench.login(2)
    with paused(session):
        before, after = (session.start_write(lba, DATA[:512], lun=1) for lba in (0, 1))
        session.nop()
        new = reinstate(session, session.conn)
        assert session.reassign(before, new) == TmfResult.COMPLETE
        session.nop()
        assert not before.done
    before.good()
    assert session.read(0, 2, lun=1, attr=Attr.ORDERED) == 2 * DATA[:512] and not after.done
    assert session.reassign(after, new) == TmfResult.COMPLETE
    after.good()


@pytest.mark.parametrize("exp_data_sn, start", [(0, 4), (2, 4), (6, 6), (PDUS, PDUS), (99, 4)])
def test_a_reassigned_read_resumes_after_what_is_acknowledged(bench, exp_data_sn, start):
    session, read = bench.finished_read(2)
    session.snack(SnackType.DATA_ACK, 4, ttt=read.pdus[3].ttt)
    session.nop()
    new = reinstate(session, session.conn, MaxRecvDataSegmentLength=768)
    read.pdus.clear()
    assert session.reassign(read, new, exp_data_sn=exp_data_sn) == TmfResult.COMPLETE
    session.nop()
    *data, status = read.pdus
    assert data_of(data) == DATA[start * SEGMENT:]
    assert [pdu.data_sn for pdu in data] == list(range(start, status.exp_data_sn))
    # A burst that was under way stays within MaxBurstLength.
    assert [pdu.offset + len(pdu.data) for pdu in data if pdu.final] == [
        end for end in (2 * BURST, 3 * BURST) if end > start * SEGMENT]


def test_a_lost_status_comes_again_and_the_write_is_not_repeated(bench):
    session = bench.login(2)
    acknowledged = session.write(0, DATA)
    session.conn.acknowledge = False
    write = session.write(0, DATA)
    bench.export.store.write(0, bytes(len(DATA)))
    new = reinstate(session, session.conn)
    write.pdus.clear()
    assert session.reassign(acknowledged, new) == TmfResult.NO_TASK
    assert session.reassign(write, new) == TmfResult.COMPLETE
    session.nop()
    assert [(type(pdu), pdu.status) for pdu in write.pdus] == [(ScsiResponse, 0)]
    assert not any(bench.disk())


def test_a_command_that_awaits_reassignment_can_be_aborted(bench):
    session = bench.login(2)
    write, _ = stalled_write(session)
    new = reinstate(session, session.conn)
    assert session.tmf(Tmf.ABORT_TASK, write) == TmfResult.COMPLETE
    assert session.reassign(write, new) == TmfResult.NO_TASK
    assert session.clear_attentions(attr=Attr.ORDERED) == []
    assert [type(pdu) for pdu in write.pdus] == [R2T]


@pytest.mark.parametrize("logged_out", [False, True], ids=["failed", "logged out"])
def test_commands_are_kept_for_time2wait_plus_time2retain(bench, logged_out):
    session = bench.login(2, connections=2, DefaultTime2Wait=1, DefaultTime2Retain=1)
    old, new = session.connections
    write, _ = stalled_write(session)
    behind = session.submit(cdb.test_unit_ready(), attr=Attr.ORDERED, conn=new)
    start = time.monotonic()
    if logged_out:
        assert session.logout(LogoutReason.RECOVERY, new, cid=0).time2wait == 1
    old.close()
    assert behind.wait().sense == COMMANDS_CLEARED
    assert time.monotonic() - start > 1.9
    assert session.reassign(write, new) == TmfResult.NO_TASK
    assert session.logout(LogoutReason.RECOVERY, cid=0).response == CID_NOT_FOUND


@pytest.mark.parametrize("level", [1, 2])
def test_a_session_without_connections_lasts_for_time2retain(bench, level):
    patient, hasty = bench.login(level), bench.login(level, DefaultTime2Retain=1)
    watcher = bench.login(0)
    hasty.command(cdb.reserve6()).good()
    start = time.monotonic()
    patient.close()
    hasty.close()
    while watcher.command(cdb.read10(0, 1), read=512).status:
        time.sleep(0.05)
    assert time.monotonic() - start > 0.9
    with pytest.raises(LoginError) as refusal:
        hasty.add_connection(CONNECTION, cid=0)
    assert refusal.value.status == NO_SESSION
    patient.add_connection(CONNECTION, cid=0)
    patient.write(0, DATA)
