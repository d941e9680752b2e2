# SPDX-License-Identifier: GPL-2.0
"""Aborts and resets: what they act on, when they are answered, and backends that hang."""

import pytest

from pdu import (INITIATOR, NO_TAG, AsyncMessage, Attr, LoginError, NopOut, Reject, Status, Tmf,
                 TmfResult, cdb, sn_add)
from task_set import (BLANK, CLEARED, LOST, OTHER, PERMISSIVE, RESET, Freezable, acknowledge, block,
                      connect, cut, outcome, probe, settle, stalled_write, successor)

RESETS = [Tmf.LUN_RESET, Tmf.TARGET_WARM_RESET]
SHARED = [Tmf.CLEAR_TASK_SET, *RESETS]
MULTI_TASK = [Tmf.ABORT_TASK_SET, *SHARED]
FAST = {"TaskReporting": "FastAbort"}
TASKS_TERMINATED = 5
SERVICE_UNAVAILABLE = 0x0301


def each(functions):
    return pytest.mark.parametrize("function", functions, ids=lambda function: function.name)


@pytest.fixture
def export(lio):
    return lio.export(param=PERMISSIVE)


def result(request):
    return request.wait().response.response


def attentions_after(function):
    return [RESET] if function in RESETS else []


def assert_gone(session, *commands):
    """Their data comes late and is dropped, and they never get a status."""
    for command in commands:
        command.resume()
    session.clear_attentions(attr=Attr.ORDERED)
    assert session.read(0, 8, attr=Attr.ORDERED) == BLANK * 8
    assert not any(command.done for command in commands)
    assert not any(isinstance(pdu, Reject) for pdu in session.unclaimed)


# ABORT TASK


def test_abort_of_a_write_that_awaits_data_is_answered_and_late_data_dropped(export):
    session = connect(export)
    write = stalled_write(session, 0, block("a", 8))
    assert session.tmf(Tmf.ABORT_TASK, write) == TmfResult.COMPLETE
    assert_gone(session, write)


@each([Tmf.ABORT_TASK, Tmf.LUN_RESET])
@pytest.mark.parametrize("unsolicited", [0, 1024])
def test_write_is_aborted_before_its_r2t(export, function, unsolicited):
    session = connect(export)
    with session.conn.batch():
        write = session.start_write(0, block("a", 8), immediate_data=0, unsolicited=unsolicited,
                                    auto=False)
        abort = session.start_tmf(function, write if function == Tmf.ABORT_TASK else None)
    assert result(abort) == TmfResult.COMPLETE
    write.answer()
    assert_gone(session, write)
    assert not write.pdus


def test_abort_frees_the_commands_held_behind_it_and_its_tag(export):
    session = connect(export)
    write = stalled_write(session, 0, block("a"), attr=Attr.ORDERED)
    aborted, held = (session.start_write(lba, block("b"), attr=Attr.ORDERED) for lba in (1, 2))
    assert session.tmf(Tmf.ABORT_TASK, aborted) == TmfResult.COMPLETE
    assert not held.done
    assert session.tmf(Tmf.ABORT_TASK, write) == TmfResult.COMPLETE
    held.good()
    assert session.read(0, 3, itt=write.itt) == BLANK * 2 + block("b")


@pytest.mark.parametrize("first", [1, 2**31 - 1, 2**32 - 1], ids=hex)
def test_abort_plugs_a_hole(export, first):
    session = connect(export, cmd_sn=first)
    missing = session.start_write(0, block("a"), send=False)
    later = session.start_read(0, 1)
    assert session.tmf(Tmf.ABORT_TASK, missing) == TmfResult.COMPLETE
    assert later.good().data == BLANK
    assert_gone(session, missing.send())


def test_abort_of_a_command_behind_a_hole_leaves_no_second_hole(export):
    session = connect(export)
    missing = session.start_write(8, block("a"), send=False)
    early = session.start_write(0, block("b"))
    assert session.tmf(Tmf.ABORT_TASK, early) == TmfResult.COMPLETE
    missing.send().good()
    assert_gone(session, early)


