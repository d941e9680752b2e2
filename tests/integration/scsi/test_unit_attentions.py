# SPDX-License-Identifier: GPL-2.0
"""Each I_T nexus that a change concerns gets one unit attention for it, and no other does."""

import pytest

from open_iscsi import until
from paths import (CLEAR, PREEMPT, PREEMPT_AND_ABORT, RELEASE, RESERVE, paths, register,
                   reserve_out, told)
from pdu import INITIATOR, AsyncMessage, NopIn, Sense, Status, Tmf, TmfResult, cdb
from task_set import (ALUA_CHANGED, BLANK, CAPACITY_CHANGED, LUNS_CHANGED, MODE_CHANGED, OTHER,
                      PREEMPTED, RELEASED, RESERVATIONS_PREEMPTED, RESET, Freezable, connect, cut,
                      outcome, probe, successor)
from user_handler import Handler, succeed
from vm.lio import MIB, Node

KEY, OTHER_KEY = 0x1111, 0x2222
WE, WE_RO, EA_RO = 1, 5, 6
NON_OPTIMIZED = 1
INQUIRY_CHANGED, HAD_CONFLICT = (6, 0x3F, 0x03), (6, 0x2C, 0x09)
ROUNDS = 3.2  # seconds, in which an attention is noticed, ripens and is announced


def resize(export, size):
    export.store["control"] = f"fd_dev_size={size}"


def move_to_another_group(lio, export):
    lio.guest.mkdir(f"{export.store.path}/alua/other")
    export.store["alua/other/tg_pt_gp_id"] = 1
    export.lun["alua_tg_pt_gp"] = "other"


def setting(name, value):
    return lambda lio, export: export.store.__setitem__(name, value)


CHANGES = {
    "new LUN": (LUNS_CHANGED, lambda lio, export: export.tpg.lun(lio.fileio(), 2)),
    "removed LUN": (LUNS_CHANGED,
                    lambda lio, export: Node(lio.guest, f"{export.tpg.path}/lun/lun_1").remove()),
    "grown": (CAPACITY_CHANGED, lambda lio, export: resize(export, 128 * MIB)),
    "shrunk": (CAPACITY_CHANGED, lambda lio, export: resize(export, 32 * MIB)),
    "ALUA state": (ALUA_CHANGED,
                   setting("alua/default_tg_pt_gp/alua_access_state", NON_OPTIMIZED)),
    "ALUA group": (INQUIRY_CHANGED, move_to_another_group),
    "write cache": (MODE_CHANGED, setting("attrib/emulate_write_cache", 1)),
    "reset": (RESET, lambda lio, export: connect(export, OTHER).tmf(Tmf.LUN_RESET)),
}


def make(lio, export, *changes):
    for change in changes:
        CHANGES[change][1](lio, export)


@pytest.fixture
def export(lio):
    export = lio.export()
    export.store["alua/default_tg_pt_gp/nonop_delay_msecs"] = 0
    export.tpg.lun(lio.fileio(), 1)
    return export


def event(session):
    message = session.expect(AsyncMessage)
    assert message.event == 0
    return message.lun, Sense.from_segment(message.data)


def events(session):
    return [event(session) for pdu in list(session.unclaimed) if isinstance(pdu, AsyncMessage)]


@pytest.mark.parametrize("change", CHANGES)
def test_every_path_hears_once(lio, export, change):
    attention, _ = CHANGES[change]
    sessions = paths(export, 3, luns=(0, 1)) + paths(export, 1, OTHER, luns=(0, 1))
    away = sessions.pop(0)
    cut(away.conn)
    make(lio, export, change)
    latecomer = connect(export)
    assert outcome(sessions[0].start_read(0, 1)) == attention
    assert told([*sessions, latecomer]) == [[], [attention], [attention], []]
    assert told([successor(export, away)]) == [[attention]]
    if change != "removed LUN":
        assert told(sessions, lun=1) == [[]] * 3


def test_a_mapping_in_an_acl_is_reported_to_that_host_alone(export):
    acl = export.tpg.acl(INITIATOR, map_luns=False)
    mapping = acl.map(export.lun)
    sessions = paths(export, 2) + paths(export, 1, OTHER)
    acl.map(Node(acl.guest, f"{export.tpg.path}/lun/lun_1"), 7)
    assert told(sessions) == [[LUNS_CHANGED], [LUNS_CHANGED], []]
    for protect in 1, 0:
        mapping["write_protect"] = protect
        assert told(sessions) == [[MODE_CHANGED], [MODE_CHANGED], []]


