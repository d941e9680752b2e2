# SPDX-License-Identifier: GPL-2.0
"""tcm-iscsi on a mock of sysfs and configfs, and what "make install" and "make deb" lay out."""

import json
import lzma
import re
import shutil
import subprocess
from pathlib import Path

import pytest

import admin_command
from mock_tree import CLASS, HOST, HOSTILE, TARGET, TARGETS, TPG, serving_tree
from vm.host import ROOT, run

pytestmark = pytest.mark.needs("gcc", "libc6-dev", "libjson-c-dev", "libkmod-dev")


@pytest.fixture
def tree(tmp_path):
    return serving_tree(tmp_path)


def test_status_tells_why_a_host_cannot_log_in(tree):
    tree.put(f"{CLASS}/refusals", **{"01": "", "00": (
        f"time=1\tcount=3\tpeer=192.0.2.1:5000\tstatus=0x0202\tinitiator={HOSTILE}\ttarget=\t"
        "reason=a=b is wrong")})
    tree.put(TPG, enable=0)
    text = tree.run("status")
    for part in ("Driver: tcm_iscsi (after a boot: in-tree)", "DISABLED, LUNs: 0, ACLs: 1",
                 "0.0.0.0:3260", HOSTILE, "0x0202: a=b is wrong"):
        assert part in text
    assert tree.json("status")["refusals"] == [{
        "time": 1, "count": 3, "peer": "192.0.2.1:5000", "status": "0x0202", "initiator": HOSTILE,
        "target": "", "reason": "a=b is wrong"}]


def test_a_name_from_configfs_is_escaped(tree):
    tree.use_in_tree()
    name = 'iqn.[a]*\n"\x1b\udcff'
    tree.put(f"{TARGETS}/iscsi/{name}/tpgt_2/np/[::1]:3260")
    escaped = r"iqn.[a]*\x0a\x22\x1b\xff"
    assert f"{escaped} TPG 2" in tree.run("status")
    status = tree.json("status")
    assert status["driver"] == "in-tree"
    assert {tpg["target"]: tpg["portals"] for tpg in status["tpgs"]}[escaped] == ["[::1]:3260"]
    assert tree.losses("tcm_iscsi") == [escaped]


def test_sessions_keep_their_types_and_one_that_has_ended_is_left_out(tree):
    tree.session(10, HOSTILE)
    tree.session(9)
    tree.put(f"{CLASS}/session11", info="initiator=gone")
    first, second = tree.json("sessions")
    assert (first["session"], second["initiator"]) == (9, HOSTILE)
    assert (first["alias"], first["isid"], first["tpgt"]) == ("42", "400001370000", 1)
    assert first["stats"]["read_bytes"] == 2**64 - 1
    assert first["connections"][1] == {"cid": 1, "peer": "[2001:db8::1]:5001"}
    assert tree.run("sessions").splitlines()[2].split()[-5:] == [
        "2.5", "3", "1500", HOSTILE, f"{TARGET},1"]


def test_time_spent_under_a_rate_limit_is_shown_once_there_is_any(tree):
    tree.session(1)
    tree.session(2)
    tree.put(f"{CLASS}/session2", stats="commands=7\nin_flight=1\noldest_ms=9\nthrottled_ms=2250")
    assert [line.split()[-2:] for line in tree.run("sessions").splitlines()] == [
        ["TARGET,TPG", "THROTTLED_MS"], [f"{TARGET},1", "0"], [f"{TARGET},1", "2250"]]
    assert [sample["value"] for sample in tree.json("metrics")
            if sample["name"] == "tcm_iscsi_session_throttled_seconds_total"] == [0, 2.25]


def test_rate_limits_are_listed_as_lost_to_the_in_tree_driver(tree):
    tree.put(f"{TPG}/attrib", max_iops="none", max_bandwidth="1048576", lun_max_iops="none,3:5")
    tree.put(f"{TPG}/acls/{HOST}/attrib", max_iops="100", max_bandwidth="none",
             lun_max_iops="none", lun_max_bandwidth="9")
    assert sorted(tree.losses("in-tree")) == ["lun_max_bandwidth", "lun_max_iops", "max_bandwidth",
                                              "max_iops"]