def test_requests_that_cannot_be_served_say_why(export):
    session = connect(export)
    done = session.write(8, block("a"))
    write = stalled_write(session, 0, block("a"))
    assert session.tmf(Tmf.ABORT_TASK, done) == TmfResult.NO_TASK
    assert session.tmf(Tmf.ABORT_TASK, ref_itt=999, ref_cmd_sn=session.cmd_sn) == TmfResult.NO_TASK
    assert session.tmf(Tmf.ABORT_TASK, itt=777, ref_itt=777) == TmfResult.REJECTED
    assert session.tmf(Tmf.ABORT_TASK, ref_itt=write.itt, lun=5) == TmfResult.REJECTED
    for function in (Tmf.ABORT_TASK, Tmf.ABORT_TASK_SET, Tmf.CLEAR_TASK_SET, Tmf.LUN_RESET):
        assert session.tmf(function, lun=5) == TmfResult.NO_LUN
    for function in (0, 9, 127):
        assert session.tmf(function) == TmfResult.NOT_SUPPORTED
    write.resume().good()


# TMFs that act on many tasks


@each(MULTI_TASK)
def test_own_write_whose_data_never_comes_is_aborted(export, function):
    session = connect(export)
    write = stalled_write(session, 0, block("a"))
    held = session.start_write(1, block("b"), attr=Attr.ORDERED)
    assert session.tmf(function) == TmfResult.COMPLETE
    assert session.clear_attentions() == attentions_after(function)
    assert_gone(session, write, held)


def test_data_that_follows_the_request_is_taken_and_not_written(export):
    session = connect(export)
    write = stalled_write(session, 0, block("a"))
    with session.conn.batch():
        abort = session.start_tmf(Tmf.ABORT_TASK_SET, immediate=0)
        write.resume()
    assert result(abort) == TmfResult.COMPLETE
    assert_gone(session, write)


@each(MULTI_TASK)
def test_only_a_target_reset_acts_on_other_luns(lio, export, function):
    export.tpg.lun(lio.fileio(), 1)
    session = connect(export, keys=FAST, luns=(0, 1))
    write = stalled_write(session, 0, block("a"), lun=1)
    assert session.tmf(function) == TmfResult.COMPLETE
    write.resume()
    whole = function == Tmf.TARGET_WARM_RESET
    assert session.clear_attentions(lun=1, attr=Attr.ORDERED) == ([RESET] if whole else [])
    assert session.read(0, 1, lun=1) == (BLANK if whole else block("a"))


def test_abort_task_set_spares_other_sessions(export):
    other = connect(export, OTHER)
    write = stalled_write(other, 0, block("a"))
    assert connect(export).tmf(Tmf.ABORT_TASK_SET) == TmfResult.COMPLETE
    write.resume().good()


@each(SHARED)
@pytest.mark.parametrize("tas", [0, 1])
def test_other_sessions_write_whose_data_never_comes_is_aborted(lio, function, tas):
    export = lio.export(lio.fileio(emulate_tas=tas))
    other = connect(export, OTHER)
    write = stalled_write(other, 0, block("a"))
    assert connect(export).tmf(function) == TmfResult.COMPLETE
    write.resume()
    assert other.clear_attentions() == ([] if tas else [CLEARED]) + attentions_after(function)
    assert (write.status if write.done else None) == (Status.TASK_ABORTED if tas else None)
    assert other.read(0, 1) == BLANK
    assert not any(isinstance(pdu, (Reject, AsyncMessage)) for pdu in other.unclaimed)


def test_reset_reaches_the_logical_unit_through_other_targets_and_numbers(lio, export):
    elsewhere = lio.export(name=f"{export.name}2")
    elsewhere.tpg.lun(export.store, 7)
    other = connect(elsewhere, OTHER, luns=(0, 7))
    shared, apart = (stalled_write(other, 0, block("a"), lun=lun) for lun in (7, 0))
    assert connect(export).tmf(Tmf.LUN_RESET) == TmfResult.COMPLETE
    assert outcome(shared) == Status.TASK_ABORTED
    apart.resume().good()


