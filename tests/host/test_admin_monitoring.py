# SPDX-License-Identifier: GPL-2.0
"""luns, the filters, metrics and the alert rules, on a mock of the driver's tables."""

import json
import re
import subprocess

import pytest

from mock_tree import CLASS, HOST, HOSTILE, TARGET, TARGETS, TPG, serving_tree
from vm import debian
from vm.host import ROOT, run

pytestmark = pytest.mark.needs("gcc", "libc6-dev", "libjson-c-dev", "libkmod-dev")
# Debian 12 has promtool only in the server's package.
needs_promtool = pytest.mark.needs("prometheus" if debian.release() == "bookworm" else "promtool")

TABLES = "proc/driver/tcm_iscsi"
MONITORING = ROOT / "tools/monitoring"
BUCKETS = "1,0,0,0,0,0,0,0,0,1"


def line(initiator=HOST, **fields):
    return "\t".join(f"{key}={value}" for key, value in {
        "initiator": initiator, "target": TARGET, "tpgt": 1, **fields}.items())


def reads(initiator=HOST, lun=0, index=4, buckets=BUCKETS, **fields):
    """Two reads, which took 3 ms each in the backstore."""
    histograms = {"read_wait_buckets": buckets, "read_backstore_buckets": buckets}
    return line(initiator, **{
        "lun": lun, "backstore_index": index, "in_use": 1, "commands": 2, "read_count": 2,
        "read_wait_ns": 0, "read_backstore_ns": 6000000, **(histograms if buckets else {}),
        **fields})


def put_luns(tree, *lines):
    tree.put(TABLES, new="\n".join(lines))
    (tree.root / TABLES / "new").rename(tree.root / TABLES / "luns")


@pytest.fixture
def tree(tmp_path):
    tree = serving_tree(tmp_path)
    for index, folder in enumerate(("fileio_0/disk", "iblock_1/disk", 'rd_mcp_2/7"'), 4):
        tree.put(f"{TARGETS}/core/{folder}", enable=1)
        tree.put(f"{TARGETS}/core/{folder}/statistics/scsi_dev", indx=index)
    tree.put(CLASS, drain="id=0\tdrain=open\tredirect=")
    tree.put(TABLES, hosts=f"{line(sessions=1, retransmits=5)}\n{line(HOSTILE, sessions=1)}",
             portals=f"id=1\ttarget={TARGET}\ttpgt=1\tportal=0.0.0.0:3260\tdrain=open\tredirect=")
    put_luns(tree, reads(read_bytes=2**63), reads(HOSTILE, 1, 6, no_space_errors=3, commands=9),
             reads(lun=1, index=5), reads(read_bytes=2**63 - 1, in_flight=7), reads(index=99))
    tree.session(1)
    tree.session(2, HOSTILE, HOSTILE)
    tree.put(f"{CLASS}/session1", connections="cid=0\tstate=live\ncid=1\tstate=failed",
             tcp="cid=0\trtt_us=1500\tsegments_sent=200\tretransmits=5",
             chap="chap_user=007\nchap_account=extra2")
    return tree


def table(text):
    heading, *rows = (line.split() for line in text.splitlines())
    return [dict(zip(heading, row)) for row in rows]


def test_luns_adds_up_paths_and_sorts_by_load(tree):
    first, second, third = tree.json("luns")
    assert first.items() >= {
        "initiator": HOST, "lun": 0, "backstore": "fileio/disk", "commands": 4, "in_flight": 7,
        "read_bytes": 2**64 - 1, "backstore_ms": 3, "wait_ms": 0, "rtt_ms": 1.5,
        "retransmitted_percent": 2.5, "out_of_order_percent": None}.items()
    assert first["operations"]["write"] == {"commands": 0, "wait_ms": None, "backstore_ms": None}
    assert (second["backstore"], third["backstore"]) == (r"ramdisk/7\x22", "block/disk")
    assert table(tree.run("luns"))[1].items() >= {
        "COMMANDS": "9", "BACKSTORE_MS": "3.0", "RTT_MS": "-", "ERRORS": "no_space=3",
        "INITIATOR": HOSTILE}.items()


def test_watching_luns_shows_the_latency_of_each_round(tree):
    put_luns(tree, reads())
    with subprocess.Popen(tree.argv("--json", "luns", "--interval=0.1"),
                          stdout=subprocess.PIPE) as watch:
        try:
            rounds = (json.loads(line)[0] for line in watch.stdout)
            assert next(rounds)["backstore_ms"] is None
            put_luns(tree, reads(commands=3, read_count=3, read_backstore_ns=106000000))
            row = next(row for row in rounds if row["commands"] == 3)
        finally:
            watch.kill()
    assert row["backstore_ms"] == 100 and 0 < row["per_second"]["commands"] <= 10


@pytest.mark.parametrize("options, luns, sessions", [
    (["--host", f" {HOST.upper()}\r\n"], 2, [1]), (["--initiator", HOSTILE], 1, [2]),
    (["--target", TARGET.upper()], 3, [1, 2]), (["--target", HOST], 0, []),
    (["--backstore", "/backstores/block/disk"], 1, [1]), (["--backstore", '7"'], 1, [2]),
    (["--backstore", "fileio/disk", "--host", HOSTILE], 0, [])])
def test_luns_and_sessions_have_the_same_filters(tree, options, luns, sessions):
    assert len(tree.json("luns", *options)) == luns
    assert [one["session"] for one in tree.json("sessions", *options)] == sessions


def test_a_backstore_must_be_named_without_doubt(tree):
    assert "could be fileio/disk or block/disk" in tree.run("luns", "--backstore=disk", status=1)
    assert "no backstore" in tree.run("sessions", "--backstore=dis", status=1)


