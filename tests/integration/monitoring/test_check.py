# SPDX-License-Identifier: GPL-2.0
"""tcm-iscsi check and grow, and the manual's rotation of a secret, with the stock tools."""

import json

import pytest

from failing_disks import ThinVolume
from open_iscsi import INITIATOR as OPEN_ISCSI
from open_iscsi import OpenIscsi, until
from operator_view import refused, session_to
from pdu import INITIATOR, Chap, cdb
from task_set import CAPACITY_CHANGED, block, connect, probe
from vm.lio import MIB

pytestmark = [pytest.mark.needs("gcc", "libc6-dev"), pytest.mark.kernels("6.12"), pytest.mark.long]

SAVED = "/etc/rtslib-fb-target/saveconfig.json"
OLD, NEW = "Vq3nT8cLw1ZkR5xe", "h7YpD2mJs9BfK4ua"


@pytest.fixture
def problems(admin, guest):
    """Runs the check, and gives what it says about one kind of problem."""
    def of_kind(kind):
        result = admin.run("check")
        found = json.loads(result.stdout)["problems"]
        assert result.status == bool(found) and OLD not in result.stdout
        return "\n".join(one["problem"] for one in found if one["kind"] == kind)

    yield of_kind
    if not guest.failure and guest.exists(SAVED):
        guest.unlink(SAVED)


def test_what_is_saved_in_a_drain_is_whole_and_a_later_change_is_noticed(admin, problems, guest,
                                                                         lio):
    export = lio.export(attrib={"generate_node_acls": 0})
    export.store["udev_path"] = export.store.backing
    export.tpg.portal("::1", 3261)
    acl = export.tpg.acl(INITIATOR)
    acl.set("auth", userid="host", password=OLD)
    acl["attrib/lun_max_iops"] = "500,3:2000"
    assert f"/iscsi/{export.name} is not saved" in problems("unsaved")

    admin("drain")
    guest.run("targetctl", "save")
    admin("drain", "--undo")
    guest.run("targetctl", "restore")
    session_to(export).login().logout()
    assert acl["attrib/lun_max_iops"] == "500,3:2000"
    assert not problems("unsaved")

    name = export.store.path.rpartition("/")[2]
    acl["auth/password"] = NEW
    admin("grow", name, "1G")
    assert problems("unsaved").split()[-6:] == [
        f"/backstores/fileio/{name}/size", "has", "changed",
        f"/iscsi/{export.name}/tpg1/acls/{INITIATOR}/password", "has", "changed"]


@pytest.mark.backend("stock")
def test_settings_that_lose_data_on_the_stock_backstores_are_named(problems, guest, lio):
    volume = ThinVolume(lio).path
    thin = lio.iblock(volume, emulate_tpu=1, unmap_zeroes_data=1)
    lio.fileio(buffered=True, emulate_write_cache=0)
    lio.fileio(buffered=True, emulate_tpws=1)
    lio.iblock(lio.loop(), emulate_tpws=1)
    guest.write(SAVED, json.dumps({"storage_objects": [
        {"plugin": "block", "name": "kept", "dev": volume, "attributes": {"emulate_tpws": 1}}]}),
        create=True)
    running, buffered, saved = sorted(problems("backstore").splitlines(),
                                      key=lambda line: (SAVED in line, line))
    assert thin.path.rpartition("/")[2] in running and "unmap_zeroes_data=1" in running
    assert "emulate_write_cache=0" in buffered
    assert "block/kept" in saved and "emulate_tpws=1" in saved


def test_a_file_grows_under_its_host_and_never_shrinks(admin, export):
    session = connect(export)
    session.write(0, block("a"))
    name = export.store.path.rpartition("/")[2]
    admin("grow", name, "32M", status=1)
    assert admin("grow", f"/backstores/fileio/{name}", "128M")["former_size"] == 64 * MIB
    assert probe(session) == CAPACITY_CHANGED
    last = int.from_bytes(session.command(cdb.read_capacity10(), read=8).good().data[:4], "big")
    assert (last + 1) * 512 == 128 * MIB
    assert session.read(last, 1) == bytes(512) and session.read(0, 1) == block("a")


def test_a_secret_is_rotated_under_open_iscsi_as_the_manual_says(admin, problems, guest, lio):
    export = lio.export(attrib={"generate_node_acls": 0, "authentication": 1},
                        param={"DefaultTime2Wait": 0})
    acl = export.tpg.acl(OPEN_ISCSI)
    acl.set("auth", userid="host", password=OLD)
    initiator = OpenIscsi(guest)
    initiator.configure({
        "node.session.auth.authmethod": "CHAP", "node.session.auth.username": "host",
        "node.session.auth.password": OLD, "node.session.iscsi.DefaultTime2Wait": 0})
    initiator.discover()

    def account_after_a_blip(disk):
        (closed,) = admin("close", OPEN_ISCSI)
        (session,) = until(guest, lambda: [one for one in admin("sessions")
                                           if one["session"] != closed], "the new session")
        guest.run("dd", f"if={disk}", "of=/dev/null", "count=1", "iflag=direct")
        assert OLD not in str(session) and NEW not in str(session)
        return session["chap_user"], session["chap_account"]

    with initiator.session(export.name) as disk:
        acl["attrib/extra_credentials"] = f"host:{OLD}"
        acl["auth/password"] = NEW
        guest.run("iscsiadm", "-m", "node", "-T", export.name, "-o", "update",
                  "-n", "node.session.auth.password", "-v", NEW)
        assert account_after_a_blip(disk) == ("host", "extra1")
        assert "extra credential" in problems("credential")
    with initiator.session(export.name) as disk:
        assert not problems("credential")
        acl["attrib/extra_credentials"] = "none"
        assert account_after_a_blip(disk) == ("host", "main")


def test_a_session_whose_account_is_gone_and_an_unknown_user_are_named(admin, problems, lio):
    export = lio.export(attrib={"authentication": 1})
    export.tpg.set("auth", userid="host", password=OLD)
    with session_to(export, chap=Chap("host", OLD)).login():
        for user in ('gu"est', OLD):
            refused(session_to(export, initiator=f"{INITIATOR}{len(user)}", chap=Chap(user, NEW)))
        swapped, unknown = admin("status")["refusals"][:2]
        assert r'"gu\x22est"' in unknown["reason"] and OLD not in swapped["reason"]
        export.tpg["auth/password"] = NEW
        assert "cannot reconnect" in problems("credential")