def test_a_host_whose_only_lun_is_replaced_is_told(lio):
    export = lio.export()
    sessions = paths(export, 2)
    export.lun.remove()
    export.tpg.lun(lio.fileio())
    assert told(sessions) == [[LUNS_CHANGED]] * 2


def test_several_changes_are_all_reported_with_the_reset_first(lio, export):
    sessions = paths(export, 2)
    make(lio, export, "new LUN", "write cache", "grown", "ALUA state", "reset")
    assert told(sessions) == [[RESET, ALUA_CHANGED, CAPACITY_CHANGED, MODE_CHANGED,
                               LUNS_CHANGED]] * 2


@pytest.mark.parametrize("submit_type", [
    None, pytest.param(2, id="queued by the core", marks=pytest.mark.kernels("6.12", "new"))])
def test_busy_paths_each_hear_once(lio, export, submit_type):
    if submit_type:
        export.store["attrib/submit_type"] = submit_type
    sessions = paths(export, 3)
    for number in range(2, 12):
        reads = [[session.start_read(0, 1) for _ in range(24)] for session in sessions]
        export.tpg.lun(lio.fileio(), number)
        heard = [[read.sense for read in each if read.wait().status] + session.clear_attentions()
                 for session, each in zip(sessions, reads)]
        assert heard == [[LUNS_CHANGED]] * 3


def test_report_luns_clears_only_the_attention_for_changed_luns(lio, export):
    asking, silent = paths(export, 2)
    make(lio, export, "new LUN", "grown")
    asking.command(cdb.inquiry(), read=255).good()
    asking.command(cdb.report_luns(), read=4096, lun=1).good()
    assert told([asking, silent]) == [[CAPACITY_CHANGED], [CAPACITY_CHANGED, LUNS_CHANGED]]


@pytest.mark.parametrize("interlock", [0, 1])
def test_request_sense_takes_it_from_its_own_path_only(lio, interlock):
    export = lio.export(lio.fileio(emulate_ua_intlck_ctrl=interlock))
    sessions = paths(export, 2)
    assert sessions[0].tmf(Tmf.LUN_RESET) == TmfResult.COMPLETE
    for session in sessions:
        if interlock:
            assert [probe(session), probe(session)] == [RESET, RESET]
        assert Sense.parse(session.command(cdb.request_sense(), read=252).good().data) == RESET
        assert probe(session) == Status.GOOD


def test_a_conflict_is_remembered_for_its_own_path_only(lio):
    export = lio.export(lio.fileio(emulate_ua_intlck_ctrl=2))
    holder, refused = paths(export, 2)
    holder.command(cdb.reserve6()).good()
    assert probe(refused) == Status.RESERVATION_CONFLICT
    assert (probe(holder), probe(refused)) == (Status.GOOD, HAD_CONFLICT)


def test_a_large_disk_reports_in_descriptor_format(lio, export):
    (session,) = paths(export, 1)
    resize(export, 3 << 40)
    command = session.command(cdb.test_unit_ready())
    assert (command.sense, command.response.data[2]) == (CAPACITY_CHANGED, 0x72)


def test_set_target_port_groups_is_reported_to_all_but_its_sender(export):
    sessions = paths(export, 2) + paths(export, 1, OTHER)
    sessions[0].command(*cdb.set_target_port_group(0, NON_OPTIMIZED)).good()
    assert told(sessions) == [[], [ALUA_CHANGED], [ALUA_CHANGED]]


RESERVATION_CHANGES = {
    "release": (lambda session: reserve_out(session, RELEASE, WE_RO, KEY), RELEASED, RELEASED),
    "holder leaves": (lambda session: register([session], 0), RELEASED, RELEASED),
    "new type": (lambda session: reserve_out(session, PREEMPT, EA_RO, KEY, KEY),
                 PREEMPTED, RELEASED),
    "clear": (lambda session: reserve_out(session, CLEAR, key=KEY),
              RESERVATIONS_PREEMPTED, RESERVATIONS_PREEMPTED),
    "preempt": (lambda session: reserve_out(session, PREEMPT, WE_RO, KEY, OTHER_KEY),
                None, PREEMPTED),
    "abort": (lambda session: reserve_out(session, PREEMPT_AND_ABORT, WE_RO, KEY, OTHER_KEY),
              None, PREEMPTED),
}


