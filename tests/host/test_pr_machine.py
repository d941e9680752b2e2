# SPDX-License-Identifier: GPL-2.0
"""The gateway's state machine against the rules of SPC-4 5.13, and against the reference model."""

import collections
import random

import pytest

from pdu import cdb
from pr_machine import ANY, HOLDER, KEYS_MAX, NOTICES_MAX, REGISTERED, running
from pr_model import (ABORTED, ALL_REGISTRANTS, BAD_CDB, BAD_PARAMETER, BAD_RELEASE, CLEAR, CLEARED,
                      CONFLICT, EXCLUSIVE, GOOD, PORTS, PREEMPT, PREEMPT_AND_ABORT, PREEMPTED,
                      READ_FULL_STATUS, READ_KEYS, READ_RESERVATION, REGISTER, REGISTER_ANYWAY,
                      REGISTRANTS_ONLY, RELEASE, RELEASED, REPORT_CAPABILITIES, RESERVE, TYPES, In,
                      Out, Path, State, random_command)

A, A2, B, C = Path("a", 1, 1), Path("a", 1, 2), Path("b", 1, 1), Path("c", 1, 2)
STRANGER = Path("a", 2, 1)
KEYS = {A: 0xA, A2: 0xA, B: 0xB, C: 0xC}
BAD_LENGTH, NO_ROOM = (5, 0x1A, 0), (5, 0x55, 4)


@pytest.fixture
def machine():
    with running() as machine:
        yield machine


def out(machine, path, action, kind=0, action_key=0, **fields):
    """With the path's key in KEYS, unless one is given."""
    fields.setdefault("key", KEYS.get(path, 0))
    return machine.send(Out(path, action, kind, action_key=action_key, **fields))


def set_up(machine, kind=0):
    """All of KEYS, and A reserves."""
    for path, key in KEYS.items():
        assert out(machine, path, REGISTER, key=0, action_key=key) == GOOD
    assert not kind or out(machine, A, RESERVE, kind) == GOOD


def keys(machine):
    return {path: key for path, key, _ in machine.send(In(A, READ_FULL_STATUS)).content}


def reservation(machine):
    return machine.send(In(A, READ_RESERVATION)).content


def holders(machine):
    return {path for path, flags in machine.rules()[1].items() if flags & HOLDER}


def told(machine):
    return {(path, event) for path, event, _ in machine.rules()[2]}


def test_register_needs_the_present_key_unless_it_ignores_it(machine):
    assert out(machine, A, REGISTER, key=1, action_key=2) == CONFLICT
    assert out(machine, A, REGISTER, key=0, action_key=2) == GOOD
    assert out(machine, A, REGISTER, key=0, action_key=3) == CONFLICT
    assert out(machine, A, REGISTER, key=2, action_key=3) == GOOD
    assert out(machine, B, REGISTER_ANYWAY, key=9, action_key=4) == GOOD
    assert out(machine, B, REGISTER_ANYWAY, key=9, action_key=5) == GOOD
    assert machine.send(In(C, READ_KEYS)) == (4, [3, 5])


@pytest.mark.parametrize("action", [REGISTER, REGISTER_ANYWAY])
def test_removing_a_key_that_is_not_there_changes_nothing(machine, action):
    assert out(machine, STRANGER, action, aptpl=True) == GOOD
    assert (machine.changed, machine.version) == (False, 0)


@pytest.mark.parametrize("action", [RESERVE, RELEASE, CLEAR, PREEMPT, PREEMPT_AND_ABORT])
@pytest.mark.parametrize("path, key", [(STRANGER, 0), (STRANGER, 0xA), (A, 0xB), (A, 0)])
def test_other_actions_need_the_senders_own_key(machine, action, path, key):
    set_up(machine, 5)
    before = machine.encode()
    assert out(machine, path, action, 5, 0xB, key=key) == CONFLICT
    assert machine.encode() == before


@pytest.mark.parametrize("kind", TYPES)
def test_a_reservation_can_be_repeated_by_a_holder_but_not_changed(machine, kind):
    set_up(machine, kind)
    shared = kind in ALL_REGISTRANTS
    assert reservation(machine) == (0 if shared else 0xA, kind)
    assert holders(machine) == (set(KEYS) if shared else {A})
    assert (out(machine, A, RESERVE, kind), machine.changed) == (GOOD, False)
    assert out(machine, A2, RESERVE, kind) == (GOOD if shared else CONFLICT)
    assert out(machine, A, RESERVE, 3 if kind == 1 else 1) == CONFLICT
    assert machine.send(In(A, READ_KEYS)).generation == len(KEYS)


