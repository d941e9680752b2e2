# SPDX-License-Identifier: GPL-2.0
"""What tcm-iscsi-gateway does to configfs, and what hosts see of that. Ceph is stood in for."""

import itertools
import json
import os
import signal
import time

import pytest

from clients import pattern
from open_iscsi import until
from pdu import Chap, LoginError, Status, cdb, discover
from standin_gateway import (ACTIVE, CEPH, NUMBER, STANDBY, Gateway, assignments, cluster, host,
                             image, iqn, luns, section)
from stock_cli import targetcli
from switching import REGISTER
from vm.lio import MIB, ROOT, TARGET, Backstore
from vm.network import HOST_IPV4

pytestmark = [pytest.mark.needs("gcc", "libc6-dev"), pytest.mark.kernels("6.1", "6.12", "new"),
              pytest.mark.long]
on_one_kernel = pytest.mark.kernels("6.12")

CHAP = Chap("b", "a $ecret#`id`", target_user="disk", target_secret="the other way")
NEWER = Chap("b", "a newer secret")
SECOND = iqn("second")
AUTH_FAILED, FORBIDDEN = 0x0201, 0x0202
LOGS_SERIAL = "4ab505db18da08c3b13611acc59f38ef"
IN_STANDBY = (2, 0x04, 0x0B)

SMALL = cluster(image("data", 0, serial="5e71a1"), host("a", "data"))
BASE = cluster(image("data", 0, serial="5e71a1"), image("logs", 1), host("a", "data, logs"),
               host("b", "logs:5", CHAP, allowed_sources=HOST_IPV4[0]))
# Against BASE, one image and one host go, and there is one of each other kind of change.
CHANGED = cluster(section(f"target {SECOND}"), image("data", 1, serial="5e71a1", target=TARGET),
                  image("more", 0, target=SECOND), host("b", "data:5, more", NEWER),
                  portal="0.0.0.0:3261")


@pytest.fixture
def gateway(lio):
    made = Gateway(lio)
    yield made
    if not lio.guest.failure:
        made.tidy()


def login_status(gateway, name, **options):
    try:
        gateway.session(name, **options).close()
    except LoginError as error:
        return error.status
    return 0


def export_by_hand(gateway, device=None, hba=0, initiator=iqn("a"), link="disk"):
    """An active export, laid out as by the first release's scripts."""
    guest, lio = gateway.guest, gateway.lio
    if not device:
        device = guest.run("losetup", "--find", "--show", f"{CEPH}/rbd/data").stdout.strip()
        guest.write(f"{CEPH}/mapped.{device[5:]}", "", create=True)
    guest.mkdir(f"{ROOT}/core/iblock_{hba}")
    store = Backstore(guest, f"{ROOT}/core/iblock_{hba}/rbd.data", device)
    guest.mkdir(store.path)
    store.set(".", udev_path=device, control=f"udev_path={device}", enable=1)
    store["wwn/vpd_unit_serial"] = "5e71a1"
    guest.mkdir(f"{store.path}/alua/gateway")
    store.set("alua/gateway", tg_pt_gp_id=NUMBER, alua_access_type=1, alua_access_state=ACTIVE)
    tpg = lio.target().tpg(NUMBER)
    if guest.exists(f"{tpg.path}/rtpi"):
        tpg["rtpi"] = NUMBER
    tpg["attrib/authentication"] = 0
    lun, mapped = f"{tpg.path}/lun/lun_0", f"{tpg.acl(initiator).path}/lun_0"
    for folder, to in ((lun, store.path), (mapped, lun)):
        guest.mkdir(folder)
        guest.symlink(to, f"{folder}/{link}")
    tpg["lun/lun_0/alua_tg_pt_gp"] = "gateway"
    tpg.enable()
    tpg.portal()
    return store


def test_each_host_gets_its_own_disks_as_standby_until_a_stop(gateway):
    assert gateway.apply(BASE) > 0
    assert login_status(gateway, "b") == AUTH_FAILED
    assert login_status(gateway, "b", chap=CHAP, source=HOST_IPV4[1]) == FORBIDDEN
    assert login_status(gateway, "c") == FORBIDDEN
    with gateway.session("a") as a, gateway.session("b", chap=CHAP, source=HOST_IPV4[0]) as b:
        assert [gateway.role(name) for name in ("data", "logs")] == [STANDBY] * 2
        assert gateway.store("logs")["alua/gateway/tg_pt_gp_id"] == str(NUMBER)
        gateway.promote("data", "logs")
        assert (luns(a), luns(b)) == ({0: "data", 1: "logs"}, {5: "logs"})
        # Hosts know the disk by this, in every release.
        assert gateway.store("logs")["wwn/vpd_unit_serial"].endswith(LOGS_SERIAL)

        assert gateway.apply(fault="fail", at="sys/kernel/config") == 0
        assert gateway.role("data") == ACTIVE
        assert gateway.run("stop").status == 0
    assert gateway.guest.find(ROOT, "iscsi/iqn*") + gateway.guest.find(ROOT, "core/*/rbd.*") == []
    assert gateway.mappings() + gateway.shared() == []


