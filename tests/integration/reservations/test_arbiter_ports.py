# SPDX-License-Identifier: GPL-2.0
"""What an arbiter says of ports on other machines: their groups, and keys for any ISID."""

import os
import time
from errno import EAGAIN, EINVAL, ENODEV, ENOENT
from struct import pack

import pytest

from arbiter import ABORTED, ANY_ISID, GROUPS, HOLDER, REGISTERED, TELL_PREEMPTED, Arbiter, rule
from paths import paths, told
from pdu import Status, cdb
from task_set import BLANK, OTHER, PREEMPTED, block, connect, outcome, stalled_write
from test_arbiter import BUSY, CONFLICT, GOOD, arbiter, export, fails, program  # noqa: F401
from test_path_reservations import WE, WE_RO, write

pytestmark = pytest.mark.kernels("6.1", "6.12", "new", "debug")

OTHERS = b"".join(pack(">BBHxBxB2xH", state, 0xDF, number, 2, 1, number)
                  for state, number in ((2, 5), (0, 0x106)))


def report(session, allocation=4096, extended=False):
    request = bytearray(cdb.report_target_port_groups(allocation))
    request[1] |= extended << 5
    return session.submit(bytes(request), read=4096)


def completed(arbiter, session, *arguments):  # noqa: F811
    """A loaded machine may miss the quarter of a second that the driver waits."""
    for _ in range(20):
        command = report(session, *arguments)
        try:
            if arbiter.poll(1):
                question = arbiter.read()
                arbiter.answer(question, data=OTHERS)
                assert question.cdb[:1] + question.cdb[6:10] == pack(">BI", 0xA3, arguments[0])
                return command.wait().good().data
        except OSError as error:
            assert error.errno in (EAGAIN, ENOENT)
        command.wait()
    raise AssertionError("the arbiter is not asked")


@pytest.fixture
def grouping(program, export):  # noqa: F811
    made = Arbiter(program, os.O_NONBLOCK).serve(export.store)
    made.enforce(1)
    return made


def test_the_arbiter_adds_the_port_groups_of_other_machines(export, grouping):  # noqa: F811
    (session,) = paths(export, 1)
    own = report(session).wait().good().data[4:]
    assert len(own) == 12 and grouping.poll() == 0
    grouping.control(GROUPS, 1)
    for extended, header in (False, b""), (True, b"\x10\0\0\0"):
        whole = pack(">I", len(header + own + OTHERS)) + header + own + OTHERS
        for allocation in 4096, len(whole), len(whole) - 5:
            assert completed(grouping, session, allocation, extended) == whole[:allocation]
        assert completed(grouping, session, 8, extended)[:4] == whole[:4]


def test_a_silent_arbiter_delays_one_report_briefly(program, export, grouping):  # noqa: F811
    (session,) = paths(export, 1)
    own = report(session).wait().good().data
    with fails(EINVAL):
        grouping.control(GROUPS, 2)
    with fails(ENODEV):
        Arbiter(program).control(GROUPS, 1)
    grouping.control(GROUPS, 1)
    reserving = session.submit(cdb.persistent_reserve_in(0), read=4096)
    assert grouping.poll(10)
    question, began = grouping.read(), time.monotonic()
    assert [report(session).wait().good().data for _ in range(40)] == [own] * 40
    assert 0.2 < time.monotonic() - began < 8
    grouping.answer(question, Status.BUSY)
    assert outcome(reserving) == BUSY and grouping.poll() == 0
    assert completed(grouping, session, 4096).endswith(OTHERS)

    grouping.close()
    earlier = Arbiter(program).serve(export.store)
    command = report(session)
    assert earlier.poll(0.3) == 0 and command.wait().good().data == own


def test_a_rule_for_any_isid_holds_for_each_session_of_the_host(export, arbiter):  # noqa: F811
    (first, second), stranger = paths(export, 2), connect(export, OTHER, luns=[0])
    sessions = first, second, stranger
    for rules, kind, expected in (
            ([rule(first, REGISTERED | HOLDER)], WE, [GOOD, CONFLICT, CONFLICT]),
            ([rule(first, REGISTERED | HOLDER | ANY_ISID)], WE, [GOOD, GOOD, CONFLICT]),
            ([rule(first, REGISTERED | ANY_ISID, tag=2)], WE_RO, [CONFLICT] * 3),
            ([rule(second, REGISTERED | ANY_ISID), rule(second, HOLDER)], WE,
             [CONFLICT, GOOD, CONFLICT]),
            ([rule(first, REGISTERED | HOLDER | ANY_ISID), rule(second, REGISTERED)], WE,
             [GOOD, CONFLICT, CONFLICT]),
            ([rule(first, REGISTERED | ANY_ISID), rule(stranger, REGISTERED)], WE_RO, [GOOD] * 3)):
        arbiter.enforce(2, kind, rules)
        assert [write(session) for session in sessions] == expected

    stalled = stalled_write(second, 40, block("d"))
    arbiter.enforce(3, 0, [rule(first, ABORTED | TELL_PREEMPTED | ANY_ISID, 3)])
    stalled.resume()
    assert told(sessions) == [[PREEMPTED], [PREEMPTED], []]
    assert first.read(40, 1) == BLANK
