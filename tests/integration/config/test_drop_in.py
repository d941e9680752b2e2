# SPDX-License-Identifier: GPL-2.0
"""The driver takes the in-tree one's place under its tools, and gives it back."""

import json
import re
import textwrap
from pathlib import Path

import pytest

from operator_view import CLASS, eventually, refused, session_to, tree, values
from pdu import INITIATOR, Chap, Session, Status, cdb, discover
from stock_cli import targetcli
from vm.lio import IN_TREE, OURS, PORT, ROOT, TARGET, Lio

DOCS = Path(__file__).parents[3] / "Documentation"
GUEST_HOST = "iqn.2026-01.org.example:visitor"
ISID = 0x80_1234_ABCD_EF

NEW_FOR_ACL = {"allowed_sources": "192.0.2.0/30,2001:db8::/64", "extra_credentials": "old:a%20b",
               "max_iops": "5000", "max_bandwidth": "10737418240",
               "lun_max_iops": "500,3:2000", "lun_max_bandwidth": "none,0:1048576"}
NEW_FOR_TPG = NEW_FOR_ACL | {
    "advertised_addresses": "san.example.org:3260,[2001:db8::9]:860", "emulate_aca": "1",
    "redirect_address": "192.0.2.9:3260", "redirect_permanent": "1", "urgent_framing": "1",
    "discovery_extra_credentials": "finder:next%20one"}
SECRETS = ("userid", "password", "userid_mutual", "password_mutual")
OFFERS = {"MaxConnections": 3, "DefaultTime2Wait": 5, "DefaultTime2Retain": 7,
          "MaxOutstandingR2T": 8, "DataPDUInOrder": "Yes", "DataSequenceInOrder": "Yes",
          "ErrorRecoveryLevel": 1}
# The in-tree driver counts a refusal twice, the second time with no name, and does not count
# a response that rides on Data-In. Other tests check our figures.
MISCOUNTED = ("login_fails", "negotiate_fails", "last_fail_type", "fail_intr_name", "rsp_pdus")
# Only we let the core complete commands in the backend's context, where it can.
DIRECT_COMPLETION = {"default_complete_type": b"1\n", "direct_complete_supported": b"1\n"}


def configure(lio, store):
    """A target on which few settings of the in-tree driver have their defaults."""
    export = lio.export(store, attrib={
        "login_timeout": 20, "default_cmdsn_depth": 32, "default_erl": 1, "fabric_prot_type": 1,
        "prod_mode_write_protect": 1, "demo_mode_discovery": 0,
        "tpg_enabled_sendtargets": 0, "login_keys_workaround": 0,
    }, param={
        "HeaderDigest": "None,CRC32C", "DataDigest": "None", "MaxConnections": 4,
        "InitialR2T": "No", "ImmediateData": "No", "MaxRecvDataSegmentLength": 65536,
        "MaxXmitDataSegmentLength": 131072, "MaxBurstLength": 131072, "FirstBurstLength": 16384,
        "DefaultTime2Wait": 3, "DefaultTime2Retain": 9, "MaxOutstandingR2T": 2,
        "DataPDUInOrder": "No", "DataSequenceInOrder": "No", "ErrorRecoveryLevel": 1,
        "TargetAlias": "Rack 7", "IFMarker": "Yes", "OFMarker": "Yes"})
    export.tpg.portal("::1", 860)
    export.tpg.set("auth", **{name: f"tpg {name}" for name in SECRETS})
    acl = export.tpg.acl(INITIATOR)
    acl.set("auth", userid="host", password="pa$$ word")
    acl.set("attrib", authentication=0, dataout_timeout=5, dataout_timeout_retries=2,
            default_erl=2, nopin_timeout=0, nopin_response_timeout=50, random_r2t_offsets=1,
            random_datain_pdu_offsets=1, random_datain_seq_offsets=1)
    acl["cmdsn_depth"], acl["tag"] = 16, "rack-7"
    return export


def trees(guest, lio, store):
    """The tree with defaults, with other values, and with sessions that have done some work."""
    lio.target().tpg().acl(INITIATOR)
    seen = [tree(guest, lio.fabric.path)]
    lio.remove_targets()
    export = configure(lio, store)
    seen.append(tree(guest, lio.fabric.path))

    export.tpg["attrib/generate_node_acls"] = 0
    refused(session_to(export, initiator="iqn.2026-01.org.example:stranger"))
    export.tpg["attrib/generate_node_acls"] = 1
    export.tpg[f"acls/{INITIATOR}/lun_0/write_protect"] = 0
    with session_to(export, initiator=GUEST_HOST).login(OFFERS), \
            session_to(export, isid=ISID).login(OFFERS, InitiatorAlias="db 1") as session:
        session.clear_attentions()
        session.write(0, bytes(4096))
        session.read(0, 16)
        session.nop()
        seen.append(tree(guest, lio.fabric.path))
    return seen