@pytest.mark.parametrize("change", RESERVATION_CHANGES)
def test_a_change_of_reservations_is_reported_to_the_paths_that_it_affects(export, change):
    act, *expected = RESERVATION_CHANGES[change]
    holder, *own = paths(export, 5)
    others = paths(export, 4, OTHER)
    same_key, other_key, gave_up, never = zip(own, others)
    register([holder, *same_key, *gave_up], KEY)
    register(other_key, OTHER_KEY)
    register(gave_up, 0)
    assert reserve_out(holder, RESERVE, WE_RO, KEY) == Status.GOOD
    cut(others[1].conn)
    assert not act(holder)
    assert told([holder, *gave_up, *never]) == [[]] * 5
    assert told(same_key) == [[expected[0]] if expected[0] else []] * 2
    assert told([own[1], successor(export, others[1])]) == [[expected[1]]] * 2


def test_the_loser_of_two_who_preempt_each_other_is_told(lio):
    disk = Freezable(lio)
    export = lio.export(disk.store)
    (winner,), (loser, sibling) = paths(export, 1), paths(export, 2, OTHER)
    register([winner], KEY)
    register([loser], OTHER_KEY)
    disk.freeze()
    disk.swallow(loser.start_write, 0, BLANK)
    loser.command(cdb.inquiry(), read=255).good()  # so the core has finished submitting
    first = disk.swallow(winner.submit, *cdb.persistent_reserve_out(PREEMPT_AND_ABORT, WE, KEY,
                                                                    OTHER_KEY))
    until(lio.guest, lambda: f"{OTHER_KEY:x}" not in disk.store["pr/res_pr_registered_i_pts"],
          "the preemption")
    assert told([sibling]) == [[]]
    second = loser.submit(*cdb.persistent_reserve_out(PREEMPT_AND_ABORT, WE, OTHER_KEY, KEY))
    disk.thaw()
    first.good()
    assert [outcome(second), *loser.clear_attentions()].count(PREEMPTED) == 1


def test_a_handlers_lun_gets_the_cores_attentions_but_speaks_for_its_own_size(lio):
    handler = Handler(lio, succeed)
    export = lio.export(handler.store)
    sessions = paths(export, 2)
    handler.store["control"] = f"dev_size={128 * MIB}"
    assert handler.store["attrib/dev_size"] == str(128 * MIB)
    export.tpg.lun(lio.fileio(), 1)
    assert told(sessions) == [[LUNS_CHANGED]] * 2


@pytest.mark.long
def test_idle_hosts_get_messages_but_boot_firmware_does_not(guest, lio, export):
    """One test, since the wait is long. A message leaves the attention for the next command."""
    acl = export.tpg.acl(OTHER, map_luns=False)
    lunless = connect(export, OTHER)
    *idle, firmware, busy = paths(export, 4, luns=(0, 1))
    firmware.answer_pings = False
    make(lio, export, "new LUN", "grown")
    assert busy.tmf(Tmf.LUN_RESET, lun=1) == TmfResult.COMPLETE
    acl.map(export.lun, 3)
    for lun in 0, 1:
        busy.clear_attentions(lun=lun)

    expected = [(0, CAPACITY_CHANGED), (0, LUNS_CHANGED), (1, RESET)]
    for session in idle:
        assert sorted(event(session) for _ in expected) == expected
    assert event(lunless) == (0, LUNS_CHANGED)
    firmware.idle(ROUNDS)
    for session in *idle, lunless, busy:
        session.nop()
        assert not events(session)
    assert [type(pdu) for pdu in firmware.unclaimed] == [NopIn]
    assert told([*idle, firmware]) == [[CAPACITY_CHANGED, LUNS_CHANGED]] * 3
    assert lunless.read(0, 1, lun=3) == BLANK


@pytest.mark.parametrize("level", [0, 2])
def test_the_messages_for_many_luns_follow_each_other_without_a_pause(lio, level):
    """The driver looks for them once a second, so a pause would let the ping overtake them."""
    export = lio.export(lio.ramdisk(), param={"ErrorRecoveryLevel": 2})
    for lun in range(1, 100):
        export.tpg.lun(export.store, lun)
    # With a generated ACL, the core's removal of a LUN can read a freed mapping.
    export.tpg.acl(INITIATOR)
    session = connect(export, keys={"ErrorRecoveryLevel": level}, luns=[0])
    session.nop()
    export.store["attrib/emulate_write_cache"] = 1
    found = [event(session)]
    for _ in range(20):
        session.nop()
    assert sorted(found + events(session)) == [(lun, MODE_CHANGED) for lun in range(100)]
