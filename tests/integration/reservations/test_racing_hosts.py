# SPDX-License-Identifier: GPL-2.0
"""Reservation commands, resets and aborts that meet each other, or a slow disk."""

import pytest

from operator_view import eventually
from paths import (PREEMPT, PREEMPT_AND_ABORT, REGISTER_ANYWAY, RELEASE, RESERVE, paths, register,
                   reserve_out, told)
from pdu import INITIATOR, Status, Tmf, TmfResult, cdb
from task_set import (ALUA_CHANGED, BLANK, LUNS_CHANGED, OTHER, PREEMPTED, RELEASED, RESET,
                      Freezable, block, connect, outcome, probe, settle)
from user_handler import Answer, Handler, hold
from vm.lio import IN_TREE, MIB, ROOT, Lio

GOOD = Status.GOOD
KEY, OTHER_KEY = 0x1111, 0x2222
WE, WE_RO = 1, 5
ACTIVE, STANDBY = 0, 2


def start_reserve_out(session, *arguments, **fields):
    return session.submit(*cdb.persistent_reserve_out(*arguments, **fields))


@pytest.fixture
def one_cpu(lio):
    lio.fabric["cpus_allowed_list"] = "0"
    yield
    if not lio.guest.failure:
        lio.fabric["cpus_allowed_list"] = "0-1"


@pytest.fixture
def aptpl_disk(guest, lio):
    """The core's folder for reservations is on this device, which takes 10 ms."""
    lower = lio.null_blk(16 * MIB, irqmode=2, completion_nsec=10**7)
    device = lio.dm(f"0 {16 * MIB // 512} linear {lower} 0")
    guest.run("mkfs.ext4", "-q", "-E", "nodiscard", device)
    lio.mount(device, "ext4", "sync", f"{guest.read(f'{ROOT}/dbroot')}/pr")
    return device


def test_hosts_that_fence_at_once_on_one_cpu_are_all_answered(lio, one_cpu, aptpl_disk):
    export = lio.export()
    first, second = connect(export), connect(export, OTHER)
    register([second], OTHER_KEY, aptpl=True)
    for _ in range(5):
        register([first], KEY, aptpl=True)
        reserve = start_reserve_out(first, RESERVE, WE, KEY)
        preempt = start_reserve_out(second, PREEMPT, WE, OTHER_KEY, KEY)
        assert outcome(preempt) == GOOD
        assert [outcome(reserve), *first.clear_attentions()] in ([GOOD, PREEMPTED], [PREEMPTED])
        assert reserve_out(second, RELEASE, WE, OTHER_KEY) == GOOD


@pytest.mark.parametrize("removed", ["mapping", "LUN"])
def test_removing_a_lun_waits_for_a_slow_reservation_command(guest, lio, aptpl_disk, removed):
    export = lio.export()
    mapping = export.tpg.acl(INITIATOR, map_luns=False).map(export.lun)
    session = connect(export)
    register([session], KEY, aptpl=True)
    guest.run("dmsetup", "suspend", "--nolockfs", aptpl_disk)
    reserve = start_reserve_out(session, RESERVE, WE, KEY)
    eventually(guest, lambda: "SPC-3 Reservation" in export.store["pr/res_holder"])
    removal = guest.start("rm", f"{(mapping if removed == 'mapping' else export.lun).path}/link")
    # This names the function that it sleeps in, and none while it spins.
    eventually(guest, lambda: guest.read(f"/proc/{removal.pid}/wchan").startswith("core_disable"))
    # The session goes on, also when the driver has looked at its LUNs, as it does every second.
    session.idle(1.5)
    settle(session)
    assert removal.running
    guest.run("dmsetup", "resume", aptpl_disk)
    reserve.good()
    removal.wait()
    assert probe(session) == (5, 0x25, 0)