def test_watching_shows_what_has_changed_since_the_last_round(tree):
    tree.session(1, commands=500)
    with subprocess.Popen(tree.argv("--json", "sessions", "--interval=0.1"),
                          stdout=subprocess.PIPE) as watch:
        try:
            rounds = (json.loads(line) for line in watch.stdout)
            assert next(rounds)[0]["per_second"]["commands"] == 0
            tree.session(2, commands=100)
            old, new = next(both for both in rounds if len(both) == 2 and both[1]["stats"])
        finally:
            watch.kill()
    assert old["per_second"]["commands"] == 0 < new["per_second"]["commands"] <= 1000
    assert tree.run("sessions", "--interval=.1", "--count=2").count("COMMANDS/S") == 2


def test_a_peer_cannot_forge_a_metric(tree):
    tree.session(1, HOSTILE)
    tree.put(f"{TARGETS}/iscsi/{TARGET}/fabric_statistics/iscsi_login_stats",
             inst=1, authorize_fails=4)
    label = r'(\w+)="((?:[^"\\\n]|\\["\\n])*)"'
    samples = []
    for line in tree.run("metrics").splitlines():
        if not line.startswith(("# HELP ", "# TYPE ")):
            assert re.fullmatch(rf"\w+(\{{{label}(,{label})*\}})? [\d.]+", line)
            labels = {key: re.sub(r"\\(.)", r"\1", value) for key, value in re.findall(label, line)}
            samples.append({"name": re.match(r"\w+", line)[0], "labels": labels,
                            "value": json.loads(line.split()[-1])})
    assert samples == tree.json("metrics")
    by_name = {sample["name"].removeprefix("tcm_iscsi_"): sample for sample in samples}
    assert by_name["session_oldest_command_seconds"]["value"] == 1.5
    assert by_name["session_commands_total"]["labels"]["initiator"] == HOSTILE
    assert by_name["logins_total"]["labels"] == {"target": TARGET, "outcome": "authorize_fails"}


def test_without_the_module_metrics_say_so_and_sessions_fail(tree):
    tree.use_in_tree()
    assert tree.run("metrics").endswith("\ntcm_iscsi_up 0\n")
    assert "not loaded" in tree.run("sessions", status=1)


@pytest.mark.parametrize("word, closed", [
    ("1", [1]), ("Session12", [12]), (" 12\r\n", [12]), (HOST.upper(), [1, 12]), (HOSTILE, [3]),
    ('iqn.2026-01.org.example:E\u0301"}\\', [3]), (f"\ufeff{HOST}\r\n", [1, 12]),
    ("\ufeff12\u00a0", [12])])
def test_close_takes_a_number_or_a_name_as_people_type_it(tree, word, closed):
    for number, name in ((1, HOST), (12, HOST), (3, HOSTILE)):
        tree.session(number, name)
    assert tree.json("close", word) == closed == tree.triggered("close")


@pytest.mark.parametrize("word", ["2", "", "session", "1x", str(2**32 + 1)])
def test_close_does_nothing_if_a_word_selects_nothing(tree, word):
    tree.session(1)
    assert "no session" in tree.run("close", "--logout", "1", word, status=1)
    assert not tree.triggered("logout")
    tree.run("close", "--logout", "1")
    assert (tree.triggered("logout"), tree.triggered("close")) == ([1], [])


def test_name_follows_the_policy_of_the_loaded_module(tree):
    names = ("iqn.2026-01.org.example:\u00c9", "IQN.2026-01.org.example:e\u0301")
    result = tree.json("name", *names)
    assert result["match"] and result["names"][0]["key"] == result["names"][1]["key"]
    tree.put("sys/module/tcm_iscsi/parameters", name_policy="bytes")
    assert "do not match under the policy bytes" in tree.run("name", *names, status=1)
    assert "They match" in tree.run("name", "--policy=fold", *names)


@pytest.mark.parametrize("name", [f"{HOST}\r", f" {HOST}", "", "a" * 224, "iqn.\udcff"])
def test_name_explains_a_refusal(tree, name):
    result = tree.json("name", name, name, status=1)
    assert result["names"][0]["refused"] and not result["match"]