@each([Tmf.TARGET_WARM_RESET, Tmf.TARGET_COLD_RESET])
def test_target_reset_touches_only_luns_that_the_initiator_may_see(lio, export, function):
    export.tpg.acl(f"{OTHER}-limited")
    export.tpg.acl(OTHER, map_luns=False).map(export.tpg.lun(lio.fileio(), 2), 0)
    other = connect(export, OTHER)
    other.command(cdb.reserve6()).good()
    write = stalled_write(other, 0, block("a"))
    limited = connect(export, f"{OTHER}-limited")
    assert limited.tmf(Tmf.LUN_RESET, lun=2) == TmfResult.NO_LUN
    assert limited.tmf(function) == TmfResult.COMPLETE
    write.resume().good()
    assert other.clear_attentions() == []
    third = connect(export)
    probe(third, lun=2)  # takes the core's unit attention for a new mapping
    assert outcome(third.start_read(0, 1, lun=2)) == Status.RESERVATION_CONFLICT


def test_cold_reset_is_answered_and_closes_the_sessions_of_its_target(lio, export):
    elsewhere = connect(lio.export(export.store, f"{export.name}2"))
    session, other = connect(export, connections=2), connect(export, OTHER)
    stalled_write(other, 0, block("a"))
    assert session.tmf(Tmf.TARGET_COLD_RESET) == TmfResult.COMPLETE
    for conn in (*session.connections, other.conn):
        conn.expect_closed()
    assert elsewhere.clear_attentions() == [RESET]
    again = successor(export, session)
    assert again.clear_attentions() == [RESET]
    assert again.read(0, 1) == BLANK


def test_cold_reset_closes_only_the_sessions_that_share_a_disk(lio):
    export = lio.export(lio.ramdisk(), attrib={"generate_node_acls": 0})
    luns = [export.lun, *(export.tpg.lun(lio.ramdisk(), number) for number in (1, 2, 3))]
    sessions = []
    for name, numbers in ((INITIATOR, (0, 1)), (OTHER, (2, 1)), (f"{OTHER}2", (2, 3))):
        acl = export.tpg.acl(name, map_luns=False)
        for place, number in enumerate(numbers):
            acl.map(luns[number], place)
        sessions.append(connect(export, name, luns=[0, 1]))
    sender, sharing, apart = sessions
    assert sender.tmf(Tmf.TARGET_COLD_RESET) == TmfResult.COMPLETE
    sharing.conn.expect_closed()
    assert apart.read(0, 1) == BLANK


@pytest.mark.parametrize("luns", [1, 20])
def test_a_command_that_arrives_together_with_a_reset_hears_of_it(lio, luns):
    """One look for unit attentions serves a whole batch, but not beyond a reset in it."""
    export = lio.export(lio.ramdisk())
    for number in range(1, luns):
        export.tpg.lun(lio.ramdisk(1 << 20), number)
    session = connect(export, luns=range(luns))
    for _ in range(20):
        with session.conn.batch():
            for lba in range(3):
                session.start_read(lba, 1)
            reset = session.start_tmf(Tmf.LUN_RESET)
            write = session.start_write(0, block("w"))
        assert (reset.wait().response.response, outcome(write)) == (TmfResult.COMPLETE, RESET)


# An immediate request and the commands around it


@each([Tmf.ABORT_TASK_SET, Tmf.CLEAR_TASK_SET, Tmf.LUN_RESET])
@pytest.mark.parametrize("first", [1, 2**32 - 2], ids=hex)
def test_request_waits_for_the_commands_before_it_and_spares_later_ones(export, function, first):
    session = connect(export, connections=2, cmd_sn=first)
    delayed = session.start_write(0, block("a"), conn=session.connections[1], send=False)
    early = session.start_write(1, block("b"))
    abort = session.start_tmf(function)
    later = session.submit(cdb.inquiry(), read=255)
    settle(session)
    assert not abort.done and not later.done
    delayed.send()
    assert result(abort) == TmfResult.COMPLETE
    later.good()
    assert_gone(session, delayed, early)


