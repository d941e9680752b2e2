# SPDX-License-Identifier: GPL-2.0
"""Reservations that a program decides and the driver enforces."""

import os
import random
import time
from contextlib import contextmanager
from errno import EAGAIN, EBUSY, EFAULT, EINTR, EINVAL, ENODEV, ENOENT, ENOSPC, ENOTTY, EPERM
from select import POLLHUP, POLLIN
from struct import pack

import pytest

from arbiter import (ABORTED, ALL_SHARED, ANSWER, COMMAND, DEVICE, ENFORCE, HOLD, HOLDER, PATH,
                     PAUSE, REGISTERED, RULE, SERVE, SHARE, SHARED, TELL_CLEARED, TELL_PREEMPTED,
                     TELL_RELEASED, UNSHARE, Arbiter, Program, index_of, path_of, rule)
from paths import PREEMPT_AND_ABORT, REGISTER, RESERVE, paths, register, told
from pdu import Status, Tmf, TmfResult, cdb
from task_set import (BLANK, OTHER, PREEMPTED, RELEASED, RESERVATIONS_PREEMPTED, Freezable, block,
                      connect, cut, outcome, probe, settle, stalled_write, successor)
from test_lun_changes import relink
from test_path_reservations import (EA, STANDBY, TABLE, TYPES, UNAVAILABLE, WE, WE_RO, column,
                                    column_for, verdicts, write)
from user_handler import Handler, hold
from vm.guest import Batch

GOOD, BUSY, CONFLICT = Status.GOOD, Status.BUSY, Status.RESERVATION_CONFLICT
OUTCOME_UNKNOWN, IN_STANDBY = (0x0B, 0x08, 0x00), (2, 0x04, 0x0B)
ALUA_STATE = "alua/default_tg_pt_gp/alua_access_state"
KEY = 0x1111
READ_KEYS = cdb.persistent_reserve_in(0)

on_stock_kernels = pytest.mark.kernels("6.1", "6.12", "new")


@contextmanager
def fails(errno):
    with pytest.raises(OSError) as caught:
        yield
    assert caught.value.errno == errno


@pytest.fixture
def program(guest, lio):
    program = Program(guest)
    yield program
    if not guest.failure and (left := guest.read(ALL_SHARED).split()):
        cleaner = Arbiter(program if program.process.running else Program(guest))
        cleaner.control(UNSHARE, *map(int, left))


@pytest.fixture
def export(lio):
    return lio.export(lio.fileio(emulate_tpu=1))


@pytest.fixture
def arbiter(program, export):
    arbiter = Arbiter(program).serve(export.store)
    arbiter.enforce(1)
    return arbiter


def start_out(session, action=REGISTER, **options):
    return session.submit(*cdb.persistent_reserve_out(action, 0, 0, KEY), **options)


def ask(arbiter, session, **options):
    """A command that the arbiter has read, and its question."""
    return start_out(session, **options), arbiter.read()


def ask_unread(arbiter, session):
    command = start_out(session)
    assert arbiter.poll(10) == POLLIN
    return command


def outcomes(session):
    """Of the commands that the driver answers by itself."""
    commands = {name: session.submit(request, data) if isinstance(data, bytes)
                else session.submit(request, read=data)
                for name, (_, request, data) in TABLE.items() if request != READ_KEYS}
    return {name: outcome(command) for name, command in commands.items()} | {"READ KEYS": GOOD}