def test_switch_lists_what_the_in_tree_driver_lacks_but_shows_no_secret(tree):
    assert tree.losses("in-tree") == []
    tree.put(f"{TPG}/acls/{HOST}/attrib", allowed_sources="192.0.2.0/24",
             extra_credentials="me:hush")
    tree.put(f"{TPG}/np/192.0.2.5:3260")
    tree.put(f"{TPG}/np/[::1]:3260")
    tree.put(f"{TPG}/np/192.0.2.5:3999")
    tree.session(1, HOST.upper())
    tree.session(2, HOST.lower(), acl=HOST.upper())
    tree.put(f"{TARGETS}/core/fileio_0/disk/pr",
             res_holder=f"SPC-2 Reservation: iSCSI Initiator: {HOST}")
    assert tree.losses("in-tree") == ["allowed_sources", "extra_credentials", "192.0.2.5:3260",
                                      "192.0.2.5:3999", HOST, "res_holder"]
    text = tree.run("switch", "--dry-run", "in-tree", status=3)
    assert "widen" in text and "--force" in text and "hush" not in text


@pytest.mark.parametrize("word", ["tcm_iscsi", "tcm-iscsi", "TCM_ISCSI\r\n"])
def test_switch_lists_iser_portals_and_names_that_would_clash(tree, word):
    tree.use_in_tree()
    tree.put(f"{TPG}/np/0.0.0.0:3260", iser=1)
    tree.put(f"{TPG}/acls/{HOST.upper()}")
    tree.put(f"{TARGETS}/iscsi/{TARGET}/tpgt_2/acls/{HOST}")
    assert tree.losses(word) == [HOST, "iser"]


@pytest.mark.parametrize("wildcard, lost", [
    ("[::0]:3260", ["0.0.0.0:3260", "[::1]:3260"]),
    ("[0:0::]:3260", ["0.0.0.0:3260", "[::1]:3260"]),
    ("000.0.0.0:3260", []), ("[::]:32600", ["[::]:32600"]), ("[::ffff:10.0.0.1]:3260", None)])
def test_switch_knows_a_wildcard_in_any_spelling(tree, wildcard, lost):
    tree.put(f"{TPG}/np/[::1]:3260")
    tree.put(f"{TARGETS}/iscsi/{TARGET}2/tpgt_1/np/{wildcard}")
    assert tree.losses("in-tree") == ([wildcard] if lost is None else lost)


def test_switch_lists_an_alias_and_acls_that_the_in_tree_driver_cannot_use(tree):
    tree.put(f"{TPG}/param", TargetAlias="Rack 7, left")
    for name in ("eui.02004567A425678D", "iqn.2026-01.org.example:é"):
        tree.put(f"{TPG}/acls/{name}")
    assert tree.losses("in-tree") == ["eui.02004567A425678D", "iqn.2026-01.org.example:é",
                                      "TargetAlias"]


def test_switch_lists_keys_only_if_another_fabric_exports_their_backstore(tree):
    disk = f"{TARGETS}/core/fileio_0/disk"
    tree.put(f"{disk}/pr", res_pr_registered_i_pts=(
        f"SPC-3 PR Registrations:\niSCSI Node: {HOST}2,i,0x400001370000 Key: 0x01 PRgen: 0x00"))
    tree.put(f"{TPG}/attrib", generate_node_acls=1)
    for tpg, lost in ((TPG, []), (f"{TARGETS}/vhost/naa.1/tpgt_1", ["res_pr_registered_i_pts"])):
        tree.put(f"{tpg}/lun/lun_0")
        (tree.root / tpg / "lun/lun_0/link").symlink_to(tree.root / disk)
        assert tree.losses("in-tree") == lost


@pytest.mark.needs("kmod", "xz-utils")
@pytest.mark.parametrize("suffix, pack", [("", bytes), (".xz", lzma.compress)])
def test_status_tells_whether_the_installed_module_is_the_loaded_one(tree, suffix, pack):
    tree.put("proc/sys/kernel", osrelease="6.1.0")
    tree.put("sys/module/tcm_iscsi/notes", **{".note.gnu.build-id": "GNU\0loaded"})
    tree.put("usr/lib/modules/6.1.0")
    (tree.root / "lib").symlink_to("usr/lib")
    for build, differs in (("loaded", False), ("newer", True)):
        tree.put(".", **{"module.c": f'char note[] __attribute__((section(".modinfo"))) = '
                                     f'"GNU\\0{build}\\n";'})
        run("gcc", "-c", "module.c", cwd=tree.root)
        (tree.root / f"lib/modules/6.1.0/tcm_iscsi.ko{suffix}").write_bytes(
            pack((tree.root / "module.o").read_bytes()))
        run("depmod", "-b", tree.root, "6.1.0")
        assert tree.json("status")["installed_differs"] == differs
        assert ("tcm-iscsi reload" in tree.run("status")) == differs