def test_a_module_without_tables_still_has_its_other_metrics(tmp_path):
    tree = serving_tree(tmp_path)
    assert "tcm-iscsi reload" in tree.run("luns", status=1)
    assert 'portal="0.0.0.0:3260"} 1' in tree.run("metrics")


def test_sessions_show_tcp_the_account_and_the_limits_in_force(tree):
    tree.put(f"{TPG}/attrib", max_iops=100, lun_max_iops="50,1:none,2:70")
    tree.put(f"{TPG}/acls/{HOST}/attrib", max_iops=200, lun_max_iops="none,0:60,2:50")
    first, second = tree.json("sessions")
    assert [conn.get("rtt_us") for conn in first["connections"]] == [1500, None]
    assert (first["chap_user"], first["chap_account"]) == ("007", "extra2")
    assert first["limits"] == {"max_iops": 200, "max_bandwidth": None,
                               "lun_max_iops": "50,0:60,1:none", "lun_max_bandwidth": None}
    assert (second["limits"]["max_iops"], second["limits"]["lun_max_iops"]) == (
        100, "50,1:none,2:70")
    assert tree.run("sessions").splitlines()[1].split()[-5:] == [
        "1.5", "5", "extra2", "max_iops=200", "lun_max_iops=50,0:60,1:none"]
    assert [row["limits"]["lun_max_iops"] for row in tree.json("luns")] == [60, None, None]


def test_a_failed_command_keeps_its_cdb_as_text(tree):
    tree.put(f"{CLASS}/errors", **{"01": "", "00": line(
        time=1, count=1, kind="aborted", lun=0, backstore_index=99, cdb="28000000000000000100")})
    (error,) = tree.json("status")["errors"]
    assert (error["cdb"], error["backstore"]) == ("28000000000000000100", None)
    assert "READ(10) 28000000000000000100: aborted or lost" in tree.run("status")


def values(tree, name, **labels):
    return [sample["value"] for sample in tree.json("metrics")
            if sample["name"] == f"tcm_iscsi_{name}" and labels.items() <= sample["labels"].items()]


def test_a_histogram_has_all_of_its_buckets_or_only_the_last(tree):
    name = "lun_backstore_seconds_bucket"
    assert values(tree, name, lun="0") == [2] * 9 + [4]
    assert values(tree, name, lun="0", le="16.384") == [2]
    put_luns(tree, reads(), reads(buckets=None))
    assert values(tree, name) == [4] and values(tree, "lun_backstore_seconds_sum") == [0.012]


def test_a_portal_is_open_unless_it_is_drained_or_disabled(tree):
    def states():
        return [values(tree, name)[0] for name in ("portal_open", "portal_drained", "drained")]

    assert states() == [1, 0, 0]
    tree.put(TPG, enable=0)
    assert states() == [0, 0, 0]
    tree.put(TPG, enable=1)
    portals = tree.root / TABLES / "portals"
    portals.write_text(portals.read_text().replace("open\tredirect=", "redirect\tredirect=gw"))
    assert states() == [0, 1, 1] and "0.0.0.0:3260 DRAINED, redirects to gw" in tree.run("status")
    assert "no portal matches" in tree.run("drain", "--portal=0.0.0.0:3261", status=1)


def test_the_timers_command_replaces_the_file_and_follows_no_link(tree):
    folder = tree.root / "text files"
    tree.put(folder.name, other="mine", **{"tcm_iscsi.prom": "old"})
    (folder / "tcm_iscsi.prom.new").symlink_to("other")
    service = (MONITORING / "tcm-iscsi-metrics.service").read_text()
    words = re.search(r"^ExecStart=\S+/tcm-iscsi (.*)", service, re.MULTILINE)[1].split()
    assert not tree.run(*(word.replace("${TEXTFILE_DIRECTORY}", str(folder)) for word in words))
    assert {path.name: path.read_text() for path in folder.iterdir()} == {
        "other": "mine\n", "tcm_iscsi.prom": tree.run("metrics")}
    assert (folder / "tcm_iscsi.prom").stat().st_mode & 0o777 == 0o644
    assert "cannot write" in tree.run("metrics", "--output", folder / "no/file", status=1)
    assert "no regular file" in tree.run("metrics", "--output", folder, status=1)


def test_the_manual_lists_every_metric_and_alert_and_the_rules_use_no_other(tree):
    names = set(re.findall(r"^# TYPE tcm_iscsi_(\w+)", tree.run("metrics"), re.MULTILINE))
    page = (ROOT / "Documentation/metrics.rst").read_text()
    rules = (MONITORING / "alerts.yml").read_text()
    assert set(re.findall(r"^``([a-z_]+)``  ", page, re.MULTILINE)) == names
    assert set(re.findall(r"``(Iscsi\w+)``", page)) == set(re.findall(r"alert: (\w+)", rules))
    assert set(re.findall(r"tcm_iscsi_(\w+?)(?:_sum|_count)?\b", rules)) < names


@needs_promtool
@pytest.mark.long
def test_promtool_accepts_the_metrics(tree):
    subprocess.run(["promtool", "check", "metrics"], input=tree.run("metrics"), text=True,
                   check=True)


@needs_promtool
@pytest.mark.long
def test_each_alert_fires_for_its_fault_and_not_for_a_healthy_server():
    cases = ROOT / "tests/host/alerts_test.yml"
    run("promtool", "test", "rules", cases)
    assert set(re.findall(r"alert: (\w+)", (MONITORING / "alerts.yml").read_text())) == set(
        re.findall(r"alertname: (\w+)", cases.read_text()))