@pytest.mark.parametrize("tas", [0, 1])
@pytest.mark.parametrize("kind", ["iblock", "fileio"])
def test_preempt_and_abort_spares_the_commands_of_its_sender(lio, kind, tas):
    disk = Freezable(lio, kind, emulate_tas=tas)
    export = lio.export(disk.store)
    (fencer, sibling), holder = paths(export, 2), connect(export, OTHER)
    register([fencer, sibling], KEY)
    register([holder], OTHER_KEY)
    assert reserve_out(holder, RESERVE, WE_RO, OTHER_KEY) == GOOD
    disk.freeze()
    writes = [disk.swallow(session.start_write, 64 * number, block("w", 8))
              for number, session in enumerate((fencer, sibling))]
    assert reserve_out(fencer, PREEMPT_AND_ABORT, WE_RO, KEY, OTHER_KEY) == GOOD
    disk.thaw()
    assert [outcome(write) for write in writes] == [GOOD, GOOD]
    assert told([fencer, sibling, holder]) == [[], [], [PREEMPTED]]


def test_a_handler_is_told_of_the_victims_commands_only(lio):
    handler = Handler(lio, tmr_notification=1)
    export = lio.export(handler.store)
    fencer, holder = connect(export), connect(export, OTHER)
    register([fencer], KEY)
    register([holder], OTHER_KEY)
    assert reserve_out(holder, RESERVE, WE_RO, OTHER_KEY) == GOOD
    handler.device = hold
    (own, kept), (preempted, aborted) = (handler.swallow(session.start_write, 0, block("w"))
                                         for session in (fencer, holder))
    preempt = start_reserve_out(fencer, PREEMPT_AND_ABORT, WE_RO, KEY, OTHER_KEY)
    handler.wait_for(lambda: handler.notices, "the abort")
    handler.complete(aborted)
    assert (outcome(preempt), outcome(preempted)) == (GOOD, Status.TASK_ABORTED)
    assert [number for notice in handler.notices for number in notice.ids] == [aborted.id]
    handler.complete(kept, Answer())
    own.good()


@pytest.mark.kernels("6.1", "6.12", "new")
def test_preempt_and_abort_waits_for_a_victim_of_another_fabric_but_spares_its_sender(guest, lio):
    lio.load(fabric="ours")
    disk = Freezable(lio)
    fencer = connect(lio.export(disk.store))
    in_tree = Lio(guest, IN_TREE)
    try:
        with connect(in_tree.export(disk.store, port=3261), OTHER, luns=[0]) as holder:
            register([fencer], KEY)
            register([holder], OTHER_KEY)
            assert reserve_out(holder, RESERVE, WE_RO, OTHER_KEY) == GOOD
            disk.freeze()
            own, preempted = (disk.swallow(session.start_write, 0, block("w"))
                              for session in (fencer, holder))
            preempt = disk.swallow(start_reserve_out, fencer, PREEMPT_AND_ABORT, WE_RO, KEY,
                                   OTHER_KEY)
            settle(fencer)
            assert not preempt.done
            disk.thaw()
            assert outcome(preempted) == Status.TASK_ABORTED
            holder.nop()  # The in-tree driver waits until that status is acknowledged.
            assert (outcome(preempt), outcome(own)) == (GOOD, GOOD)
            holder.logout()
    finally:
        in_tree.unload()


FAILING = {
    "unsupported": (bytes([0xC7]) + bytes(9),),
    "out of range": (cdb.write10(1 << 30, 1), BLANK),
    "too little data": (cdb.write10(0, 2), BLANK),
}


@pytest.mark.parametrize("first", FAILING)
@pytest.mark.parametrize("kind", ["iblock", "fileio"])
def test_a_command_that_fails_lets_no_later_one_skip_an_attention(lio, kind, first):
    export = lio.export(getattr(lio, kind)())
    session, other = connect(export), connect(export, OTHER)
    session.command(cdb.reserve6()).good()
    assert other.tmf(Tmf.LUN_RESET) == TmfResult.COMPLETE
    with session.conn.batch():
        failing, write = session.submit(*FAILING[first]), session.start_write(0, block("w"))
    assert outcome(failing)[0] == 5 and outcome(write) == RESET
    assert session.read(0, 1) == BLANK