def test_a_lun_serves_only_once_it_has_rules_and_keeps_them_until_it_is_unshared(lio, program):
    store = lio.fileio(emulate_tpu=1)
    arbiter, index = Arbiter(program), index_of(store)
    with fails(ENOENT):
        arbiter.control(SERVE, index)
    arbiter.control(SHARE, index)
    assert lio.guest.read(SHARED) == str(index)
    export = lio.export(store)
    holder, other = paths(export, 2)
    assert verdicts(other) == {name: BUSY if verdict == CONFLICT or name == "READ KEYS" else GOOD
                               for name, verdict in column(3).items()}
    assert outcome(other.submit(cdb.reserve6())) == BUSY
    store[ALUA_STATE] = STANDBY
    other.command(cdb.request_sense(), read=252).good()
    assert write(other) == IN_STANDBY
    store[ALUA_STATE] = 0
    told([holder, other])

    arbiter.serve(store).enforce(7, WE, [rule(holder, REGISTERED | HOLDER)])
    arbiter.close()
    export.target.remove()
    export = lio.export(store)
    holder, other = paths(export, 2)
    arbiter = Arbiter(program).serve(store)
    assert (write(holder), write(other)) == (GOOD, CONFLICT)

    reading = program.start("read", arbiter.fd, COMMAND.size)
    polling = program.start("poll", arbiter.fd, -1)
    settle(other)
    Arbiter(program).control(UNSHARE, index)
    assert program.result(polling) == POLLHUP
    for call in lambda: program.result(reading), arbiter.read, lambda: arbiter.enforce(8):
        with fails(ENODEV):
            call()
    assert write(other) == GOOD and lio.guest.read(SHARED) == ""
    register([other], KEY)
    assert hex(KEY)[2:] in store["pr/res_pr_registered_i_pts"]


def test_the_rules_give_the_same_conflicts_as_the_cores_reservations(export, arbiter):
    holder, registered, unregistered = paths(export, 3)
    for kind in TYPES:
        arbiter.enforce(10 - kind, kind, [rule(holder, HOLDER), rule(registered, REGISTERED),
                                          rule(holder, REGISTERED),
                                          rule(unregistered, REGISTERED | HOLDER, tag=2)])
        assert write(holder) == GOOD
        for session in registered, unregistered:
            assert outcomes(session) == column_for(kind, session is registered), kind

    crowd = [RULE.pack(PATH.pack(holder.initiator.encode(), pack(">HI", 0x8000, number), 1), 0,
                       REGISTERED, 0) for number in range(4095)]
    arbiter.enforce(11, WE_RO, crowd + [rule(registered, REGISTERED)])
    member = connect(export, isid=0x800000000123)
    same_isid = connect(export, OTHER, isid=registered.isid)
    assert list(map(write, (registered, member, holder, same_isid))) == [GOOD] * 2 + [CONFLICT] * 2
    arbiter.enforce(12)
    assert outcomes(unregistered) == column(None)


def test_the_rules_hold_where_the_core_keeps_no_reservations(lio, program):
    export = lio.export(lio.ramdisk(emulate_pr=0))
    holder, other = paths(export, 2)
    Arbiter(program).serve(export.store).enforce(1, WE, [rule(holder, REGISTERED | HOLDER)])
    assert (write(holder), write(other)) == (GOOD, CONFLICT)


def test_reservation_commands_go_to_the_arbiter_and_come_back_with_its_answer(export, arbiter):
    (session,) = paths(export, 1)
    arbiter.enforce(2, EA)
    request, parameters = cdb.persistent_reserve_out(PREEMPT_AND_ABORT, WE, KEY, 2 * KEY, True)
    for status, sense in (GOOD, None), (CONFLICT, None), (BUSY, None), (2, (5, 0x26, 0x04)):
        command, question = session.submit(request, parameters), arbiter.read()
        assert question[1:] == (path_of(session), request + bytes(6), 24, 0, parameters)
        arbiter.answer(question, status, sense or (0, 0, 0))
        assert (outcome(command), command.residual) == (sense or status, 0)

    for listed, sent in (24, 512), (8, 8), (0, 0), (9000, 9000):
        data = (parameters + bytes(9000))[:sent]
        command = session.submit(pack(">BBB2xIx", 0x5F, RESERVE, WE, listed), data)
        question = arbiter.read()
        assert (question.length, question.parameters) == (listed, data[:24].ljust(24, b"\0"))
        arbiter.answer(question)
        assert command.good().residual == sent - listed

    data = random.Random(0).randbytes(65535)
    for allocation, room, given, residual in (
            (4096, 4096, 24, 4072), (8, 8, 24, 0), (8, 512, 24, 504), (512, 16, 24, -8),
            (512, 0, 24, -24), (0, 0, 24, 0), (512, 512, 0, 512), (65535, 65535, 65535, 0),
            (65535, 5000, 65535, -60535)):
        command = session.submit(cdb.persistent_reserve_in(3, allocation), read=room)
        arbiter.answer(arbiter.read(), data=data[:given])
        assert command.good().data == data[:min(allocation, room, given)]
        assert command.residual == residual

    export.store[ALUA_STATE] = STANDBY
    assert outcome(start_out(session))[:2] == (6, 0x2A)
    command, question = ask(arbiter, session)
    arbiter.answer(question)
    command.good()
    export.store[ALUA_STATE] = UNAVAILABLE
    session.command(cdb.request_sense(), read=252).good()
    assert outcome(start_out(session)) == (2, 0x04, 0x0C) and not arbiter.poll()
    assert export.store["pr/res_pr_registered_i_pts"].endswith("None")