def test_a_module_that_cannot_drain_has_its_portals_removed_and_put_back(tree):
    (tree.root / TPG / "np/0.0.0.0:3260/iser").unlink()
    assert "only as a whole" in tree.run("drain", "--target", TARGET, status=1)
    assert "Do not save" in tree.run("drain")
    assert tree.json("status")["drained"] and "NO PORTAL" in tree.run("status")
    tree.run("drain", "--undo")
    assert tree.json("status")["tpgs"][0]["portals"] == ["0.0.0.0:3260"]


def test_drain_fails_if_a_session_cannot_be_told(tree):
    tree.session(1)
    logout = tree.root / CLASS / "session1/logout"
    logout.unlink()
    logout.mkdir()
    tree.put(f"{TPG}/attrib", redirect_permanent=1)
    assert tree.run("drain", "--redirect=gw:3260", status=1).count("cannot write") == 1
    assert tree.json("status")["tpgs"][0]["redirect"] == "gw:3260"
    tree.run("drain", "--undo")
    assert tree.json("status")["tpgs"][0]["redirect"] is None


def saved(tpg="any", acl="any"):
    acls = [{"attributes": {"allowed_sources": acl}, "chap_password": '"allowed_sources": é\\'}]
    return json.dumps({"targets": [{"tpgs": [{
        "attributes": {"allowed_sources": tpg, "login_timeout": 15}, "enable": True, "luns": [],
        "node_acls": acls, "more": [False, None, -1.5e-30, {}]}]}]}, indent=2)


@pytest.mark.parametrize("folder", ["etc/rtslib-fb-target", "etc/target"])
@pytest.mark.parametrize("text, why", [
    (saved(), None), ("{}", None), (saved().replace("any", r"\u0061ny"), None),
    (saved(tpg="192.0.2.0/24"), "sets allowed_sources on line 7"),
    (saved(acl="::1"), "sets allowed_sources on line 15"),
    *((saved(tpg=value), "sets allowed") for value in ("anyone", "", 0, None, ["any"], "any\0")),
    (saved(tpg="::1").replace("allowed_", r"allowed\u005f"), "sets allowed"),
    *((text, "not valid JSON") for text in (
        "", "[]", saved()[:-1], saved()[:150], saved() + "}", "{}\0", '{"a": 01}', '{"a": [1,]}',
        '{"a": tru}', r'{"a": "\u00"}', '{"a":' + "[" * 100000))], ids=lambda value: str(value)[:9])
def test_only_a_saved_configuration_that_is_known_to_have_no_filter_may_fall_back(
        tree, folder, text, why):
    tree.put(folder, **{"saveconfig.json": text})
    found = tree.json("load", "--dry-run", status=bool(why))["down_because"]
    assert (why in found and f"/{folder}/saveconfig.json" in found) if why else found is None


@pytest.mark.parametrize("spoil", [
    "mkdir -p target/saveconfig.json", "mkdir target; ln -s nowhere target/saveconfig.json",
    "ln -s nowhere target", "mkdir target; mkfifo target/saveconfig.json"])
def test_a_saved_configuration_that_cannot_be_read_keeps_the_targets_down(tree, spoil):
    tree.put("etc")
    assert "would serve" in tree.run("load", "--dry-run")
    run("sh", "-ec", spoil, cwd=tree.root / "etc")
    assert "may set allowed_sources" in tree.run("load", "--dry-run", status=1)


def test_refresh_replaces_the_released_rule_and_nothing_else(tree):
    choice = tree.root / "etc/modprobe.d/tcm-iscsi-switch.conf"
    assert tree.json("refresh") == {"changed": False} and not choice.exists()
    lines = ["# Mine", "install iscsi_target_mod /sbin/modprobe tcm_iscsi", "options tcm_iscsi a=b"]
    tree.put("etc/modprobe.d", **{choice.name: "\n".join(lines)})
    assert tree.json("refresh") == {"changed": True}
    before, rule, after = choice.read_text().splitlines()
    assert [before, after] == lines[::2] and "tcm-iscsi load" in rule
    assert tree.json("refresh") == {"changed": False}
    choice.write_text(f"{lines[1]} name_policy=bytes\n")
    assert tree.json("refresh") == {"changed": False}


BACKSTORES = "tcm-iscsi-backstores.conf"