@pytest.mark.parametrize("kind", TYPES)
def test_release_needs_the_type_and_tells_those_that_the_type_admitted(machine, kind):
    set_up(machine, kind)
    assert out(machine, A, RELEASE, 3 if kind == 1 else 1) == BAD_RELEASE
    assert out(machine, A, RELEASE, 0x10 | kind) == BAD_RELEASE
    assert out(machine, A, RELEASE, kind) == GOOD
    assert (reservation(machine), keys(machine)) == (None, KEYS)
    assert told(machine) == {(path, RELEASED) for path in (A2, B, C) if kind not in EXCLUSIVE}


@pytest.mark.parametrize("kind", [0, *EXCLUSIVE, *REGISTRANTS_ONLY])
def test_release_by_another_registrant_does_nothing(machine, kind):
    set_up(machine, kind)
    assert (out(machine, A2, RELEASE, 5), machine.changed) == (GOOD, False)


@pytest.mark.parametrize("kind", EXCLUSIVE + REGISTRANTS_ONLY)
def test_a_holder_keeps_its_reservation_with_a_new_key_and_loses_it_with_none(machine, kind):
    set_up(machine, kind)
    assert out(machine, A, REGISTER, action_key=7) == GOOD
    assert reservation(machine) == (7, kind)
    assert out(machine, A, REGISTER, key=7) == GOOD
    assert reservation(machine) is None
    assert told(machine) == {(path, RELEASED) for path in (A2, B, C) if kind not in EXCLUSIVE}


@pytest.mark.parametrize("kind", ALL_REGISTRANTS)
def test_a_reservation_of_all_takes_in_newcomers_and_ends_with_the_last(machine, kind):
    set_up(machine, kind)
    assert out(machine, STRANGER, REGISTER, action_key=1) == GOOD
    for path in KEYS:
        assert out(machine, path, REGISTER) == GOOD
    assert (reservation(machine), holders(machine)) == ((0, kind), {STRANGER})
    assert out(machine, STRANGER, REGISTER, key=1) == GOOD
    assert machine.rules() == (0, {}, [])


def test_clear_tells_all_but_the_sender(machine):
    set_up(machine, 5)
    assert out(machine, B, CLEAR) == GOOD
    assert machine.rules()[:2] == (0, {})
    assert told(machine) == {(path, CLEARED) for path in (A, A2, C)}


def test_an_administrators_clear_tells_all(machine):
    set_up(machine, 5)
    assert machine.clear() and not machine.clear()
    assert machine.rules() == (0, {}, [(path, CLEARED, 6) for path in KEYS])
    assert (machine.send(In(A, READ_KEYS)), machine.version) == ((5, []), 6)


# Before: the type that A reserved. The sender, its type and whose key it names.
# After: the reservation, who has lost its key, and who is told of a release.
PREEMPTIONS = {
    "no reservation": (0, B, 5, 0xA, None, {A, A2}, set()),
    "not the holder": (5, B, 1, 0xC, (0xA, 5), {C}, set()),
    "not the holder, with no type": (5, B, 0xFF, 0xC, (0xA, 5), {C}, set()),
    "the holder": (5, B, 5, 0xA, (0xB, 5), {A, A2}, set()),
    "the holder, with a new type": (1, B, 3, 0xA, (0xB, 3), {A, A2}, {C}),
    "the holder, for all": (5, B, 7, 0xA, (0, 7), {A, A2}, {C}),
    "the holder itself": (5, A, 6, 0xA, (0xA, 6), {A2}, {B, C}),
    "the holder's other path": (5, A2, 5, 0xA, (0xA, 5), {A}, set()),
    "its own key, holding nothing": (5, B, 5, 0xB, (0xA, 5), {B}, set()),
    "one of all registrants": (7, B, 1, 0xA, (0, 7), {A, A2}, set()),
    "itself among all registrants": (8, A, 1, 0xA, (0, 8), {A, A2}, set()),
    "all registrants": (7, B, 1, 0, (0xB, 1), {A, A2, C}, set()),
}