def test_an_old_reservation_stays_local_and_overrides_no_rule(export, arbiter):
    reserver, other = paths(export, 2)
    reserver.command(cdb.reserve6()).good()
    assert verdicts(other) == column(1)
    assert outcome(start_out(reserver)) == CONFLICT and not arbiter.poll()
    assert write(reserver) == GOOD

    arbiter.enforce(2, WE, [rule(other, REGISTERED | HOLDER)])
    assert (write(reserver), write(other)) == (CONFLICT, CONFLICT)
    reserver.command(cdb.release6()).good()
    assert write(other) == GOOD
    assert [outcome(each.submit(cdb.reserve6())) for each in (reserver, other)] == [CONFLICT, GOOD]
    arbiter.enforce(3, 0, [rule(other, REGISTERED)])
    assert (outcome(other.submit(cdb.reserve6())), write(reserver)) == (CONFLICT, GOOD)


def test_each_attention_comes_once_to_its_path_and_its_backstore(lio, program, export, arbiter):
    export.tpg.lun(lio.ramdisk(), 1)
    first, second, away, bystander = everyone = paths(export, 4, luns=(0, 1))
    away.logout()
    rules = [rule(first, TELL_PREEMPTED, 3), rule(first, TELL_CLEARED, 2),
             rule(second, REGISTERED | TELL_RELEASED, 3), rule(away, TELL_PREEMPTED, 2),
             rule(bystander, TELL_CLEARED, 1)]
    waiting, question = ask(arbiter, second)
    arbiter.enforce(3, WE_RO, rules)
    arbiter.answer(question)
    waiting.good()
    everyone[2] = successor(export, away)
    assert told(everyone, lun=1) == [[]] * 4
    assert outcome(start_out(first)) == RESERVATIONS_PREEMPTED
    assert told(everyone) == [[PREEMPTED], [RELEASED], [PREEMPTED], []]

    arbiter.close()
    arbiter = Arbiter(program).serve(export.store)
    arbiter.enforce(3, WE_RO, rules)
    arbiter.enforce(4, WE_RO, rules + [rule(second, TELL_RELEASED, 4)])
    assert told(everyone) == [[], [RELEASED], [], []]


def test_an_abort_ends_all_of_a_victim_and_waits_for_its_writes(lio, program):
    disk = Freezable(lio)
    export = lio.export(disk.store)
    arbiter = Arbiter(program).serve(disk.store)
    arbiter.enforce(1)
    victim, sibling = paths(export, 2)
    without_data = stalled_write(victim, 8, block("d"))
    spared = stalled_write(sibling, 16, block("s"))
    (read, question), (asked, other_question) = ask(arbiter, victim), ask(arbiter, sibling)
    unread = ask_unread(arbiter, victim)
    disk.freeze()
    landing = disk.swallow(victim.start_write, 0, block("v"))
    settle(victim)

    rules = [rule(sibling, REGISTERED | HOLDER), rule(victim, TELL_PREEMPTED | ABORTED, 2)]
    enforcing = arbiter.start_enforce(2, WE, rules)
    assert list(map(outcome, (without_data, read, unread))) == [Status.TASK_ABORTED] * 3
    with fails(ENOENT):
        arbiter.answer(question)
    arbiter.answer(other_question)
    asked.good()
    program.call("interrupt", enforcing.serial)
    with fails(EINTR):
        program.result(enforcing)

    enforcing = arbiter.start_enforce(2, WE, rules[:1])
    settle(victim)
    assert not enforcing.done() and not landing.done
    disk.thaw()
    program.result(enforcing)
    assert disk.store.read(0, 512) == block("v")
    landing.good()
    spared.resume().good()
    assert [write(victim), write(victim)] == [PREEMPTED, CONFLICT]
    assert disk.store.read(8 * 512, 512) == BLANK

    # The same event aborts nothing again.
    later = stalled_write(victim, 8, block("d"))
    arbiter.enforce(3, 0, rules[1:])
    later.resume().good()