def saved_stores(*stores):
    return json.dumps({"storage_objects": [
        {"plugin": "fileio", "name": f"disk{number}", "dev": "/srv/disk", "size": 4096, **store}
        for number, store in enumerate(stores)]})


def test_status_tells_which_backstores_serve_and_why(tree):
    assert "Backstores: not loaded (after a boot: stock)" in tree.run("status")
    tree.put("etc/modprobe.d", **{BACKSTORES: ""})
    tree.put("run/tcm-iscsi", **{"backstores-fallback": "Key was rejected"})
    tree.put("sys/module/target_core_file")
    tree.put("sys/module/tcm_disk/parameters", prefix="x")
    assert "did not load: Key was rejected" in tree.run("status")
    assert tree.run("backstores") in tree.run("status")
    assert tree.json("status").items() > tree.json("backstores").items() == {
        "backstores": "stock", "backstores_at_boot": "tcm_disk",
        "backstores_fallback": "Key was rejected", "backstores_installed_differs": False}.items()
    tree.put("sys/module/tcm_disk/parameters", prefix="")
    assert tree.run("backstores") == "Backstores: tcm_disk (after a boot: tcm_disk)\n"


@pytest.mark.parametrize("folder", ["etc/rtslib-fb-target", "etc/target"])
def test_each_saved_backstore_that_tcm_disk_would_refuse_is_listed(tree, folder):
    tree.put("srv", disk="")
    tree.put(folder, **{"saveconfig.json": saved_stores(
        {"attributes": {"pi_prot_type": 0, "pgr_support": 1, "block_size": 4096}},
        {"attributes": {"pi_prot_type": 1}, "name": "a\x1b"},
        {"attributes": {"pgr_support": "0"}, "plugin": "block", "dev": "/dev/later"},
        {"attributes": {"pi_prot_type": 1}, "plugin": "ramdisk"},
        {"dev": "/srv"}, {"size": None}, {"plugin": "block"}, {"dev": "/srv/new"},
        {"attributes": [], "name": None, "dev": None})})
    result = tree.json("backstores", "--dry-run", " TCM-Disk\r\n", status=3)
    assert {(one["backstore"], one["source"], one["reason"].split(":")[0])
            for one in result["refused"]} == {
        (name, f"/{folder}/saveconfig.json", reason) for name, reason in (
            (r"fileio/a\x1b", "pi_prot_type=1"), ("block/disk2", "pgr_support=0"),
            ("fileio/disk4", "/srv is no regular file or block device"),
            ("fileio/disk5", "/srv/disk needs a size of at least 512 bytes"),
            ("block/disk6", "/srv/disk is no block device"))}
    assert tree.json("backstores", "--dry-run", "--force", "tcm_disk")["outcome"] == "possible"


@pytest.mark.parametrize("text, status", [
    ("{", 3), ('{"storage_objects": 1}', 0), ('{"storage_objects": [1, null, [], {}]}', 0)])
def test_a_damaged_saved_configuration_never_bars_the_stock_backstores(tree, text, status):
    tree.put("etc/target", **{"saveconfig.json": text})
    assert ("not valid JSON" in tree.run("backstores", "--dry-run", "tcm_disk", status=status)) == (
        bool(status))
    assert tree.json("backstores", "--dry-run", "stock")["outcome"] == "possible"


def test_refresh_renews_the_rules_for_the_backstores(tree):
    lines = ["install target_core_file PATH=/old tcm-iscsi load backstores || old",
             "install target_core_iblock /bin/mine"]
    tree.put("etc/modprobe.d", **{BACKSTORES: "\n".join(lines)})
    assert [tree.json("refresh")["changed"] for _ in range(2)] == [True, False]
    ours, mine = (tree.root / "etc/modprobe.d" / BACKSTORES).read_text().splitlines()
    assert "old" not in ours and ours.endswith("install target_core_file") and mine == lines[1]