@pytest.mark.parametrize("action", [PREEMPT, PREEMPT_AND_ABORT])
@pytest.mark.parametrize("case", PREEMPTIONS.values(), ids=PREEMPTIONS)
def test_preemption(machine, action, case):
    before, sender, kind, victim, after, losers, released = case
    set_up(machine, before)
    assert out(machine, sender, action, kind, victim) == GOOD
    assert machine.send(In(A, READ_RESERVATION)) == (len(KEYS) + 1, after)
    assert set(keys(machine)) == set(KEYS) - losers
    events = [PREEMPTED, ABORTED] if action == PREEMPT_AND_ABORT else [PREEMPTED]
    assert told(machine) == ({(path, event) for path in losers - {sender} for event in events} |
                             {(path, RELEASED) for path in released})


@pytest.mark.parametrize("before, kind, victim, answer", [
    (0, 5, 0, BAD_PARAMETER), (5, 5, 0, BAD_PARAMETER), (0, 5, 9, CONFLICT), (7, 7, 9, CONFLICT),
    (5, 4, 0xA, BAD_CDB), (5, 0x15, 0xA, BAD_CDB), (7, 0, 0, BAD_CDB)])
def test_a_refused_preemption_changes_nothing(machine, before, kind, victim, answer):
    set_up(machine, before)
    stored = machine.encode()
    assert out(machine, B, PREEMPT_AND_ABORT, kind, victim) == answer
    assert machine.encode() == stored


def test_all_ports_is_all_or_nothing(machine):
    assert out(machine, A2, REGISTER, key=0, action_key=1) == GOOD
    assert out(machine, A, REGISTER, key=0, action_key=2, all_ports=True) == CONFLICT
    assert keys(machine) == {A2: 1}
    assert out(machine, A, REGISTER_ANYWAY, action_key=2, all_ports=True) == GOOD
    assert (keys(machine), machine.send(In(A, READ_KEYS)).generation) == (
        {A: 2, A2.any_isid: 2}, 2)
    assert out(machine, A2, RESERVE, 5, key=2) == GOOD
    assert out(machine, A, REGISTER, key=2, all_ports=True) == GOOD
    assert machine.rules() == (0, {}, [])


def test_a_host_with_a_key_on_one_port_unregisters_on_all(machine):
    assert out(machine, A, REGISTER, key=0, action_key=1) == GOOD
    assert out(machine, A2, REGISTER, key=1, all_ports=True) == CONFLICT
    assert out(machine, A, REGISTER, key=1, all_ports=True) == GOOD
    assert keys(machine) == {}


def test_all_ports_covers_any_isid_on_the_other_ports_only(machine):
    """So does the target core; see test_all_target_ports_registers_a_host_through_the_others."""
    there = A2._replace(isid=9)
    assert out(machine, A, REGISTER, key=0, action_key=1, all_ports=True) == GOOD
    assert out(machine, STRANGER, RESERVE, 5, key=1) == CONFLICT
    assert out(machine, there._replace(initiator="b"), RESERVE, 5, key=1) == CONFLICT
    assert out(machine, there, RESERVE, 5, key=1) == GOOD
    assert machine.rules() == (5, {A: REGISTERED, A2: REGISTERED | HOLDER | ANY}, [])
    assert out(machine, there, REGISTER, key=1, action_key=2, all_ports=True) == GOOD
    assert keys(machine) == {A: 2, A2.any_isid: 2}
    assert out(machine, there, REGISTER, key=2, all_ports=True) == GOOD
    assert machine.rules() == (0, {}, [])


def test_preempting_a_key_for_any_isid_aborts_any_isid(machine):
    assert out(machine, A, REGISTER, key=0, action_key=1, all_ports=True) == GOOD
    assert out(machine, B, REGISTER, key=0, action_key=0xB) == GOOD
    assert out(machine, B, PREEMPT_AND_ABORT, action_key=1) == GOOD
    assert told(machine) == {(path, event) for path in (A, A2.any_isid)
                             for event in (PREEMPTED, ABORTED)}


def test_a_session_stays_the_holder_when_its_host_registers_with_another_isid(machine):
    there = A2._replace(isid=9)
    assert out(machine, A._replace(isid=5), REGISTER, action_key=1, all_ports=True) == GOOD
    assert out(machine, there, RESERVE, 5, key=1) == GOOD
    assert out(machine, A._replace(isid=3), REGISTER, action_key=1, all_ports=True) == GOOD
    assert out(machine, there, RELEASE, 5, key=1) == GOOD
    assert reservation(machine) is None


