# SPDX-License-Identifier: GPL-2.0
"""A kill or a failure at a step of switch, reload or drain: at each step with STRESS=full."""

import itertools
import json
import os
import signal

import pytest

from effort import effort
from operator_view import refused, session_to, start_daemon
from switching import CHOICE, Cluster, on_stock_kernels, settings
from vm.lio import IN_TREE, OURS, ROOT, TARGET, Tpg

pytestmark = [pytest.mark.needs("gcc", "libc6-dev"),
              pytest.mark.timeout(effort(240, 7200)), *effort([on_stock_kernels], []),
              pytest.mark.long]

STRIDE = int(os.environ.get("STRIDE") or 1)
# The driver before, the command, and the driver after.
MOVES = {"to_ours": (IN_TREE, ("switch", OURS), OURS),
         "to_in_tree": (OURS, ("switch", "in-tree"), IN_TREE),
         "reload": (OURS, ("reload",), OURS)}

REHEARSING = "mkdir .*rehearsal.*/acls/", 0
NUMBERING = "write .*/enable", 2
TAKING_KEYS = "rename .*/keys-", 2
GIVING_KEYS = "write .*/res_aptpl_metadata", 2
LINKING = "symlink .*/iscsi/", 1
VISITING = "rmdir .*/np/127", 0
OPENING = "mkdir .*/iscsi/.*/np/0.0.0.0:3261", 0
CHOOSING = "rename .*/modprobe.d/", 0


def spoilt_runs(admin, command, fault, chosen):
    """Each result, at the chosen steps or else at all until the command has no more."""
    for at, skip in effort(chosen, ((".", skip) for skip in itertools.count(0, STRIDE))):
        result = admin.run(*command, fault=fault, at=at, skip=skip)
        if "fault at " not in result.stderr:
            assert at == "." and skip and not result.status, result.stderr
            return
        print(result.stderr, end="")
        yield result


def come_back(admin, lio, driver):
    if lio.driver != driver:
        admin("switch", driver)


@pytest.mark.parametrize("move, chosen", [
    ("to_ours", [REHEARSING]), ("to_in_tree", [TAKING_KEYS]),
    ("reload", [NUMBERING, LINKING, VISITING, OPENING])], ids=MOVES)
def test_running_it_again_finishes_what_was_killed(admin, guest, lio, move, chosen):
    old, command, new = MOVES[move]
    lio.load(old)
    cluster = Cluster(lio)
    for result in spoilt_runs(admin, command, signal.SIGKILL, chosen):
        assert result.status == -signal.SIGKILL
        cluster.assert_is_fenced()
        assert admin(*command)["outcome"] == "switched"
        assert lio.driver == new and guest.exists(CHOICE) == (move == "to_ours")
        cluster.assert_is_as_before()
        assert not admin.leftovers() and guest.read("/sys/kernel/rcu_expedited") == "0"
        if effort(False, True):
            come_back(admin, lio, old)


def test_a_killed_switch_shows_in_the_status_and_can_be_undone(admin, lio):
    lio.load(IN_TREE)
    cluster = Cluster(lio)
    at, skip = GIVING_KEYS
    assert admin.run("switch", OURS, fault=signal.SIGKILL, at=at, skip=skip).status < 0
    assert admin("status")["unfinished_switch"]
    assert "unfinished" in admin.run("drain").stderr
    admin("switch", "in-tree")
    assert lio.driver == IN_TREE and not admin("status")["unfinished_switch"]
    cluster.assert_is_as_before()


@pytest.mark.parametrize("move, chosen", [
    ("to_ours", [CHOOSING]), ("reload", [NUMBERING]), *effort([], [("to_in_tree", [])])])
def test_a_step_that_fails_leaves_the_old_driver_serving(admin, guest, lio, move, chosen):
    old, command, new = MOVES[move]
    lio.load(old)
    cluster = Cluster(lio)
    for result in spoilt_runs(admin, command, "fail", chosen):
        outcome = "failed" if "/lock: " in result.stderr else json.loads(result.stdout)["outcome"]
        # The rehearsal lists a value that it cannot write, and some steps only tidy up.
        statuses = {"rolled-back": 1, **effort({}, {"failed": 1, "stopped": 3, "switched": 0})}
        assert result.status == statuses[outcome]
        assert lio.driver == (new if outcome == "switched" else old)
        if outcome == "failed":
            admin(*command, "--dry-run")  # in case it was a removal after the rehearsal
        if "fault at unlink" in result.stderr:
            admin("switch", lio.driver)
        cluster.assert_is_as_before()
        come_back(admin, lio, old)