def test_each_dbroot_gets_its_folders_and_no_stored_state_is_left_behind(tree):
    tree.put("var/target/pr", aptpl_1="stored under the kernel's default")
    tree.put("etc/rtslib-fb-target/pr", aptpl_2="stored under Debian's rtslib")
    tree.put("srv/own")
    tree.put(TARGETS, dbroot="/srv/own")
    for _ in range(2):
        tree.run("refresh")
        assert {name: str((tree.root / name).readlink()) for name in (
            "etc/target/pr", "etc/target/alua", "etc/rtslib-fb-target/alua")} == {
            "etc/target/pr": "/var/target/pr", "etc/target/alua": "/var/target/alua",
            "etc/rtslib-fb-target/alua": "/var/target/alua"}
        for name, content in (("var/target/pr", ["aptpl_1"]), ("var/target/alua", []),
                              ("etc/rtslib-fb-target/pr", ["aptpl_2"]), ("srv/own/pr", []),
                              ("srv/own/alua", [])):
            assert [path.name for path in (tree.root / name).iterdir()] == content


def test_no_link_is_made_to_a_folder_that_cannot_be_made(tree):
    tree.put("var", target="a file")
    assert "cannot make /var/target" in tree.run("refresh", status=1)
    assert not (tree.root / "etc/target").exists()


def test_the_rule_never_runs_a_command_that_others_could_replace(tree):
    choice = "tcm-iscsi-switch.conf"
    tree.put("etc/modprobe.d", **{choice: "install iscsi_target_mod /sbin/modprobe tcm_iscsi"})
    tree.put("open")
    (tree.root / "open").chmod(0o777)
    run(shutil.copy(admin_command.build(), tree.root / "open"), "--root", tree.root, "refresh")
    assert " PATH=/usr/sbin:/usr/local/sbin " in (tree.root / "etc/modprobe.d" / choice).read_text()


@pytest.mark.parametrize("line", [
    "", "stat", "status now", "status --force", "sessions --interval=1,5", "sessions --count=0",
    "sessions --count=1.5", "sessions --interval=nan", "close", "name a b c", "name --policy=x a",
    "switch", "switch --dry-run lio", "switch in-tree", "drain --timeout=-1", "--bogus",
    "drain --undo --redirect=a:1", "drain --redirect=none", "load", "refresh now",
    "reload", "reload --dry-run now", "backstores lio", "backstores stock", "backstores --force",
    "backstores stock tcm_disk", "load --dry-run backstores", "load now", "luns now", "check now",
    "luns --target=", "luns --host=a --initiator=b", "grow disk", "metrics --target=a"])
def test_a_bad_command_line_is_explained(tree, line):
    assert "tcm-iscsi: " in tree.run(*line.split(), status=2)


def test_the_man_page_has_all_that_help_lists(tree):
    text = tree.run("--help")
    page = (ROOT / "tools/admin/tcm-iscsi.8").read_text().replace("\\-", "-")
    words = {*re.findall(r"--[a-z-]+", text), *re.findall(r"^  ([a-z]+)", text, re.MULTILINE)}
    assert len(words) > 15 and not [word for word in words if word not in page]


def files(folder):
    return {str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file()}


def test_install_and_uninstall_stay_under_destdir(tmp_path):
    stage = tmp_path / "a stage"
    admin_command.make("install", "DKMS=yes", f"DESTDIR={stage}")
    (source,) = stage.glob("usr/src/*")
    assert "@" not in (source / "dkms.conf").read_text()
    products = [line for line in (ROOT / ".gitignore").read_text().split() if "/" not in line]
    assert files(source / "drivers") == {
        name for name in files(ROOT / "drivers")
        if not any(Path(name).match(pattern) for pattern in products)}
    assert {"sbin/tcm-iscsi", "share/man/man8/tcm-iscsi.8", "share/tcm-iscsi/alerts.yml",
            "lib/systemd/system/tcm-iscsi-metrics.timer"} < files(stage / "usr/local")
    assert "ExecStart=/usr/local/sbin/tcm-iscsi " in (
        stage / "usr/local/lib/systemd/system/tcm-iscsi-metrics.service").read_text()
    assert [path.name for path in stage.iterdir()] == ["usr"]
    admin_command.make("uninstall", f"DESTDIR={stage}")
    assert not files(stage)


def test_the_package_has_the_command_and_configures_nothing(tmp_path):
    admin_command.make("deb")
    version = run(admin_command.build(), "--version").split()[1]
    (package,) = ROOT.glob(f"build/tcm-iscsi-dkms_{version}_*.deb")
    run("dpkg-deb", "--extract", package, tmp_path)
    assert {"usr/sbin/tcm-iscsi", f"usr/src/tcm-iscsi-{version}/dkms.conf"} < files(tmp_path)
    assert not [name for name in files(tmp_path) if "modprobe" in name or name[:4] != "usr/"]