def test_an_attention_outlives_the_abort_of_the_command_that_has_taken_it(lio):
    """A silent second connection holds the fenced response back."""
    export = lio.export(param={"MaxConnections": 2})
    session = connect(export, connections=2, keys={"TaskReporting": "ResponseFence"})
    silent = session.connections[1]
    silent.acknowledge = False
    session.nop(conn=silent)
    assert connect(export, OTHER).tmf(Tmf.LUN_RESET) == TmfResult.COMPLETE
    session.answer_pings = False
    taker = session.submit(cdb.test_unit_ready())
    session.idle(0.3)
    assert not taker.done
    abort = session.start_tmf(Tmf.ABORT_TASK, taker)
    session.answer_pings, silent.acknowledge, silent.exp_stat_sn = True, True, silent.stat_sn
    session.nop(conn=silent)
    assert abort.wait().response.response == TmfResult.COMPLETE and not taker.done
    assert session.clear_attentions() == [RESET]


def test_a_report_luns_that_fails_leaves_the_attention(lio, export):
    session = connect(export)
    export.tpg.lun(lio.fileio(), 1)
    export.lun["alua_tg_pt_offline"] = 1
    assert outcome(session.submit(cdb.report_luns(), read=4096))[:2] == (2, 4)
    export.lun["alua_tg_pt_offline"] = 0
    assert LUNS_CHANGED in session.clear_attentions()


def test_a_host_that_is_preempted_right_after_it_has_registered_is_told(export):
    victim, fencer = connect(export), connect(export, OTHER)
    register([fencer], OTHER_KEY)
    for _ in range(30):
        registration = start_reserve_out(victim, REGISTER_ANYWAY, action_key=KEY)
        if reserve_out(fencer, PREEMPT, WE, OTHER_KEY, KEY) != GOOD:
            registration.good()
            assert reserve_out(fencer, PREEMPT, WE, OTHER_KEY, KEY) == GOOD
        assert (outcome(registration), victim.clear_attentions()) == (GOOD, [PREEMPTED])


def test_a_later_change_of_reservations_drops_no_attention_of_an_earlier_one(export):
    holder, victim = connect(export), connect(export, OTHER)
    register([holder], KEY)
    register([victim], OTHER_KEY)
    for action, action_key in (RESERVE, 0), (RELEASE, 0), (PREEMPT, OTHER_KEY):
        assert reserve_out(holder, action, WE_RO, KEY, action_key) == GOOD
    assert victim.clear_attentions() == [PREEMPTED, RELEASED]


def test_two_changes_of_an_alua_state_do_not_cancel_out(export):
    sender, other = connect(export), connect(export, OTHER)
    for _ in range(2):
        for state in STANDBY, ACTIVE:
            sender.command(*cdb.set_target_port_group(0, state)).good()
        assert told([sender, other]) == [[], [ALUA_CHANGED]]


@pytest.mark.parametrize("action", [PREEMPT, PREEMPT_AND_ABORT])
def test_a_host_may_preempt_its_own_key(lio, action):
    """The sanitizers see whether the core's registration is used after its end, or never freed."""
    export = lio.export()
    sender, sibling = paths(export, 2)
    other = connect(export, OTHER)
    register([other], OTHER_KEY)
    for registered in [sender], [sender, sibling]:
        register(registered, KEY)
        assert reserve_out(sender, action, WE, KEY, KEY) == GOOD
        assert told([sender, sibling, other]) == [[], [PREEMPTED] * (sibling in registered), []]
        keys = other.command(cdb.persistent_reserve_in(0), read=4096).good().data[8:]
        assert keys == OTHER_KEY.to_bytes(8, "big")