@pytest.mark.kernels("6.12", "new")
def test_a_spare_tpg_that_a_failure_leaves_takes_no_port_number(admin, lio, export):
    before = settings(lio)
    assert "rolled-back" in admin.run("reload", fault="fail", at="rmdir .*:spare/").stdout
    assert settings(lio) == before


def test_a_lost_terminal_does_not_stop_a_switch(admin, lio, export):
    result = admin.run("switch", "in-tree", fault=signal.SIGHUP, at="unload")
    assert "fault at" in result.stderr and not result.status and lio.driver == IN_TREE


@pytest.mark.parametrize("options", [(), ("--redirect=gw",)])
def test_drain_goes_by_what_is_open(admin, lio, export, options):
    at = "write .*/drain"
    second = lio.export(name=f"{export.name}2", port=3261)
    second.tpg["attrib/redirect_permanent"] = 1
    before = settings(lio)

    def assert_drained():
        for target in (export, second):
            if options:
                assert refused(session_to(target)).status == 0x0101
            else:
                pytest.raises(ConnectionRefusedError, session_to(target).login)

    def assert_open():
        assert settings(lio) == before
        for target in (export, second):
            session_to(target).login().logout()

    def undo():
        admin("drain", "--undo")
        assert_open()

    for result in spoilt_runs(admin, ("drain", *options), signal.SIGKILL, [(at, 2)]):
        assert not admin("status")["drained"]
        admin("drain", *options)
        assert_drained()
        undo()
    undo()
    for result in spoilt_runs(admin, ("drain", *options), "fail", [(at, 2)]):
        if not result.status:
            undo()
        assert_open()

    admin("drain", *options)
    admin("drain", "--undo", "--target", export.name)
    assert not admin("status")["drained"]
    admin("drain", *options)
    assert_drained()
    assert admin.run("drain", "--undo", fault=signal.SIGKILL, at=at, skip=2).status < 0
    undo()


def killed_without_targets(admin, *options):
    at, skip = GIVING_KEYS
    assert admin.run("reload", *options, fault=signal.SIGKILL, at=at, skip=skip).status < 0


def test_only_abandon_gives_up_keys_and_not_the_force_of_a_rerun(admin, guest, lio):
    cluster = Cluster(lio)
    killed_without_targets(admin, "--force")
    guest.run("modprobe", "tcm_loop")
    loop = Tpg(guest, f"{ROOT}/loopback/naa.5001405000000001/tpgt_1")
    guest.run("mkdir", "-p", loop.path)
    try:
        loop.lun(cluster.store)
        assert admin("reload", "--force", status=1)["outcome"] == "broken"
        pytest.raises(ConnectionRefusedError, cluster.fenced.may_write)
        assert admin("reload", "--abandon")["saved"]
        assert cluster.holder.may_write()
    finally:
        guest.run("sh", "-c", 'cd $0; rm lun/*/link; rmdir lun/* $0 ${0%/*} ${0%/*/*}', loop.path)


def test_a_rerun_keeps_both_the_old_targets_and_those_made_since(admin, guest, lio):
    cluster = Cluster(lio)
    killed_without_targets(admin)
    guest.run("mkdir", "-p", lio.fabric.path)
    stranger = lio.export(name=f"{TARGET}2", port=3262)
    kept = admin.leftovers()
    result = admin.run("reload")
    assert result.status == 1 and "--abandon" in result.stderr and admin.leftovers() == kept
    session_to(stranger).login().logout()
    stranger.target.remove()
    assert admin("reload")["outcome"] == "switched"
    cluster.assert_is_as_before()


def add_interface(guest):
    guest.sh("modprobe veth; ip link add lost0 type veth peer name lost1")


def test_a_portal_that_cannot_open_keeps_no_other_shut(admin, guest, lio, export):
    last = lio.export(name="iqn.2026-01.org.example:z", port=3262)
    admin("drain")
    daemon = start_daemon(guest, "0.0.0.0", export.port)
    result = admin.run("drain", "--undo")
    assert result.status == 1 and "has taken its port" in result.stderr
    session_to(last).login().logout()
    daemon.kill()
    admin("drain", "--undo")
    session_to(export).login().logout()


def test_a_portal_whose_interface_is_gone_is_listed(admin, guest, export):
    add_interface(guest)
    export.tpg.portal("fe80::1%lost0", 3262)
    guest.run("ip", "link", "delete", "lost0")
    assert "interface is gone" in admin.losses("reload")["[fe80::1%lost0]:3262"]