def comparable(path, content):
    """Blanks what names the driver, and what depends on the clock or on earlier sessions."""
    name = path.rpartition("/")[2]
    if name in ("lio_version", "vendor", "description"):
        return content.endswith(b"\n")
    if name == "fail_intr_addr" and content == b"(einval)\n":  # its way to say "none yet"
        return b"0.0.0.0\n"
    if name == "info":
        content = re.sub(rb"(ID|TSIH): \d+", rb"\1: N", content)
        return re.sub(rb"StatSN: 0x\w{8}|(   0x\w{8}){2}\n", b"N", content)
    if name in ("inst", "rtpi", "last_fail_time") or path.endswith("sess_stats/indx"):
        return re.sub(rb"\w+", b"N", content)
    if name in MISCOUNTED:
        return re.sub(rb"\S+", b"N", content)
    if "/statistics/" in path or name.startswith("alua_"):  # the core's
        return None
    return content


@pytest.mark.kernels("6.1", "6.12", "new")
def test_configfs_tree_matches_the_in_tree_drivers(guest, lio):
    store = lio.fileio()
    ours = trees(guest, lio, store)
    lio.load(IN_TREE)
    theirs = trees(guest, lio, store)

    tpg = f"{TARGET}/tpgt_1"
    new = {"discovery_auth/extra_credentials", *(f"{tpg}/attrib/{name}" for name in NEW_FOR_TPG),
           *(f"{tpg}/acls/{INITIATOR}/attrib/{name}" for name in NEW_FOR_ACL)}
    differences = []
    for stage, (mine, model) in enumerate(zip(ours, theirs)):
        assert len(model) > 100
        assert model.keys() - mine.keys() == set()
        cookies = {path.replace("/iser", "/netns_cookie") for path in model if "/iser" in path}
        assert mine.keys() - model.keys() - {f"{tpg}/attrib/netif_timeout"} == new | cookies
        for path, (mode, content) in model.items():
            content = DIRECT_COMPLETION.get(path.removeprefix(f"{TARGET}/param/"), content)
            expected = 0o600 if path.endswith(SECRETS) else mode, comparable(path, content)
            if (mine[path][0], comparable(path, mine[path][1])) != expected:
                differences.append(f"{stage} {path}: {mine[path]} against {model[path]}")
    assert not differences, "\n".join(differences)
    assert {ours[0][path][0] for path in new if path.endswith("credentials")} == {0o600}


def test_manual_names_every_file(guest, lio):
    tpg = lio.target().tpg()
    tpg.acl(INITIATOR)
    tpg.portal()
    of_the_core = {"enable", "rtpi", "cmd_completion_affinity", "default_submit_type",
                   "direct_submit_supported", "default_complete_type", "direct_complete_supported"}
    names = {path.rpartition("/")[2] for path in tree(guest, lio.fabric.path)} - of_the_core
    manual = (DOCS / "attributes.rst").read_text()
    assert {name for name in names if not re.search(f"[`/]{name}``", manual)} == set()


def saved(guest, name):
    config = json.loads(guest.read(f"/tmp/{name}.json"))
    # They come in the directory's order, which each restore reverses.
    config["targets"][0]["tpgs"][0]["portals"].sort(key=str)
    return config


def without_our_attributes(config, original):
    """Takes the attributes that the original's driver lacks out of config, and returns them."""
    (tpg,), (model,) = config["targets"][0]["tpgs"], original["targets"][0]["tpgs"]
    return [{name: str(node["attributes"].pop(name))
             for name in node["attributes"].keys() - like["attributes"].keys()}
            for node, like in ((tpg, model), (tpg["node_acls"][0], model["node_acls"][0]))]