def test_a_host_that_returns_with_a_new_key_preempts_its_old_one_through_any_port(machine):
    for isid, key in (1, 1), (2, 2):
        assert out(machine, A._replace(isid=isid), REGISTER, key=0, action_key=key,
                   all_ports=True) == GOOD
    assert out(machine, A2._replace(isid=9), PREEMPT, action_key=1, key=2) == GOOD
    assert set(keys(machine).values()) == {2}


def test_a_session_with_its_own_key_aborts_its_hosts_other_sessions(machine):
    there = A2._replace(isid=9)
    assert out(machine, there, REGISTER, action_key=2) == GOOD
    assert out(machine, A, REGISTER, key=0, action_key=1, all_ports=True) == GOOD
    assert out(machine, there, PREEMPT_AND_ABORT, action_key=1, key=2) == GOOD
    assert (A2.any_isid, ABORTED) in told(machine)


def test_each_isid_gets_its_own_key_on_the_driver_of_an_earlier_release(machine):
    there = A2._replace(isid=9)
    machine.use_old_driver()
    assert out(machine, A, REGISTER, key=0, action_key=1, all_ports=True) == GOOD
    assert out(machine, there, REGISTER_ANYWAY, action_key=1) == GOOD
    assert machine.rules()[1][there] == REGISTERED


def test_capabilities_report_the_last_valid_aptpl(machine):
    def capabilities():
        assert machine.execute(A, cdb.persistent_reserve_in(REPORT_CAPABILITIES)) == GOOD
        return machine.data.hex(" ", 2)

    assert capabilities() == "0008 1590 ea01 0000"
    assert out(machine, A, REGISTER_ANYWAY, action_key=0xA, aptpl=True) == GOOD
    assert out(machine, B, REGISTER, action_key=1) == CONFLICT
    assert out(machine, A, RESERVE, 1) == GOOD
    assert capabilities() == "0008 1591 ea01 0000"
    assert out(machine, B, REGISTER_ANYWAY, action_key=1) == GOOD
    assert capabilities() == "0008 1590 ea01 0000"


def test_full_status_has_the_relative_port_and_the_isid():
    path = Path("iqn.x", 0x400001370A0B, 7)
    with running({7: 0x102}) as machine:
        for command in Out(path, REGISTER, action_key=0xA), Out(path, RESERVE, 6, 0xA):
            assert machine.send(command) == GOOD
        assert machine.execute(A, cdb.persistent_reserve_in(READ_FULL_STATUS)) == GOOD
        assert machine.data == bytes.fromhex(
            "00000001 00000034 000000000000000a 00000000 01 06 00000000 0102 0000001c 4500 0018"
        ) + b"iqn.x,i,0x400001370a0b\0\0"
        assert out(machine, A, REGISTER_ANYWAY, action_key=1) == GOOD
        assert keys(machine)[A._replace(port=0)] == 1, "a port that has gone"


@pytest.mark.parametrize("action", range(4))
def test_data_is_cut_to_the_allocation_length(machine, action):
    set_up(machine, 5)
    machine.execute(A, cdb.persistent_reserve_in(action))
    whole = machine.data
    for length in 0, 1, 7, 8, len(whole) - 1, len(whole) + 1:
        assert machine.execute(A, cdb.persistent_reserve_in(action, length)) == GOOD
        assert machine.data == whole[:length]


def test_what_is_not_supported_is_refused(machine):
    set_up(machine)
    for action in range(7, 32):
        assert out(machine, A, action, 5, 0xB) == BAD_CDB
    for action in range(4, 32):
        assert machine.execute(A, cdb.persistent_reserve_in(action)) == BAD_CDB
    for kind in set(range(256)) - set(TYPES):
        assert out(machine, A, RESERVE, kind) == BAD_CDB
    assert machine.execute(A, cdb.reserve6()) == (5, 0x20, 0)


@pytest.mark.parametrize("named, sent, flags, answer", [
    (24, 24, 0, GOOD), (24, 512, 0, GOOD), (24, 23, 0, BAD_LENGTH), (0, 0, 0, BAD_LENGTH),
    (23, 24, 0, BAD_LENGTH), (25, 25, 0, BAD_LENGTH), (24 + 2**24, 24, 0, BAD_LENGTH),
    (24, 24, 8, BAD_PARAMETER), (64, 64, 8, BAD_PARAMETER)])
