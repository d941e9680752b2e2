# SPDX-License-Identifier: GPL-2.0
"""With tmr_notification, a `user` handler hears which of its commands are aborted."""

import pytest

from pdu import Status, Tmf, TmfResult
from task_set import OTHER, RESET, block, connect, cut, outcome, settle, successor
from user_handler import ABORT_TASK, LUN_RESET, Answer, Handler, hold, succeed


@pytest.fixture
def handler(lio):
    return Handler(lio, hold, tmr_notification=1)


def hold_write_and_read(handler, session):
    session.nop()  # the in-tree driver opens its window only with a response
    return [handler.swallow(session.start_write, 0, block("a")),
            handler.swallow(session.start_read, 1, 1)]


def cancel_when_told(handler, held):
    """Ends each command once an entry lists it, and no sooner. Returns the types of the entries."""
    left = {arrival.id: arrival for _, arrival in held}
    while left:
        told = handler.wait_for(
            lambda: {number for notice in handler.notices for number in notice.ids} & set(left),
            f"an entry that lists one of {list(left)}")
        for number in told:
            handler.complete(left.pop(number))
    return {notice.type for notice in handler.notices if notice.ids}


def assert_complete(handler, function, held):
    assert function.wait().response.response == TmfResult.COMPLETE
    handler.device = succeed
    session = function.conn.session
    session.clear_attentions()
    assert (sorted(number for notice in handler.notices for number in notice.ids)
            == sorted(arrival.id for _, arrival in held))
    assert not any(command.done for command, _ in held if command.conn.session is session)


def assert_spared(handler, held):
    for command, arrival in held:
        handler.complete(arrival, Answer(block("b")))
        assert outcome(command) == Status.GOOD


@pytest.mark.parametrize("victim", [0, 1], ids=["write", "read"])
def test_handler_hears_of_abort_task(lio, handler, victim):
    export = lio.export(handler.store)
    # The other session's commands have the same tags.
    with connect(export) as session, connect(export, OTHER) as other:
        spared = hold_write_and_read(handler, other)
        own = hold_write_and_read(handler, session)
        aborted = [own.pop(victim)]
        function = session.start_tmf(Tmf.ABORT_TASK, aborted[0][0])
        assert cancel_when_told(handler, aborted) == {ABORT_TASK}
        assert_complete(handler, function, aborted)
        assert_spared(handler, spared + own)


def test_handler_hears_of_abort_task_set(lio, handler):
    export = lio.export(handler.store)
    with connect(export) as session, connect(export, OTHER) as other:
        spared, own = (hold_write_and_read(handler, each) for each in (other, session))
        function = session.start_tmf(Tmf.ABORT_TASK_SET)
        assert cancel_when_told(handler, own) <= {ABORT_TASK, LUN_RESET}
        assert_complete(handler, function, own)
        assert_spared(handler, spared)


@pytest.mark.parametrize("tmf, types", [
    (Tmf.LUN_RESET, {LUN_RESET}), (Tmf.CLEAR_TASK_SET, {ABORT_TASK, LUN_RESET}),
    (Tmf.TARGET_WARM_RESET, {ABORT_TASK, LUN_RESET})], ids=["reset", "clear", "warm reset"])
def test_handler_hears_of_every_sessions_commands(lio, handler, tmf, types):
    export = lio.export(handler.store)
    with connect(export) as session, connect(export, OTHER) as other:
        held = hold_write_and_read(handler, session) + hold_write_and_read(handler, other)
        function = session.start_tmf(tmf)
        assert cancel_when_told(handler, held) <= types
        # The handler has cancelled them, so whatever it answered, they were not done.
        assert [outcome(command) for command, _ in held[2:]] == [Status.TASK_ABORTED] * 2
        other.nop()  # the in-tree driver waits until those are acknowledged
        assert_complete(handler, function, held)


def test_handler_hears_of_more_aborts_than_the_core_is_given_at_once(lio, handler):
    session = connect(lio.export(handler.store))
    held = [handler.swallow(session.start_write, lba, block("a")) for lba in range(40)]
    function = session.start_tmf(Tmf.ABORT_TASK_SET)
    handler.wait_for(lambda: len(handler.notices) >= 16, "the first aborts")
    settle(session)
    assert len(handler.notices) == 16
    assert cancel_when_told(handler, held) == {ABORT_TASK}
    assert_complete(handler, function, held)


@pytest.mark.long
def test_reset_that_the_handler_ignores_is_rejected_and_outlives_its_session(lio, handler):
    export = lio.export(handler.store)
    owner, resetter = connect(export), connect(export, OTHER)
    write, _ = handler.swallow(owner.start_write, 0, block("a"))
    assert resetter.tmf(Tmf.LUN_RESET) == TmfResult.REJECTED
    cut(resetter.conn)
    handler.release(Answer())
    assert outcome(write) == Status.TASK_ABORTED
    assert RESET in successor(export, resetter).clear_attentions()