@each([Tmf.ABORT_TASK_SET, Tmf.CLEAR_TASK_SET])
def test_request_spares_a_later_command_that_arrived_first(export, function):
    session = connect(export, connections=2, keys=FAST)
    before = stalled_write(session, 0, block("a"))
    after = stalled_write(session, 8, block("b"), conn=session.connections[1])
    assert session.tmf(function, cmd_sn=after.cmd_sn) == TmfResult.COMPLETE
    after.resume().good()
    assert_gone(session, before)


def test_request_covers_commands_that_wait_for_the_window(lio):
    session = connect(lio.export(attrib={"default_cmdsn_depth": 2}))
    writes = [stalled_write(session, lba, block("a")) for lba in (0, 1)]
    unsent = session.start_write(2, block("b"), send=False)
    abort = session.start_tmf(Tmf.ABORT_TASK_SET)
    session.wait_for(lambda: session.max_cmd_sn >= unsent.cmd_sn)
    unsent.send()
    assert result(abort) == TmfResult.COMPLETE
    assert_gone(session, *writes, unsent)


def test_request_with_a_wild_number_covers_what_has_arrived(export):
    session = connect(export, keys=FAST)
    write = stalled_write(session, 0, block("a"))
    assert session.tmf(Tmf.TARGET_WARM_RESET, cmd_sn=2**30) == TmfResult.COMPLETE
    assert_gone(session, write)


def test_target_reset_plugs_every_hole_before_it(export):
    session = connect(export, cmd_sn=2**32 - 2)
    missing = session.start_write(0, block("a"), send=False)
    early = session.start_write(1, block("b"))
    last = session.take_cmd_sn()
    assert session.tmf(Tmf.TARGET_WARM_RESET) == TmfResult.COMPLETE
    assert session.exp_cmd_sn == sn_add(last)
    assert_gone(session, missing.send(), early)


# Response fences and FastAbort


@pytest.mark.parametrize("reporting", ["RFC3720", "ResponseFence", "FastAbort"])
def test_response_is_fenced_across_connections(export, reporting):
    session = connect(export, connections=2, keys={"TaskReporting": reporting})
    assert session.params["TaskReporting"] == reporting
    issuing, other = session.connections
    other.acknowledge = False
    session.read(0, 1, conn=other)
    abort = session.start_tmf(Tmf.ABORT_TASK_SET)
    session.wait_for(lambda: any(isinstance(pdu, NopOut) and pdu.ttt != NO_TAG
                                 for pdu in other.history))
    session.idle(0.1)
    assert not abort.done

    issuing.acknowledge = False
    acknowledge(other)
    assert result(abort) == TmfResult.COMPLETE
    following = session.start_read(0, 1, conn=other)
    session.idle(0.1)
    assert not following.pdus
    acknowledge(issuing)
    following.good()


def test_fence_does_not_wait_for_a_connection_that_is_gone(export):
    session = connect(export, connections=2)
    other = session.connections[1]
    other.acknowledge = session.answer_pings = False
    session.read(0, 1, conn=other)
    abort = session.start_tmf(Tmf.ABORT_TASK_SET)
    cut(other)
    assert result(abort) == TmfResult.COMPLETE


def test_attention_after_another_sessions_reset_is_fenced(export):
    session = connect(export, connections=2, keys={"TaskReporting": "ResponseFence"})
    probe(session)
    assert connect(export, OTHER).tmf(Tmf.LUN_RESET) == TmfResult.COMPLETE
    slow = session.connections[1]
    for _ in range(2):  # passes the fence of the first response
        session.command(cdb.inquiry(), read=255).good()
    slow.acknowledge = False
    session.command(cdb.inquiry(), read=255, conn=slow).good()
    attention = session.submit(cdb.test_unit_ready())
    session.idle(0.2)
    assert not attention.done
    acknowledge(slow)
    assert outcome(attention) == RESET