@pytest.mark.long
@pytest.mark.timeout(240)
@pytest.mark.kernels("6.1", "6.12", "new")
def test_saved_configuration_moves_between_the_drivers(guest, lio):
    lio.load(IN_TREE)
    configure(lio, lio.fileio())
    lio.fabric.set("discovery_auth", userid="finder", password="keeper", enforce_discovery_auth=1)
    targetcli(guest, "saveconfig /tmp/theirs.json", "clearconfig confirm=true")
    original = saved(guest, "theirs")

    lio.load(OURS)
    tpg = f"/iscsi/{TARGET}/tpg1"
    output = targetcli(
        guest, "restoreconfig /tmp/theirs.json",
        *(f"{tpg} set attribute {name}={value}" for name, value in NEW_FOR_TPG.items()),
        *(f"{tpg}/acls/rack-7 set attribute {name}={value}"
          for name, value in NEW_FOR_ACL.items()),
        "saveconfig /tmp/ours.json", f"{tpg} set attribute discovery_extra_credentials=none",
        "clearconfig confirm=true", "restoreconfig /tmp/ours.json",
        "saveconfig /tmp/again.json", "clearconfig confirm=true")
    assert lio.fabric["discovery_auth/extra_credentials"] == "finder:next%20one"
    assert output.count("Configuration restored from") == 2 and "rror" not in output, output
    assert not [line for line in guest.log() if "cannot set" in line]
    ours = saved(guest, "ours")
    assert saved(guest, "again") == ours
    for_tpg, for_acl = without_our_attributes(ours, original)
    assert ours == original
    assert for_acl == NEW_FOR_ACL
    assert for_tpg | {"netif_timeout": "2"} == NEW_FOR_TPG | {"netif_timeout": "2"}

    lio.load(IN_TREE)
    output = targetcli(guest, "restoreconfig /tmp/ours.json", "saveconfig /tmp/back.json")
    assert saved(guest, "back") == original
    complaints = re.findall(r"Cannot find attribute: (\w+), skipped", output)
    assert sorted(complaints) == sorted([*for_tpg, *for_acl]), output
    assert f"{len(complaints)} recoverable errors" in output


@pytest.mark.kernels("6.1", "6.12", "new")
def test_targetcli_shows_a_session_whatever_its_alias(guest, lio):
    export = lio.export(attrib={"generate_node_acls": 0}, param={"MaxConnections": 2})
    export.tpg.acl(INITIATOR)
    forged = "db\n   Address 203.0.113.6 TCP\nCID: 9 TARG_CONN_STATE_FREE\u2028Address"
    with session_to(export).login(InitiatorAlias=forged, MaxConnections=2) as session:
        session.add_connection(address=(guest.ipv4[1], PORT))
        output = targetcli(guest, "sessions detail")
    assert "session-state: LOGGED_IN" in output and f"name: {INITIATOR}" in output, output
    assert re.findall(r"^ +address: (\S+) \(TCP\) +cid: (\d) connection-state: (\w+)", output,
                      re.MULTILINE) == [("192.0.2.1", cid, "LOGGED_IN") for cid in "01"], output


@pytest.mark.parametrize("first, second", [(IN_TREE, OURS), (OURS, IN_TREE)])
@pytest.mark.kernels("6.1", "6.12", "new")
def test_reservation_stored_by_one_driver_binds_the_other(guest, lio, first, second):
    register, reserve, write_exclusive = 0, 1, 1
    folder = f"{guest.read(f'{ROOT}/dbroot')}/pr"
    lio.load(first)
    export = lio.export()
    export.tpg.acl(INITIATOR)
    with session_to(export, isid=ISID).login() as holder:
        holder.clear_attentions()
        holder.submit(*cdb.persistent_reserve_out(register, action_key=7, aptpl=True)).good()
        holder.submit(*cdb.persistent_reserve_out(reserve, write_exclusive, key=7)).good()
    serial = export.store["wwn/vpd_unit_serial"].split()[-1]
    stored = guest.read(f"{folder}/aptpl_{serial}")
    assert "initiator_fabric=iSCSI" in stored and f"initiator_sid={ISID:012x}" in stored

    lio.clear()
    lio.load(second)
    store = lio.fileio()
    store["pr/res_aptpl_metadata"] = ",".join(stored.split("\n")[1:-1])
    export = lio.export(store)
    export.tpg.acl(INITIATOR)
    # The core compares only the first four bytes of an ISID.
    for options, status in (({"isid": ISID}, Status.GOOD),
                            ({"isid": ISID + (1 << 32)}, Status.RESERVATION_CONFLICT),
                            ({"initiator": GUEST_HOST}, Status.RESERVATION_CONFLICT)):
        with session_to(export, **options).login() as session:
            session.command(cdb.request_sense(), read=252)
            assert session.start_write(0, bytes(512)).wait().status == status, options


