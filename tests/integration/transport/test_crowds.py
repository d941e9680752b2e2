# SPDX-License-Identifier: GPL-2.0
"""Many hosts at once: all are served, and by all CPUs."""

import re
from collections import Counter
from contextlib import ExitStack

import pytest

from clients import client, log_in_together
from operator_view import eventually
from pdu import NO_TAG, NopOut, Session, TextRequest, TextResponse, discover
from vm.lio import PORT

EVENT = "/sys/kernel/tracing/events/tcm_iscsi/tcmi_command_start/enable"
TRACE = "/sys/kernel/tracing/trace"


def host(number):
    return f"iqn.2026-01.org.example:host{number}"


@pytest.fixture
def cpus_of(guest, lio):
    """Sends a command in each session, and returns the CPUs that took them."""
    def look(sessions):
        guest.write(TRACE, "")
        for session in sessions:
            session.read(0, 1)
        return re.findall(r"\[0*(\d+)\].* tcmi_command_start:", guest.read(TRACE))

    guest.write("/sys/kernel/tracing/options/record-cmd", 0)
    guest.write(EVENT, 1)
    yield look
    guest.write(EVENT, 0)
    guest.write(TRACE, "")


def discover_and_log_in(stack, export, count):
    sessions = []
    for number in range(count):
        discover((export.address, PORT))
        sessions.append(stack.enter_context(client(export, initiator=host(number)).login()))
    return sessions


def test_sessions_spread_evenly_whatever_came_and_went(guest, export, cpus_of):
    with ExitStack() as stack:
        sessions = discover_and_log_in(stack, export, 8)
        cpus = cpus_of(sessions)
        assert Counter(cpus) == {"0": 4, "1": 4}

        staying = [session for session, cpu in zip(sessions, cpus) if cpu == "0"]
        for session in set(sessions) - set(staying):
            session.logout()
        eventually(guest, lambda: Counter(cpus_of(staying)) == {"0": 2, "1": 2})


def test_busy_sessions_leave_a_crowded_cpu_for_one_with_idle_sessions(guest, export, cpus_of):
    with ExitStack() as stack:
        sessions = discover_and_log_in(stack, export, 4)
        busy = [session for session, cpu in zip(sessions, cpus_of(sessions)) if cpu == "0"]
        assert len(busy) == 2

        def are_apart():
            for read in [session.start_read(0, 256) for session in busy for _ in range(16)]:
                read.good()
            return sorted(cpus_of(busy)) == ["0", "1"]

        eventually(guest, are_apart)


def test_a_new_list_of_cpus_moves_the_sessions(lio, export, cpus_of):
    with ExitStack() as stack:
        stack.callback(lio.fabric.__setitem__, "cpus_allowed_list", "0-1")
        sessions = discover_and_log_in(stack, export, 4)
        for cpu in "1", "0":
            lio.fabric["cpus_allowed_list"] = cpu
            # What the last poll queued may still run on the old one.
            cpus_of(sessions)
            assert cpus_of(sessions) == [cpu] * 4


def test_a_session_that_never_rests_moves_too(lio, export, cpus_of):
    with ExitStack() as stack:
        stack.callback(lio.fabric.__setitem__, "cpus_allowed_list", "0-1")
        lio.fabric["cpus_allowed_list"] = "0"
        session = stack.enter_context(client(export).login())
        stream = session.conn.encode(NopOut(immediate=1, itt=NO_TAG)) * 50000  # gets no answer
        session.conn.send(stream)
        lio.fabric["cpus_allowed_list"] = "1"
        session.conn.send(stream)
        assert cpus_of([session]) == ["1"]


@pytest.mark.long
@pytest.mark.timeout(300)
def test_a_site_that_boots_together_discovers_logs_in_and_reads(guest, export):
    hosts = range(400 if guest.machine.kernel == "debug" else 4000)

    with ExitStack() as stack:
        finders = [stack.enter_context(Session((export.address, PORT), None, host(number),
                                               timeout=120)) for number in hosts]
        log_in_together(finders)
        for task in [finder.start(TextRequest(data=b"SendTargets=All\0", ttt=NO_TAG))
                     for finder in finders]:
            response = task.wait().response
            assert isinstance(response, TextResponse) and export.name.encode() in response.data

    with ExitStack() as stack:
        sessions = [stack.enter_context(client(export, initiator=host(number), timeout=120))
                    for number in hosts]
        log_in_together(sessions)
        for read in [session.start_read(0, 8) for session in sessions]:
            assert read.good().data == bytes(4096)