def test_fast_abort_tells_each_other_connection_with_affected_tasks(lio, export):
    export.tpg.lun(lio.fileio(emulate_tas=0), 3)
    session = connect(export, connections=3, keys=FAST, luns=(3,))
    other = connect(export, OTHER, keys=FAST, luns=(3,))
    writes = [stalled_write(owner, 0, block("a"), conn=conn, lun=3) for owner, conn in (
        (session, session.connections[0]), (session, session.connections[1]), (other, other.conn))]
    assert session.tmf(Tmf.LUN_RESET, lun=3) == TmfResult.COMPLETE
    settle(other)
    told = [[(pdu.event, pdu.lun) for pdu in conn.history if isinstance(pdu, AsyncMessage)]
            for conn in (*session.connections, other.conn)]
    assert told == [[], [(TASKS_TERMINATED, 3)], [], [(TASKS_TERMINATED, 3)]]
    for write in writes[1:]:
        write.resume()
    settle(other)
    session.clear_attentions(lun=3)
    assert session.read(0, 1, lun=3) == BLANK
    assert not any(write.done for write in writes)


# Backends that hang


def test_abort_waits_for_a_write_in_the_backend_but_not_for_a_read(lio):
    disk = Freezable(lio)
    session = connect(lio.export(disk.store))
    disk.freeze()
    read = disk.swallow(session.start_read, 0, 1)
    writes = [disk.swallow(session.start_write, lba, block("a")) for lba in (0, 1)]
    assert session.tmf(Tmf.ABORT_TASK, read) == TmfResult.COMPLETE
    aborts = [session.start_tmf(Tmf.ABORT_TASK, writes[0]), session.start_tmf(Tmf.LUN_RESET)]
    later = session.submit(cdb.test_unit_ready())
    settle(session)
    assert not any(task.done for task in (*aborts, later))
    disk.thaw()
    assert [result(abort) for abort in aborts] == [TmfResult.COMPLETE] * 2
    assert outcome(later) == RESET
    assert not any(command.pdus for command in (read, *writes))


def test_reset_lets_commands_in_the_backend_finish_that_it_does_not_cover(lio):
    disk = Freezable(lio, emulate_tas=0)
    export = lio.export(disk.store)
    session, other = connect(export), connect(export, OTHER)
    disk.freeze()
    overtaker = disk.swallow(session.start_write, 0, block("a"))
    reset = session.start_tmf(Tmf.LUN_RESET, cmd_sn=overtaker.cmd_sn)
    settle(session)
    disk.thaw()
    assert result(reset) == TmfResult.COMPLETE
    assert overtaker.done and overtaker.status == Status.GOOD

    other.clear_attentions()
    disk.freeze()
    running = disk.swallow(other.start_write, 1, block("b"))
    held = other.start_write(2, block("c"), attr=Attr.ORDERED)
    settle(other)
    reset = session.start_tmf(Tmf.LUN_RESET)
    # The reset may catch a probe too, and without TAS that one is never answered.
    probes = []
    while all(sent.status == Status.GOOD for sent in probes if sent.done):
        probes.append(other.submit(cdb.test_unit_ready(), attr=Attr.HEAD_OF_QUEUE))
        other.idle(0.05)
    probes[-1].wait()
    assert [outcome(sent) for sent in probes if sent.done and sent.status] == [CLEARED]
    settle(session)
    assert not reset.done
    disk.thaw()
    assert result(reset) == TmfResult.COMPLETE
    running.good()
    assert other.clear_attentions() == [RESET]
    assert other.read(0, 3) == block("a") + block("b") + BLANK and not held.done


@pytest.mark.parametrize("attr", [Attr.SIMPLE, Attr.HEAD_OF_QUEUE])
def test_write_of_a_lost_connection_lands_before_its_retry(lio, attr):
    disk = Freezable(lio)
    session = connect(lio.export(disk.store, param=PERMISSIVE), connections=2)
    disk.freeze()
    disk.swallow(session.start_write, 0, block("a"), conn=session.connections[1])
    cut(session.connections[1])
    retries = [session.start_write(0, block("b"), attr=attr) for _ in range(2)]
    settle(session)
    assert not any(retry.done for retry in retries)
    disk.thaw()
    if attr == Attr.HEAD_OF_QUEUE:
        retries.reverse()
    assert [outcome(retry) for retry in retries] == [LOST, Status.GOOD]
    assert session.read(0, 1) == block("b")