def test_a_fenced_mapping_is_replaced_under_the_session(gateway):
    gateway.apply(BASE)
    gateway.promote("data", "logs")
    fenced, serial = gateway.device("logs"), gateway.store("logs")["wwn/vpd_unit_serial"]
    gateway.guest.write(f"{CEPH}/fenced.{fenced}", "", create=True)
    with gateway.session("a") as session:
        luns(session)
        assert gateway.apply() > 0
        assert fenced not in gateway.mappings() and len(gateway.shared()) == 2
        assert gateway.store("logs")["wwn/vpd_unit_serial"] == serial
        assert (gateway.role("data"), gateway.role("logs")) == (ACTIVE, STANDBY)
        gateway.promote("logs")
        assert luns(session) == {0: "data", 1: "logs"}
        gateway.store("logs")["alua/gateway/alua_access_state"] = STANDBY
        assert IN_STANDBY in [session.start_read(0, 1, lun=1).wait().sense for _ in range(3)]


@on_one_kernel
def test_adding_and_growing_disturb_no_io(gateway):
    def keep_busy(job):
        """Only a unit attention may come between."""
        rounds = 0
        while job.running or rounds < 3:
            data, rounds = pattern(4096, rounds), rounds + 1
            while (write := session.start_write(8, data).wait()).status != Status.GOOD:
                assert write.sense in ((6, 0x3F, 0x0E), (6, 0x2A, 0x09))
            assert gateway.store("data").read(4096, 4096) == data
        assert job.wait().stderr == ""

    gateway.apply(SMALL)
    gateway.promote("data")
    with gateway.session("a") as session:
        session.clear_attentions()
        keep_busy(gateway.start("apply", text=BASE))
        gateway.guest.call("truncate", f"{CEPH}/rbd/data", 16 * MIB)
        keep_busy(gateway.guest.start("losetup", "-c", f"/dev/{gateway.device('data')}"))
        assert gateway.apply() == 0
        gateway.promote("logs")
        assert luns(session) == {0: "data", 1: "logs"}
        session.write(16 * MIB // 512 - 1, bytes(512))
        assert login_status(gateway, "a") == 0


@on_one_kernel
def test_changes_are_made_in_place_and_spare_other_targets(gateway):
    other = gateway.lio.export(gateway.lio.ramdisk(), iqn("other"), port=3262)
    gateway.apply(BASE)
    gateway.promote("data", "logs")
    with gateway.session("b", chap=CHAP, source=HOST_IPV4[0]) as session:
        gateway.apply(CHANGED)
        assert luns(session) == {5: "data"}
    assert not gateway.guest.find(ROOT, "core/*/rbd.logs")
    assert len(gateway.mappings()) == len(gateway.shared()) == 2
    assert login_status(gateway, "a", port=3261) == FORBIDDEN
    assert login_status(gateway, "b", port=3261, chap=CHAP) == AUTH_FAILED
    assert login_status(gateway, "b", port=3261, chap=NEWER, source=HOST_IPV4[1]) == 0
    assert login_status(gateway, "b", port=3261, chap=NEWER, target=SECOND) == 0
    with pytest.raises(ConnectionRefusedError):
        gateway.session("b")
    assert gateway.apply() == 0

    gateway.apply(cluster(image("data", 0, serial="5e71a1"), host("b", "data"),
                          portal=gateway.guest.address))
    assert login_status(gateway, "b") == 0
    assert gateway.guest.find(ROOT, "iscsi/iqn*") == [other.target.path, gateway.tpg().path[:-7]]
    assert other.tpg["enable"] == "1"


@on_one_kernel
def test_an_acl_admits_nobody_before_it_is_guarded(gateway):
    gateway.apply(SMALL)
    text = SMALL + host("b", "data", CHAP) + host("c", "data", allowed_sources=HOST_IPV4[1])
    for name, last in (("b", "auth/userid_mutual"), ("c", "attrib/allowed_sources")):
        gateway.run("apply", text=text, fault=int(signal.SIGKILL), at=f"{iqn(name)}/{last}")
        assert gateway.guest.exists(f"{gateway.tpg().path}/acls/{iqn(name)}/lun_0")
        assert (login_status(gateway, name), login_status(gateway, "a")) == (AUTH_FAILED, 0)
    gateway.apply()
    assert (login_status(gateway, "b", chap=CHAP), login_status(gateway, "c")) == (0, FORBIDDEN)


@on_one_kernel
@pytest.mark.parametrize("old, new", [(BASE, CHANGED), (CHANGED, BASE)], ids=["there", "back"])
def test_a_failure_at_any_step_takes_back_the_run(gateway, old, new):
    gateway.apply(old)
    before, stride = gateway.state(), int(os.environ.get("STRIDE") or 17)
    for step in itertools.count(stride - 1, stride):
        result = gateway.run("apply", text=new, fault="fail", at="sys/kernel/config", skip=step)
        if not result.status:
            break
        assert result.stderr.count("\n") == 2 and gateway.state() == before, result.stderr
    assert step > 40 and gateway.apply() == 0


@on_one_kernel
def test_what_a_killed_run_leaves_is_completed(gateway):
    gateway.run("apply", text=SMALL, fault=int(signal.SIGKILL), at="alua_access_state")
    assert gateway.role("data") == ACTIVE
    gateway.apply()
    assert gateway.role("data") == STANDBY and gateway.mappings() == [gateway.device("data")]
    assert len(gateway.shared()) == 1


@on_one_kernel
def test_a_missing_image_is_named_and_the_others_start(gateway):
    gateway.apply(BASE)
    gateway.promote("data", "logs")
    assert "cannot take the place of rbd/logs" in gateway.refusal(BASE.replace("d/logs", "d/log"))
    result = gateway.run("apply", text=cluster(image("data", 0, serial="5e71a1"), image("gone", 1),
                                               image("logs", 2), host("a", "data, gone, logs")))
    assert result.status == 1 and "gone: cannot map rbd/gone" in result.stderr
    with gateway.session("a") as session:
        assert luns(session) == {0: "data", 2: "logs"}
    status = json.loads(gateway.run("--json", "status").stdout)
    assert [found["problem"] for found in status["images"]] == [None, "cannot map rbd/gone", None]
    assert gateway.apply(BASE) > 0


def test_hosts_can_retry_every_answer_during_a_repair(gateway):
    gateway.apply(BASE)
    gateway.promote("data")
    gateway.guest.write(f"{CEPH}/fenced.{gateway.device('logs')}", "", create=True)
    with gateway.session("a") as session:
        repair, answers, lists = gateway.start("repair"), set(), set()
        while repair.running:
            read = session.start_read(0, 1, lun=1).wait()
            answers.add(read.sense if read.status == Status.CHECK_CONDITION else read.status)
            report = session.command(cdb.report_luns(), read=4096)
            lists.add(len(report.data) if report.status == Status.GOOD else 24)
        repair.wait()
    assert Status.BUSY in answers and lists == {24}
    assert all(answer in (Status.BUSY, IN_STANDBY) or answer[0] == 6 for answer in answers), answers


def test_an_image_is_thin_and_has_the_product_name_of_the_file(gateway):
    gateway.apply(cluster(image("data", 0, product="TCMU device"), image("logs", 1, thin="no"),
                          host("a", "data, logs")))
    gateway.promote("data", "logs")
    with gateway.session("a") as session:
        luns(session)
        assert session.command(cdb.inquiry(), read=255).data[8:32] == b"LIO-ORG TCMU device     "
        assert [session.command(*cdb.unmap(2048, 2048), lun=lun).status for lun in (0, 1)] == [
            Status.GOOD, Status.CHECK_CONDITION]
        assert session.command(cdb.read_capacity16(), read=32).data[14] & 0xC0 == 0x80
    assert gateway.apply() == 0
    assert "another product name" in gateway.refusal(cluster(image("data", 0, product="other")))


@on_one_kernel
def test_discovery_lists_every_gateway_and_takes_the_files_account(gateway):
    def portals(**options):
        return sorted(discover((gateway.guest.address, 3260), **options)[TARGET])

    own = f"{gateway.guest.address}:3260,{NUMBER}"
    gateway.apply(SMALL + section("gateway third", number=3, portal="192.0.2.3, [2001:db8::3]:860")
                  + section("cluster", discovery_chap_user=NEWER.user,
                            discovery_chap_secret=NEWER.secret))
    with pytest.raises(LoginError):
        portals()
    assert portals(chap=NEWER) == sorted([own, "192.0.2.2:3260,2", "192.0.2.3:3260,3",
                                          "[2001:db8::3]:860,3"])
    assert gateway.apply() == 0
    gateway.apply(SMALL)
    assert portals() == sorted([own, "192.0.2.2:3260,2"])


@on_one_kernel
def test_the_files_limits_come_and_go_and_others_stay(gateway):
    def limits():
        return [gateway.tpg()[name] for name in (
            "attrib/max_iops", "attrib/max_bandwidth", f"acls/{iqn('b')}/attrib/lun_max_iops")]

    grouped = SMALL + section(f"host {iqn('b')}", groups="all") + section("group all", luns="data")
    gateway.apply(grouped.replace(f"{TARGET}]\n", f"{TARGET}]\nmax_bandwidth = 2M\n")
                  + "lun_max_iops = 500, 9:none, 3:20\n")
    gateway.tpg()["attrib/max_iops"] = 9000
    assert gateway.apply() == 0 and limits() == ["9000", "2097152", "500,3:20,9:none"]
    gateway.apply(grouped)
    assert limits() == ["9000", "none", "none"]


@on_one_kernel
def test_a_bad_portal_or_an_absent_ceph_changes_nothing(gateway):
    gateway.apply(SMALL)
    assert "cannot make" in gateway.refusal(BASE.replace("0.0.0.0", "[fe80::1%none]"))
    gateway.guest.write(f"{CEPH}/away", "", create=True)
    began = time.monotonic()
    assert "is Ceph answering?" in gateway.refusal(BASE, "--timeout", "1")
    assert time.monotonic() - began < 8


@on_one_kernel
def test_a_fenced_mapping_that_cannot_be_replaced_is_put_back(gateway):
    gateway.apply(BASE)
    gateway.promote("data")
    gateway.guest.write(f"{CEPH}/fenced.{gateway.device('logs')}", "", create=True)
    before = gateway.state()
    result = gateway.run("apply", fault="fail", at="symlink .*acls")
    assert result.status == 1 and gateway.state() == before


@on_one_kernel
def test_a_lun_whose_commands_do_not_end_in_time_is_put_back(gateway):
    guest, disk = gateway.guest, gateway.lio.dm(f"0 16384 linear {gateway.lio.null_blk()} 0")
    guest.sh(f"cp -aL --remove-destination {disk} {CEPH}/rbd/logs")
    gateway.apply(BASE)
    gateway.promote("logs")
    with gateway.session("a") as session:
        session.clear_attentions(lun=1)
        guest.run("dmsetup", "suspend", "--nolockfs", disk)
        read = session.start_read(9000, 1, lun=1)
        inflight = f"/sys/block/{gateway.device('logs')}/inflight"
        until(guest, lambda: guest.read(inflight).split() != ["0", "0"], "the read")
        gateway.store("logs")["alua/gateway/alua_access_state"] = STANDBY
        assert "out of time" in gateway.refusal(SMALL, "--timeout", "4")
        guest.run("dmsetup", "resume", disk)
        assert read.wait().status == Status.GOOD


@on_one_kernel
def test_what_would_surprise_a_host_is_refused(gateway):
    assert "no [gateway] with this" in gateway.refusal(SMALL.replace("guest", "elsewhere"))
    gateway.apply(SMALL)
    assert "by the serial 5e71a1" in gateway.refusal(SMALL.replace("serial = 5e71a1\n", ""))
    assert f"runs as number {NUMBER}" in gateway.refusal(SMALL.replace(f"= {NUMBER}", "= 8"))
    assert "exported already" in gateway.refusal(assignments(TARGET=SECOND))
    assert "not in this file" in gateway.refusal(assignments(IMAGE="logs", SERIAL="2"))
    gateway.tpg().lun(gateway.lio.ramdisk(), 9)
    assert "not in this file" in gateway.refusal(BASE)
    gateway.guest.mkdir(f"{ROOT}/core/iblock_0")
    gateway.guest.mkdir(f"{ROOT}/core/iblock_0/rbd.more")
    gateway.store("more")["udev_path"] = "/dev/sdz"
    assert "someone else's" in gateway.refusal(assignments(IMAGE="more", TARGET=SECOND))


def test_a_running_export_of_the_first_release_is_taken_over(gateway):
    store = export_by_hand(gateway)
    with gateway.session("a") as session:
        session.clear_attentions()
        thin = store["attrib/emulate_tpu"]
        assert gateway.apply(assignments()) == 1 + (store["attrib/emulate_tpu"] != thin)
        assert gateway.shared() == []
        assert not store["udev_path"].startswith("/dev")
        session.submit(*cdb.persistent_reserve_out(REGISTER, action_key=1)).good()
        assert "reservation keys" in gateway.refusal(SMALL)
        session.submit(*cdb.persistent_reserve_out(REGISTER, key=1)).good()

        # It is shared, and the other gateway's TPG is made with two attributes.
        assert gateway.apply(SMALL) == 4 and gateway.role("data") == ACTIVE
        gateway.promote("data")
        assert session.read(0, 1)[:4] == b"data"


@on_one_kernel
def test_an_acl_gets_the_spelling_that_all_gateways_use(gateway):
    export_by_hand(gateway, initiator=iqn("A"))
    gateway.apply(assignments())
    assert gateway.guest.listdir(f"{gateway.tpg().path}/acls") == [iqn("A")]
    gateway.apply(SMALL.replace(iqn("a"), iqn("a").upper()))
    assert gateway.guest.listdir(f"{gateway.tpg().path}/acls") == [iqn("a")]


def test_two_files_of_assignments_share_a_number_and_a_portal(gateway):
    second = assignments(IMAGE="logs", TARGET=SECOND, SERIAL="2", CHAP_USER=NEWER.user,
                         CHAP_SECRET=NEWER.secret)
    for name, text in (("data", assignments()), ("logs", second)):
        gateway.apply(text)
        gateway.store(name)["alua/gateway/alua_access_state"] = ACTIVE
    if gateway.guest.exists(f"{gateway.tpg().path}/rtpi"):
        assert int(gateway.tpg()["rtpi"], 0) == NUMBER != int(gateway.tpg(SECOND)["rtpi"], 0)
    assert login_status(gateway, "a", target=SECOND) == AUTH_FAILED
    with gateway.session("a") as first, gateway.session("a", SECOND, chap=NEWER) as other:
        assert (luns(first), luns(other)) == ({0: "data"}, {0: "logs"})
        assert gateway.apply() == 0 and gateway.run("stop").status == 0
        assert luns(first) == {0: "data"} and gateway.mappings() == [gateway.device("data")]


@on_one_kernel
@pytest.mark.parametrize("hba", [0, 3])
def test_a_backstore_restored_onto_another_disk_is_replaced(gateway, hba):
    wrong = gateway.lio.loop()
    export_by_hand(gateway, wrong, hba, link="0a1b2c3d4e")
    gateway.apply(SMALL)
    assert gateway.guest.find(ROOT, "core/*/rbd.data") == [gateway.store("data").path]
    assert gateway.role("data") == STANDBY
    assert gateway.guest.exists(f"/sys/block/{wrong[5:]}/loop/backing_file")
    gateway.promote("data")
    with gateway.session("a") as session:
        assert luns(session) == {0: "data"}


@on_one_kernel
def test_saveconfig_brings_back_no_lun_of_the_gateway(gateway):
    guest, lio = gateway.guest, gateway.lio
    gateway.apply(BASE)
    gateway.promote("data")
    said = targetcli(
        guest, f"/backstores/fileio create theirs {lio.file()}",
        "set global auto_add_default_portal=false", f"/iscsi create {iqn('other')}",
        "set global auto_add_default_portal=true",
        f"/iscsi/{iqn('other')}/tpg1/luns create /backstores/fileio/theirs", "ls /",
        "saveconfig /tmp/saved.json", "clearconfig confirm=true", "restoreconfig /tmp/saved.json")
    assert "rbd.data" in said and "only-tcm-iscsi-gateway-may-export-this is not a" in said
    assert len(json.loads(guest.read("/tmp/saved.json"))["storage_objects"]) == 3
    assert [path.split("/")[6] for path in guest.find(ROOT, "iscsi/*/*/lun/*/*", "l")] == [
        iqn("other")]
    assert guest.find(ROOT, "core/*/rbd.*") == [] and gateway.tpg()["enable"] == "1"

    gateway.apply(BASE)
    assert gateway.role("data") == STANDBY and int(gateway.tpg()["rtpi"], 0) == NUMBER
    gateway.promote("data", "logs")
    with gateway.session("a") as a, gateway.session("b", chap=CHAP, source=HOST_IPV4[0]) as b:
        assert (luns(a), luns(b)) == ({0: "data", 1: "logs"}, {5: "logs"})


@on_one_kernel
def test_the_admin_command_serves_a_file_of_assignments(admin, gateway):
    gateway.apply(assignments())
    before = gateway.state()
    assert TARGET in json.dumps(admin("status"))
    assert admin("drain")["drained"] and gateway.apply() == 0
    assert not admin("drain", "--undo")["drained"]
    admin("reload")
    assert gateway.state() == before and gateway.apply() == 0