def test_a_handler_hears_of_an_abort_and_unsharing_ends_the_wait_for_it(lio, program):
    handler = Handler(lio, hold, tmr_notification=1)
    arbiter = Arbiter(program).serve(handler.store)
    arbiter.enforce(1)
    victim = connect(lio.export(handler.store))
    command, question = ask(arbiter, victim)
    arbiter.answer(question)
    command.good()
    _, arrival = handler.swallow(victim.start_write, 0, block("v"))
    enforcing = arbiter.start_enforce(2, WE, [rule(victim, ABORTED, 2)])
    assert handler.wait_for(lambda: handler.notices, "the abort")[0].ids == (arrival.id,)
    assert not enforcing.done()
    arbiter.control(UNSHARE, arbiter.index)
    with fails(ENODEV):
        program.result(enforcing)
    handler.complete(arrival)
    assert handler.commands == [arrival]


def test_an_arbiter_that_goes_leaves_its_rules_and_a_status_to_retry(guest, export, arbiter):
    (session,) = paths(export, 1)
    arbiter.enforce(2, WE)
    program = arbiter.program
    for leave in Arbiter.close, lambda _: program.process.kill():
        (read, question), unread = ask(arbiter, session), ask_unread(arbiter, session)
        leave(arbiter)
        assert (outcome(read), outcome(unread)) == (OUTCOME_UNKNOWN, BUSY)
        assert (outcome(start_out(session)), write(session)) == (BUSY, CONFLICT)
        arbiter = Arbiter(program if program.process.running else Program(guest))
        arbiter.serve(export.store)
        with fails(ENOENT):
            arbiter.answer(question)
    arbiter.control(UNSHARE, arbiter.index)


@pytest.mark.long
@pytest.mark.kernels("6.12")
def test_a_silent_arbiter_has_a_deadline(export, arbiter):
    (session,) = paths(export, 1)
    began = time.monotonic()
    read, question = ask(arbiter, session)
    session.idle(0.5)
    unread = ask_unread(arbiter, session)
    assert (read.wait(25).sense, outcome(unread)) == (OUTCOME_UNKNOWN, BUSY)
    assert 15 < time.monotonic() - began < 20
    with fails(ENOENT):
        arbiter.answer(question)


@pytest.mark.long
@pytest.mark.kernels("6.12")
def test_a_command_that_is_near_its_deadline_is_not_handed_over(export, arbiter):
    (session,) = paths(export, 1)
    late = ask_unread(arbiter, session)
    session.idle(6)
    fresh = session.submit(READ_KEYS, read=4096)
    settle(session)
    question = arbiter.read()
    assert question.cdb.startswith(READ_KEYS) and outcome(late) == BUSY
    arbiter.answer(question, data=bytes(8))
    assert outcome(fresh) == GOOD


def test_nothing_else_waits_for_a_silent_arbiter(export, arbiter):
    other = connect(export, OTHER)

    def use_disk(session, command):
        session.write(0, BLANK)
        session.command(cdb.compare_and_write(0, 1), BLANK * 2).good()
        assert not command.done
        session.logout()

    def function(code, sender=None):
        def send(session, command):
            task = command if code == Tmf.ABORT_TASK else None
            assert (sender or session).tmf(code, task) == TmfResult.COMPLETE
        return send

    def unmap_and_disable(session, command):
        export.lun.remove()
        export.tpg.enable(False)

    for number, end in enumerate((
            use_disk, *map(function, (Tmf.ABORT_TASK, Tmf.ABORT_TASK_SET, Tmf.LUN_RESET)),
            function(Tmf.CLEAR_TASK_SET, other), function(Tmf.TARGET_WARM_RESET, other),
            lambda session, _: cut(session.conn), lambda session, _: successor(export, session),
            unmap_and_disable)):
        session = connect(export, isid=0x800000000000 + number, luns=[0])
        command, question = ask(arbiter, session)
        began = time.monotonic()
        end(session, command)
        assert time.monotonic() - began < 8, number
        with fails(ENOENT):
            arbiter.answer(question)