def test_the_cdb_must_name_24_bytes_and_no_other_initiators(machine, named, sent, flags, answer):
    command, parameters = cdb.persistent_reserve_out(REGISTER, action_key=1)
    assert machine.execute(A, command[:5] + named.to_bytes(4, "big"),
                           (parameters[:20] + bytes([flags])).ljust(sent, b"\0")[:sent]) == answer


def crowd(machine, count, name):
    paths = [Path(name, isid, 1) for isid in range(count)]
    for path in paths:
        assert out(machine, path, REGISTER, action_key=1) == GOOD
    return paths


def test_a_full_table_refuses_only_new_paths(machine):
    crowd(machine, KEYS_MAX - 1, "n" * 223)
    assert out(machine, A, REGISTER_ANYWAY, action_key=1, all_ports=True) == NO_ROOM
    assert out(machine, A, REGISTER_ANYWAY, action_key=1) == GOOD
    assert out(machine, B, REGISTER_ANYWAY, action_key=1) == NO_ROOM
    assert out(machine, A, REGISTER_ANYWAY, action_key=2) == GOOD
    assert machine.execute(A, cdb.persistent_reserve_in(READ_FULL_STATUS, 0xFFFF)) == GOOD
    assert len(machine.data) == 0xFFFF
    assert int.from_bytes(machine.data[4:8], "big") == (KEYS_MAX - 1) * (28 + 244) + 28 + 20
    assert out(machine, A, REGISTER_ANYWAY, all_ports=True) == GOOD


def test_a_notice_stays_until_the_same_happens_to_its_path_again(machine):
    set_up(machine)
    assert out(machine, A, PREEMPT_AND_ABORT, action_key=0xB) == GOOD
    assert out(machine, B, REGISTER_ANYWAY, action_key=0xB) == GOOD
    assert machine.rules()[2] == [(B, PREEMPTED, 5), (B, ABORTED, 5)]
    assert out(machine, A, PREEMPT, action_key=0xB) == GOOD
    assert machine.rules()[2] == [(B, ABORTED, 5), (B, PREEMPTED, 7)]


def test_the_oldest_notices_make_room(machine):
    expected = []
    assert out(machine, A, REGISTER_ANYWAY, action_key=0xA) == GOOD
    for name, count in ("x", KEYS_MAX - 1), ("y", 520):
        paths = crowd(machine, count, name)
        assert out(machine, A, PREEMPT_AND_ABORT, action_key=1) == GOOD
        version = machine.version
        expected += [(path, event, version) for path in paths for event in (PREEMPTED, ABORTED)]
    assert len(expected) > NOTICES_MAX
    assert machine.decode(machine.encode()) == 0
    assert machine.rules()[2] == expected[-NOTICES_MAX:]


@pytest.mark.parametrize("seed", range(3))
def test_random_commands_agree_with_the_model(machine, seed):
    rng, state, version, notices = random.Random(seed), State(), 0, {}
    paths = [Path(name, isid, port) for name, isid in (("a", 1), ("a", 2), ("bb", 1))
             for port in PORTS]
    seen = collections.Counter()
    for _ in range(3000):
        path = rng.choice(paths)
        command = random_command(rng, path, state.keys.get(state.acts_as(path), 0))
        after, answer, events = command.apply(state)
        assert machine.send(command) == answer, (state, command)
        assert machine.changed == (after != state), (state, command)
        state, version = after, version + machine.changed
        notices |= dict.fromkeys(events, version)
        stored, wide = machine.encode(), machine.encode_any_isid()
        assert (machine.decode(stored), machine.decode_any_isid(wide)) == (0, 0)
        assert machine.version == version
        assert stored[11] == state.aptpl
        kind, standing, kept = machine.rules()
        assert (kind, standing) == (state.kind, {
            path: REGISTERED | HOLDER * (path in state.holders) | ANY * (path in state.wide)
            for path in state.keys})
        assert {notice[:2] for notice in kept if notice[2] == version} == {
            event for event, when in notices.items() if when == version}
        for (path, event), when in notices.items():
            assert any(other.any_isid == path.any_isid and (kind, later >= when) == (event, True)
                       for other, kind, later in kept)
        seen.update([kind, *(event for _, event in events)])
    assert set(seen) == {0, *TYPES, CLEARED, PREEMPTED, RELEASED, ABORTED}
