# SPDX-License-Identifier: GPL-2.0
"""A switch carries all that it does not list, and finds trouble while the old driver serves."""

import signal

import pytest

from open_iscsi import until
from operator_view import session_to, start_daemon
from pdu import INITIATOR, Session
from switching import (ALL_REGISTRANTS, REGISTER, RESERVE, RUN, Cluster, Host, common, keys,
                       on_stock_kernels, settings)
from vm.lio import IN_TREE, OURS, PORT, TARGET

pytestmark = [pytest.mark.needs("gcc", "libc6-dev"), pytest.mark.long]


def test_an_empty_alias_and_a_disabled_tpg_carry_over_and_no_port_number_gets_fixed(admin, lio):
    lio.load(IN_TREE)
    target = lio.export(param={"TargetAlias": "\n"}).target
    idle, late, gone, heir, fixed = (target.tpg(tag) for tag in range(2, 7))
    numbered = lio.guest.exists(f"{fixed.path}/rtpi")
    if numbered:
        fixed["rtpi"] = 5
    # That leaves number 2 shown by both "idle" and "heir", and nobody with 3.
    for tpg, enabled in ((idle, 1), (idle, 0), (heir, 1), (gone, 1), (late, 1), (fixed, 1)):
        tpg.enable(enabled)
    gone.remove()
    before = settings(lio)
    assert before[f"{TARGET}/tpgt_1/param/TargetAlias"] == b"\n"
    for driver in ("tcm_iscsi", "in-tree"):
        admin("switch", driver)
        assert common(settings(lio)) == common(before)

    for tpg in (heir, late, fixed):
        tpg.enable(False)
    for tpg in (fixed, late, idle, heir):
        tpg.enable()
    if numbered:
        assert [int(tpg["rtpi"], 0) for tpg in (late, idle, heir, fixed)] == [2, 3, 4, 5]


def test_the_rehearsal_lists_shared_secrets_and_values_that_would_change(admin, guest, lio):
    lio.load(IN_TREE)
    export = lio.export(param={"IFMarkInt": "often", "TargetAlias": " padded",
                               "MaxBurstLength": "0x1000"})
    shared = {"userid": "a", "password": "hush", "userid_mutual": "b", "password_mutual": "hush"}
    export.tpg.acl(INITIATOR).set("auth", **shared)
    export.tpg.set("auth", **shared)
    lio.fabric.set("discovery_auth", **shared)
    before = settings(lio)
    with session_to(export).login() as session:
        losses = admin("switch", "tcm_iscsi", status=3)["losses"]
        session.nop()
    assert sorted(loss["where"].rpartition("/")[2] for loss in losses) == [
        "IFMarkInt", "TargetAlias", *["password_mutual"] * 3]
    assert "hush" not in str(losses) and settings(lio) == before
    assert not guest.exists(f"/sys/module/{OURS}")


def test_a_host_that_spells_the_target_in_another_case_is_listed(admin, export):
    with session_to(export, initiator="iqn.2026-01.org.example:exact").login(), \
            Session((export.address, PORT), TARGET.upper()).login():
        assert list(admin.losses("switch", "in-tree")) == [INITIATOR]


@on_stock_kernels
@pytest.mark.parametrize("old, new", [(IN_TREE, OURS), (OURS, IN_TREE)])
def test_a_dry_run_finds_a_module_that_will_not_load(admin, guest, lio, old, new):
    lio.load(old)
    (module,) = guest.find("/lib/modules", f"*/updates/{OURS}.ko" if new == OURS else
                           f"*/kernel/drivers/target/iscsi/{IN_TREE}.ko")
    whole = guest.read_bytes(module)
    guest.write(module, whole[:4096])
    try:
        assert admin("switch", "--dry-run", new, status=1)["outcome"] == "failed"
    finally:
        guest.write(module, whole)