@on_stock_kernels  # the last would be too old to be read
def test_a_host_that_floods_the_arbiter_leaves_room_for_others(export, arbiter):
    sessions = paths(export, 2)
    flood = [start_out(session) for session in sessions for _ in range(40)]
    for session in sessions:
        session.write(0, BLANK)
        settle(session)
    assert [outcome(command) for command in flood if command.done] == [BUSY] * 16
    fencer = connect(export, OTHER)
    command = start_out(fencer)
    questions = [arbiter.read() for _ in range(65)]
    assert questions[-1].path == path_of(fencer)
    arbiter.answer(questions[-1])
    command.good()


@on_stock_kernels  # the first would be past its deadline before the last had come
def test_the_commands_of_many_hosts_are_bounded_too(export, arbiter):
    crowd = [connect(export, f"{OTHER}{number}") for number in range(20)]
    flood = [start_out(session) for session in crowd for _ in range(52)]
    for session in crowd:
        session.write(0, BLANK)
        session.nop()
    assert [outcome(command) for command in flood if command.done] == [BUSY] * 16


def test_all_that_an_arbiter_sends_is_checked(guest, program, export, arbiter):
    (session,) = paths(export, 1)
    arbiter.enforce(5, WE)
    guest.mark_log()
    unbound = Arbiter(program)
    assert unbound.poll() == POLLHUP
    for errno, call in (
            (ENODEV, unbound.read), (ENODEV, lambda: unbound.enforce(1)),
            (ENODEV, lambda: unbound.call("write", bytes(ANSWER.size))),
            (EBUSY, lambda: unbound.control(SERVE, arbiter.index)),
            (EBUSY, lambda: arbiter.control(SERVE, arbiter.index + 1)),
            (ENOENT, lambda: unbound.control(UNSHARE, arbiter.index + 1)),
            (EINVAL, lambda: unbound.control(SHARE, 1 << 31)),
            (ENOTTY, lambda: unbound.control(ENFORCE + 1, 0)),
            (EFAULT, lambda: unbound.call("ioctl", SHARE, 0)),
            (EFAULT, lambda: arbiter.call("ioctl", ENFORCE, 0)),
            (EFAULT, lambda: arbiter.call("ioctl", ENFORCE, pack("=QQII", 6, 8, 1, 0))),
            (EINVAL, lambda: arbiter.call("read", COMMAND.size - 1))):
        with fails(errno):
            call()

    path, good = path_of(session), rule(session, HOLDER | TELL_RELEASED, 6)
    for options in (*({"kind": kind} for kind in (2, 4, 9, 64, 2**32 - 1)),
                    {"count": 4097}, {"count": 2**32 - 1},
                    *({"rules": [good, bad]} for bad in (
                        RULE.pack(path, 0, 0x80, 0), RULE.pack(path, 0, REGISTERED, 1),
                        RULE.pack(path, 7, ABORTED, 0), RULE.pack(b"n" * 232, 0, REGISTERED, 0),
                        RULE.pack(b"n\0n", 0, REGISTERED, 0)))):
        with fails(EINVAL):
            arbiter.enforce(6, **options)
    assert write(session) == CONFLICT

    command, question = ask(arbiter, session)
    for options in ({"status": 0x28}, {"status": 0x40}, {"status": 2}, {"sense": (5, 0, 0)},
                    {"status": 2, "sense": (16, 0, 0)}, {"status": 8, "sense": (0, 0, 1)},
                    {"reserved": 1}, {"data": b"x"}):
        with fails(EINVAL):
            arbiter.answer(question, **options)
    with fails(EINVAL):
        arbiter.call("write", bytes(ANSWER.size - 1))
    arbiter.answer(question)
    command.good()
    command = session.submit(READ_KEYS, read=4096)
    assert arbiter.poll(10) == POLLIN
    for offset in 0, 1, 2:  # answered, unread and unknown
        with fails(ENOENT):
            arbiter.answer(question._replace(id=question.id + offset))
    question = arbiter.read()
    for options in {"data": bytes(65536)}, {"data": b"x", "status": 0x18}:
        with fails(EINVAL):
            arbiter.answer(question, **options)
    arbiter.close()
    assert outcome(command) == OUTCOME_UNKNOWN
    with fails(EAGAIN):
        Arbiter(program, os.O_NONBLOCK).serve(export.store).read()
    assert guest.log() == []