def test_backend_that_blocks_in_submission_holds_only_its_own_commands(lio):
    disk = Freezable(lio, "fileio")
    export = lio.export(disk.store)
    export.tpg.lun(lio.fileio(), 1)
    session = connect(export, luns=(0, 1))
    disk.freeze()
    stuck = disk.swallow(session.start_write, 0, block("a", 8))
    queued = session.start_write(7, block("b", 8))  # overlaps, so it stays behind
    assert session.nop(b"ping").data == b"ping"
    assert session.tmf(Tmf.ABORT_TASK, queued) == TmfResult.COMPLETE
    assert session.tmf(Tmf.LUN_RESET, lun=1) == TmfResult.COMPLETE
    for user in (session, connect(export, OTHER)):
        user.clear_attentions(lun=1)
        user.write(0, block("c"), lun=1)
    assert not stuck.done
    disk.thaw()
    stuck.good()
    assert session.read(0, 16) == block("a", 8) + BLANK * 8 and not queued.done


@pytest.mark.parametrize("kind", ["iblock", "fileio"])
@pytest.mark.parametrize("flush", [cdb.synchronize_cache, cdb.synchronize_cache16])
def test_flush_with_immed_stays_a_task_until_the_backend_is_done(lio, kind, flush):
    disk = Freezable(lio, kind, cache=True)
    session = connect(lio.export(disk.store))
    disk.freeze()
    command = disk.swallow(session.submit, flush(immed=True))
    settle(session)
    assert not command.done
    disk.thaw()
    command.good()


@pytest.mark.long
def test_dead_backend_gets_tmfs_rejected_and_reinstatement_refused(lio):
    """In one test, so that the 4 s of the login pass during the 10 s of the TMFs."""
    disk = Freezable(lio)
    export, healthy = lio.export(disk.store), lio.export(name=f"{OTHER}-target")
    aborting, resetting, leaving = (connect(export, f"{OTHER}{n}") for n in range(3))
    disk.freeze()
    writes = [disk.swallow(session.start_write, lba, block("a"))
              for lba, session in enumerate((leaving, aborting, resetting))]
    held = resetting.start_write(3, block("x"), attr=Attr.ORDERED)
    functions = [aborting.start_tmf(Tmf.ABORT_TASK, writes[1]), resetting.start_tmf(Tmf.LUN_RESET)]
    later = resetting.start_write(4, block("x"), attr=Attr.ORDERED)

    leaving.start_tmf(Tmf.ABORT_TASK, writes[0])
    with pytest.raises(LoginError) as refusal:
        successor(export, leaving)
    assert refusal.value.status == SERVICE_UNAVAILABLE
    connect(healthy, leaving.initiator, isid=leaving.isid).write(0, block("h"))
    assert probe(connect(export)) == Status.GOOD
    aborting.nop()
    assert [result(function) for function in functions] == [TmfResult.REJECTED] * 2

    disk.thaw()
    for write in writes[1:]:
        write.good()
    assert outcome(later) == LOST and not held.done
    again = successor(export, leaving)
    assert again.clear_attentions() == [LOST]
    assert again.read(0, 5) == block("a", 3) + BLANK * 2


def test_reinstatement_is_admitted_only_after_the_old_write_has_landed(lio):
    slow = lio.null_blk()
    export = lio.export(lio.iblock(lio.dm(f"0 8192 delay {slow} 0 0 {slow} 0 700")))
    session = connect(export)
    session.start_write(0, block("a"))
    probe(session)  # reaches the core after the write
    again = successor(export, session)
    again.clear_attentions()
    assert again.read(0, 1) == block("a")