class Namespace:
    """It has a process, and a portal on port 3261."""

    def __init__(self, guest, tpg):
        self.guest = guest
        self.process = guest.start("unshare", "--net", "sh", "-c",
                                   f"mkdir {tpg.path}/np/0.0.0.0:3261; echo; exec sleep 600")
        until(guest, self.process.output, "the portal")

    def listeners(self):
        """How many the port has outside, and how many inside."""
        return [self.guest.read(f"/proc/{pid}/net/tcp").count(" 00000000:0CBD 00000000:0000 0A ")
                for pid in (1, self.process.pid)]


def test_a_portal_stays_in_its_network_namespace(admin, guest, lio):
    lio.load(IN_TREE)
    namespace = Namespace(guest, lio.export().tpg)
    daemon = start_daemon(guest, "0.0.0.0", 3261)
    admin("switch", OURS)
    assert namespace.listeners() == [1, 1]
    daemon.kill()
    admin("drain")
    assert namespace.listeners() == [0, 0]
    admin("drain", "--undo")
    assert namespace.listeners() == [0, 1]


@on_stock_kernels
def test_the_in_tree_driver_gets_the_namespace_and_one_without_a_process_is_listed(admin, export):
    namespace = Namespace(admin.guest, export.tpg)
    admin("switch", "in-tree")
    assert namespace.listeners() == [0, 1]
    namespace.process.kill()
    start_daemon(admin.guest, "0.0.0.0", 3261)
    assert "namespace" in admin.losses("switch", OURS)["0.0.0.0:3261"]


@on_stock_kernels
def test_drain_keeps_a_portal_that_could_not_be_made_again(admin, guest, export):
    guest.run("unshare", "--net", "mkdir", f"{export.tpg.path}/np/0.0.0.0:3261")
    admin("drain")
    assert len(admin("status")["tpgs"][0]["drained_portals"]) == 2
    admin("drain", "--undo")
    assert len(guest.listdir(f"{export.tpg.path}/np")) == 2


@pytest.mark.parametrize("aptpl", [False, pytest.param(True, marks=on_stock_kernels)])
def test_a_fenced_host_stays_fenced_and_each_path_keeps_its_key(admin, lio, aptpl):
    lio.load(IN_TREE)
    cluster = Cluster(lio, aptpl)
    for driver in ("tcm_iscsi", "in-tree"):
        assert admin("switch", driver)["losses"] == []
        cluster.assert_is_as_before()
    assert not admin.leftovers()


@on_stock_kernels
def test_more_keys_than_the_core_shows_are_carried_with_aptpl_and_else_listed(admin, guest, export):
    hosts = [Host(guest, f"{'h' * 190}{number}") for number in range(16)]
    for key, host in enumerate(hosts, 1):
        host.reserve_out(REGISTER, action_key=key)
    hosts[-1].reserve_out(RESERVE, ALL_REGISTRANTS, key=16)
    assert hosts[-1].name not in export.store["pr/res_pr_registered_i_pts"]
    assert list(admin.losses("reload")) == ["res_holder", "res_pr_registered_i_pts"]

    hosts[0].reserve_out(REGISTER, key=1, action_key=1, aptpl=True)
    before = keys(export.store)
    admin("reload")
    assert keys(export.store)[:3] == before[:3]
    assert not Host(guest, "stranger").may_write()
    assert all(host.may_write() for host in hosts)
    assert admin("reload", "--dry-run")["outcome"] == "possible"


@on_stock_kernels
def test_a_difference_that_was_not_listed_undoes_the_switch(admin, guest, lio):
    cluster = Cluster(lio)
    reload = guest.start(*admin.argv("reload", fault=signal.SIGSTOP, at="mkdir .*/np/0.*:3261"))
    until(guest, lambda: "State:\tT" in guest.read(f"/proc/{reload.pid}/status"), "the portal")
    cluster.tpg["attrib/login_timeout"] = 29
    result = reload.kill(signal.SIGCONT)
    assert result.status == 1 and '"rolled-back"' in result.stdout
    assert "login_timeout is not as it was" in result.stderr
    cluster.assert_is_as_before()


def lacking_a_symbol(module):
    """The kernel finds that out only when no other module has the name."""
    return module.replace(b"\0kernel_accept\0", b"\0kernel_except\0")