def test_the_device_is_for_root(guest, program):
    assert guest.run("stat", "-c", "%a %u", DEVICE).stdout == "600 0\n"
    program.call("chmod", DEVICE, 0o666)
    program.call("seteuid", 65534)
    with fails(EPERM):
        Arbiter(program)
    program.call("seteuid", 0)
    program.call("chmod", DEVICE, 0o600)


@pytest.mark.kernels("6.12")
def test_the_records_are_bounded_and_all_listed(lio, program):
    arbiter, indexes = Arbiter(program), range(2**31 - 8192, 2**31)
    arbiter.control(SHARE, *indexes)
    with fails(ENOSPC):
        arbiter.control(SHARE, 1)
    assert lio.guest.read(ALL_SHARED).split() == list(map(str, indexes))
    assert lio.guest.read(SHARED).split() == list(map(str, indexes[:372]))


def test_a_paused_backstore_is_busy_until_it_goes_on(export, arbiter):
    (session,) = paths(export, 1)
    arbiter.control(PAUSE, 1)
    arbiter.enforce(2)
    assert (write(session), outcome(session.start_read(0, 1))) == (BUSY, BUSY)
    assert outcome(session.submit(cdb.test_unit_ready())) == GOOD
    arbiter.control(PAUSE, 0)
    assert write(session) == GOOD
    arbiter.enforce(3, WE)
    arbiter.control(PAUSE, 1, 0)
    assert write(session) == CONFLICT
    with fails(EINVAL):
        arbiter.control(PAUSE, 2)


def test_a_missing_lun_is_busy_while_that_is_held(export, program):
    def answers():
        return [outcome(session.submit(request, read=255, lun=lun)) for request, lun in (
            (cdb.read10(0, 1), 9), (cdb.inquiry(), 9), (cdb.report_luns(), 0), (cdb.inquiry(), 0))]

    (session,), arbiter = paths(export, 1), Arbiter(program)
    arbiter.control(HOLD, 60000)
    held = answers()
    arbiter.control(HOLD, 0)
    assert (held, answers()) == ([BUSY, BUSY, BUSY, GOOD], [(5, 0x25, 0), GOOD, GOOD, GOOD])
    with fails(EINVAL):
        arbiter.control(HOLD, 60001)


def test_a_write_whose_lun_was_replaced_during_a_hold_is_busy(lio, export, program):
    (session,), arbiter = paths(export, 1), Arbiter(program)
    waiting = stalled_write(session, 0, bytes(512))
    arbiter.control(HOLD, 60000)
    lio.guest.apply(relink(export.lun, lio.fileio()))
    arbiter.control(HOLD, 0)
    waiting.resume()
    assert outcome(waiting) == BUSY


def test_the_records_end_with_the_module_and_any_fabric_name_will_do(guest, lio, program):
    arbiter = Arbiter(program).serve(lio.ramdisk())
    arbiter.enforce(1, WE, [RULE.pack(b"name", 0, REGISTERED, 0)])
    arbiter.close()

    lio.load(fabric="trial")
    assert guest.read(SHARED) == ""
    export = lio.export()
    arbiter, session = Arbiter(program).serve(export.store), connect(export)
    arbiter.enforce(1, WE)
    assert (write(session), ask(arbiter, session)[1].path) == (CONFLICT, path_of(session))