def test_statistics_count_logins_by_outcome(guest, lio):
    export = lio.export(attrib={"authentication": 1, "generate_node_acls": 0})
    export.tpg.acl(INITIATOR).set("auth", userid="host", password="a long secret")
    with session_to(export, chap=Chap("host", "a long secret")).login() as session:
        session.logout()
    refused(session_to(export, chap=Chap("host", "a wrong secret")))
    refused(session_to(export, initiator=GUEST_HOST))
    export.tpg["attrib/redirect_address"] = "192.0.2.9"
    refused(session_to(export, initiator=GUEST_HOST, source="192.0.2.3"))

    stats = f"{export.target.path}/fabric_statistics"
    assert values(guest, f"{stats}/iscsi_login_stats").items() >= {
        "accepts": "1", "authenticate_fails": "1", "authorize_fails": "1", "redirects": "1",
        "negotiate_fails": "0", "other_fails": "0"}.items()
    assert values(guest, f"{stats}/iscsi_tgt_attr").items() >= {
        "login_fails": "3", "last_fail_type": "3", "fail_intr_name": GUEST_HOST,
        "fail_intr_addr": "192.0.2.3", "fail_intr_addr_type": "ipv4"}.items()
    now = float(guest.read("/proc/uptime").split()[0])
    assert 0 < int(guest.read(f"{stats}/iscsi_tgt_attr/last_fail_time")) <= (now + 1) * 100
    assert guest.read(f"{stats}/iscsi_logout_stats/normal_logouts") == "1"


def test_statistics_count_digest_errors(guest, export):
    with session_to(export).login(HeaderDigest="CRC32C") as session:
        session.conn.sock.sendall(b"\x40\x80" + bytes(50))
        session.conn.expect_closed()
    stats = f"{export.target.path}/fabric_statistics"
    eventually(guest, lambda: guest.read(f"{stats}/iscsi_instance/sessions") == "0")
    assert guest.read(f"{stats}/iscsi_sess_err/digest_errors") == "1"
    assert values(guest, f"{stats}/iscsi_instance").items() >= {
        "fail_sess": "1", "fail_type": "1", "fail_rem_name": INITIATOR}.items()


def test_only_one_driver_serves_as_iscsi(guest, lio):
    for serving, other in ((OURS, IN_TREE), (IN_TREE, OURS)):
        lio.load(serving)
        guest.mark_log()
        assert "busy" in guest.run("modprobe", other, check=False).stderr
        assert not guest.exists(f"/sys/module/{other}")
        assert any("tcm-iscsi switch" in line for line in guest.log())


@pytest.mark.kernels("6.1", "6.12", "new")
def test_another_fabric_name_runs_beside_the_in_tree_driver(guest, lio):
    lio.load(IN_TREE)
    theirs = lio.export()
    beside = Lio(guest, OURS, fabric="trial")
    try:
        ours = beside.export(lio.fileio(), port=3261)
        assert guest.read(f"{CLASS}/fabric") == "trial"
        for export in (theirs, ours):
            assert discover((export.address, export.port)) == {
                TARGET: [f"{export.address}:{export.port},1"]}
    finally:
        beside.unload()
    # Unloading must have unregistered our fabric, not the other.
    lio.remove_targets()
    guest.rmdir(lio.fabric.path)
    guest.mkdir(lio.fabric.path)
    assert "Datera" in lio.fabric["lio_version"]


def test_scripts_in_the_manual_export_a_disk_and_take_it_down(guest, lio):
    page = (DOCS / "scripting.rst").read_text()
    up, down = map(textwrap.dedent, re.findall(r"::\n\n((?:    .*\n|\n)+)", page)[:2])
    lio.unload()
    script = guest.start("sh", "-ec", f"{up}mkfifo /tmp/go; echo up; read -r _ </tmp/go\n{down}")
    eventually(guest, lambda: "up" in script.output() or not script.running)
    assert script.running, script.output()
    with Session((guest.address, PORT), TARGET, "iqn.2026-01.org.example:host",
                 chap=Chap("host", "a-long-random-secret")).login() as session:
        session.clear_attentions()
        session.write(0, b"x" * 512)
        guest.sh("echo >/tmp/go; rm /tmp/go")
        script.wait()
    assert guest.read_bytes("/var/lib/disk.img", 0, 512) == b"x" * 512
    guest.unlink("/var/lib/disk.img")
    assert not guest.exists(f"/sys/module/{OURS}")
    lio.load()