@on_stock_kernels
def test_reload_keeps_our_own_settings_and_goes_back_to_the_loaded_module(admin, guest, lio):
    lio.load(OURS, name_policy="bytes", max_logins=77)
    cluster = Cluster(lio)
    cluster.tpg.set("attrib", allowed_sources="192.0.2.0/24", max_iops=9000,
                    discovery_extra_credentials="a:b")
    before = settings(lio)
    (module,) = guest.find("/lib/modules", f"*/updates/{OURS}.ko")
    note = f"/sys/module/{OURS}/notes/.note.gnu.build-id"
    whole, loaded = guest.read_bytes(module), guest.read_bytes(note)
    other = loaded[:-4] + b"next"
    admin("refresh")
    assert not admin("status")["installed_differs"]
    try:
        guest.write(module, lacking_a_symbol(whole.replace(loaded, other)))
        assert admin("status")["installed_differs"]
        assert admin("reload", status=1)["outcome"] == "rolled-back"
        assert guest.read_bytes(note) == loaded and settings(lio) == before

        guest.write(module, whole.replace(loaded, other))
        assert admin("reload")["outcome"] == "switched"
        assert guest.read_bytes(note) == other and settings(lio) == before
        assert guest.read(f"/sys/module/{OURS}/parameters/name_policy") == "bytes"
        assert guest.read(f"/sys/module/{OURS}/parameters/max_logins") == "77"
    finally:
        guest.write(module, whole)
    cluster.assert_is_as_before()
    assert not admin.leftovers()


@on_stock_kernels
@pytest.mark.parametrize("way", ["reload", "killed_reload", "failed_switch"])
def test_every_module_parameter_stays(admin, guest, lio, way):
    def parameters():
        return {name: guest.read(f"{folder}/{name}") for name in guest.listdir(folder)}

    folder = f"/sys/module/{OURS}/parameters"
    defaults = parameters()
    lio.load(OURS, name_policy="bytes", max_logins=77, max_lun_stats=5000)
    guest.write(f"{folder}/max_lun_histograms", "0")
    lio.export()
    before = parameters()
    assert [name for name in before if before[name] == defaults[name]] == ["fabric"]
    if way == "failed_switch":
        result = admin.run("switch", "in-tree", fault="fail", at="mkdir .*/np/0.*:3260")
        assert '"rolled-back"' in result.stdout, result.stderr
    else:
        if way == "killed_reload":
            # The first load is the rehearsal's.
            admin.run("reload", fault=signal.SIGKILL, at=f"^load {OURS}", skip=1)
            assert not guest.exists(folder)
        assert admin("reload")["outcome"] == "switched"
    assert parameters() == before


@on_stock_kernels
def test_if_a_reload_leaves_no_module_the_in_tree_driver_is_a_way_out(admin, guest, lio):
    cluster = Cluster(lio)
    cluster.tpg["attrib/max_iops"] = 9000
    (module,) = guest.find("/lib/modules", f"*/updates/{OURS}.ko")
    whole = guest.read_bytes(module)
    guest.write(module, lacking_a_symbol(whole))
    try:
        assert admin("reload", status=1)["outcome"] == "broken"
        assert "max_iops" in admin("switch", "in-tree", status=1)["losses"][0]["where"]
        assert admin("switch", "--force", "in-tree")["outcome"] == "switched"
    finally:
        guest.write(module, whole)
    cluster.assert_is_as_before()


@on_stock_kernels
def test_a_drain_of_the_first_release_can_be_undone(admin, guest, export):
    path = export.tpg.path[1:]
    export.portal.remove()
    export.tpg["attrib/redirect_address"] = "192.0.2.9"
    admin("drain", "--undo")
    guest.write(f"{RUN}/drained", f"{path}/np/0.0.0.0\0\0{path}/attrib/redirect_address\0none\0",
                create=True)
    assert admin("status")["drained"]
    admin("drain", "--undo")
    session_to(export).login().logout()