def test_commands_race_with_closing_unsharing_and_removal(lio, program):
    store, chance = lio.ramdisk(), random.Random(0)
    export = lio.export(store)
    export.tpg.lun(lio.ramdisk(), 1)
    sessions, index, cleaner = paths(export, 2, luns=(0, 1)), index_of(store), Arbiter(program)
    lun, seen = export.lun, set()
    for version in range(1, 19):
        arbiter = Arbiter(program, os.O_NONBLOCK).serve(store)
        arbiter.enforce(0)
        commands = [command for session in sessions for _ in range(4) for command in (
            session.submit(READ_KEYS, read=4096), session.start_write(0, BLANK))]
        calls = [program.start("read", arbiter.fd, COMMAND.size) for _ in range(3)]
        calls.append(arbiter.start_enforce(version, WE, [rule(sessions[0], ABORTED, version)]))
        time.sleep(chance.random() / 200)
        if version % 3 == 0:
            lio.guest.apply(Batch().unlink(lio.guest.find(lun.path, "*", "l")[0]).rmdir(lun.path))
        elif version % 3 == 1:
            cleaner.control(UNSHARE, index)
        arbiter.close()
        for call in calls:
            call.exception(10 * lio.guest.slowness)
        seen |= set(map(outcome, commands))
        if version % 3 == 0:
            lun = export.tpg.lun(store)
            told(sessions, lun=1)
        told(sessions)
    assert BUSY in seen and seen <= {GOOD, BUSY, CONFLICT, Status.TASK_ABORTED, OUTCOME_UNKNOWN,
                                     (5, 0x25, 0x00)}
    assert [probe(session) for session in sessions] == [GOOD, GOOD]


@on_stock_kernels  # the core's copy trips the check of objects on the stack
def test_extended_copy_does_not_reach_a_shared_lun_from_another(lio, export, arbiter):
    stores = [export.store, lio.fileio(), lio.fileio()]
    for number, store in enumerate(stores):
        store.write(0, block(str(number)))
        if number:
            store["wwn/vpd_unit_serial"] = str(number) * 32  # the designator has only its start
            export.tpg.lun(store, number)
    session = connect(export, luns=range(3))

    def descriptor(lun):
        page = session.command(bytes([0x12, 1, 0x83, 0, 255, 0]), read=255, lun=lun).good().data
        return b"\xe4\0\0\0" + page[4:24] + pack(">5x3s", (512).to_bytes(3, "big"))

    def copy(through, source, destination):
        """From block 0 to block 1."""
        parameters = (pack(">xBH4xI4x", 0x18, 64, 28) + descriptor(source) + descriptor(destination)
                      + pack(">BxHHH2xHQQ", 2, 24, 0, 1, 1, 0, 1))
        return outcome(session.submit(pack(">B9xI2x", 0x83, len(parameters)), parameters,
                                      lun=through))

    unreachable = (0x0A, 0x0D, 0x02)
    arbiter.enforce(2, EA)
    assert [copy(0, 0, 0), copy(0, 1, 0), copy(1, 1, 0), copy(1, 0, 1)] == [
        CONFLICT, CONFLICT, unreachable, unreachable]
    assert [store.read(512, 512) for store in stores] == [BLANK] * 3
    arbiter.enforce(3, EA, [rule(session, REGISTERED | HOLDER)])
    assert (copy(0, 1, 0), copy(1, 1, 1)) == (GOOD, GOOD)
    export.store["attrib/emulate_3pc"] = 0
    assert copy(1, 1, 2) == GOOD
    assert [store.read(512, 512) for store in stores] == [block("1")] * 3


@pytest.mark.kernels("6.12")
@pytest.mark.needs("gcc", "libc6-dev")
def test_switch_and_reload_refuse_to_lose_the_rules(admin, export, arbiter):
    for command in ("reload",), ("switch", "--force", "in-tree"):
        result = admin.run(*command)
        assert result.status == 1 and "stop the gateway first" in result.stderr
    assert arbiter.poll() == 0
    arbiter.control(SHARE, arbiter.index * 10)  # no backstore has that
    arbiter.control(UNSHARE, arbiter.index)
    assert admin("reload", "--dry-run")["outcome"] == "possible"
