# SPDX-License-Identifier: GPL-2.0
"""tcm-iscsi check and grow, on a mock of a server that has nothing wrong with it."""

import json
import os
import shutil

import pytest

from mock_tree import CLASS, HOST, TARGET, TARGETS, TPG, serving_tree
from vm.host import run

pytestmark = pytest.mark.needs("gcc", "libc6-dev", "libjson-c-dev", "libkmod-dev")

STORE = f"{TARGETS}/core/fileio_0/disk"
ACL = f"{TPG}/acls/{HOST}"
SAVED = "etc/rtslib-fb-target"
WANTS = "etc/systemd/system/multi-user.target.wants"
SERVICE = "rtslib-fb-targetctl.service"
INFO = "TCM FILEIO ID: 0        File: /srv/a disk  Size: 1048576  Mode: O_DSYNC Async: 0"
CONFIGURATION = {
    "storage_objects": [{"plugin": "fileio", "name": "disk", "dev": "/srv/a disk", "size": 1 << 20,
                         "attributes": {"block_size": 512, "of_another_kernel": 1}}],
    "targets": [{"fabric": "vhost", "wwn": "naa.1"}, {"fabric": "iscsi", "wwn": TARGET, "tpgs": [{
        "tag": 1, "enable": True, "portals": [{"ip_address": "0.0.0.0", "port": 3260}],
        "luns": [{"index": 0, "storage_object": "/backstores/fileio/disk"}],
        "node_acls": [{"node_wwn": HOST, "chap_password": "hush", "mapped_luns": [
            {"index": 5, "tpg_lun": 0, "write_protect": False}]}]}]}]}


@pytest.fixture
def tree(tmp_path):
    tree = serving_tree(tmp_path)
    tree.put(STORE, enable=1, udev_path="/srv/a disk", info=INFO, control="")
    tree.put(f"{STORE}/attrib", block_size=512)
    tree.put(f"{TPG}/lun/lun_0")
    (tree.root / TPG / "lun/lun_0/link").symlink_to(tree.root / STORE)
    tree.put(f"{ACL}/lun_5", write_protect=0)
    (tree.root / ACL / "lun_5/link").symlink_to(tree.root / TPG / "lun/lun_0")
    tree.put(f"{ACL}/auth", password="hush", userid="NULL")
    tree.put(SAVED, **{"saveconfig.json": json.dumps(CONFIGURATION)})
    tree.put("etc/modprobe.d", **{"tcm-iscsi-switch.conf": ""})
    tree.put("lib/systemd/system", **{SERVICE: ""})
    tree.put(WANTS)
    (tree.root / WANTS / SERVICE).symlink_to(f"/nowhere/{SERVICE}")
    tree.put(TARGETS, dbroot="/var/target")
    tree.put("var/target/pr")
    tree.put("srv", **{"a disk": "data"})
    tree.put("run/tcm-iscsi")
    assert tree.run("check") == "No problem found.\n"
    return tree


def the_problem(tree):
    (found,) = tree.json("check", status=1)["problems"]
    text = tree.run("check", status=1)
    assert text == f"{found['problem']}\n  Cure: {found['cure']}\n" and "hush" not in text
    return found["kind"], text


@pytest.mark.parametrize("folder, files, kind, words", [
    (f"{ACL}/auth", {"password": "hush2"}, "unsaved", f"{HOST}/password has changed"),
    (f"{ACL}/lun_5", {"write_protect": 1}, "unsaved", "mapped_lun5/write_protect has changed"),
    (f"{TPG}/attrib", {"allowed_sources": "::1/128"}, "unsaved", "allowed_sources has changed"),
    (f"{TPG}/np/[::1]:3260", {}, "unsaved", "portals/[::1]:3260 is not saved"),
    (f"{TPG}/acls/a\x1b", {}, "unsaved", r"acls/a\x1b is not saved"),
    (STORE, {"info": INFO.replace("1048576", "2097152")}, "unsaved", "disk/size has changed"),
    (f"{TARGETS}/iscsi/discovery_auth", {"enforce_discovery_auth": 1}, "unsaved", "discovery_auth"),
    (SAVED, {"saveconfig.json": "{"}, "unsaved", "not valid JSON"),
    (STORE, {"info": INFO.replace("Async: 0", "Async: 1")}, "backstore", "aio=true"),
    (f"{TPG}/attrib", {"generate_node_acls": 1, "authentication": 0}, "open", "lets in anyone"),
    (TARGETS, {"dbroot": "/srv"}, "pr_folder", "/srv/pr is missing"),
    ("run/tcm-iscsi", {"drained": ""}, "unfinished", "drain --undo"),
    ("run/tcm-iscsi", {"switch-plan": ""}, "unfinished", "run it again")])
def test_a_change_is_named_with_its_cure(tree, folder, files, kind, words):
    tree.put(folder, **files)
    found, text = the_problem(tree)
    assert found == kind and words in text


@pytest.mark.parametrize("path, kind, words", [
    (f"{SAVED}/saveconfig.json", "unsaved", "Nothing has been saved"),
    (ACL, "unsaved", f"acls/{HOST} is only saved\n  Cure"),
    (f"{WANTS}/{SERVICE}", "not_restored", "systemctl enable rtslib-fb-targetctl"),
    ("etc/modprobe.d", "driver", "tcm-iscsi switch tcm_iscsi")])
def test_what_is_missing_is_named_with_its_cure(tree, path, kind, words):
    run("rm", "-r", tree.root / path)
    found, text = the_problem(tree)
    assert found == kind and words in text


def test_a_masked_service_restores_nothing(tree):
    (tree.root / "etc/systemd/system" / SERVICE).symlink_to("/dev/null")
    assert the_problem(tree)[0] == "not_restored"


def test_a_stale_file_in_the_other_folder_does_not_count(tree):
    tree.put("etc/target", **{"saveconfig.json": "{}"})
    os.utime(tree.root / "etc/target/saveconfig.json", (1, 1))
    tree.run("check")
    os.utime(tree.root / SAVED / "saveconfig.json", (0, 0))
    assert "/etc/target/saveconfig.json" in the_problem(tree)[1]


def test_a_gateways_export_need_not_be_saved(tree):
    tree.put(STORE, udev_path="/run/tcm-iscsi/only-tcm-iscsi-gateway-may-export-this")
    for folder in (SAVED, WANTS):
        shutil.rmtree(tree.root / folder)
    tree.run("check")


def test_after_a_fallback_saving_is_not_advised(tree):
    tree.use_in_tree()
    tree.put("run/tcm-iscsi", fallback="cause=Key was rejected\nobstacle=")
    tree.put(f"{TPG}/np/[::1]:3260")
    assert "do not save" in the_problem(tree)[1]


@pytest.mark.parametrize("account, words", [
    ("main", None), ("none", None), ("extra3", "extra credential"), ("removed", "is gone"),
    ("missing", "without CHAP")])
def test_a_session_that_may_not_get_back_in_is_named(tree, account, words):
    tree.session(7)
    tree.put(f"{CLASS}/session7", chap=f"chap_user=me\nchap_account={account}")
    text = tree.run("check", status=bool(words))
    assert not words or (words in text and f"Session 7 of {HOST}" in text)


@pytest.mark.needs("kmod")
def test_each_installed_kernel_needs_the_modules_that_are_chosen(tree):
    def build(name):
        run("gcc", "-c", "-xc", "/dev/null", "-o", tree.root / f"lib/modules/6.12.9/{name}.ko")
        run("depmod", "-b", tree.root, "6.12.9")

    tree.put("lib/modules/6.1.0/build")
    tree.put("lib/modules/6.12.9/kernel")
    assert "tcm_iscsi is not built for the kernel 6.12.9" in the_problem(tree)[1]
    build("tcm_iscsi")
    tree.run("check")
    tree.put("etc/modprobe.d", **{"tcm-iscsi-backstores.conf": ""})
    assert "tcm_disk is not built" in the_problem(tree)[1]
    build("tcm_disk")
    tree.run("check")


@pytest.mark.needs("kmod")
@pytest.mark.parametrize("release, advice", [("5.10.0-28-amd64", "remove that kernel"),
                                             ("5.14.0-570.12.1.el9_6.x86_64", "headers"),
                                             ("6.1.0-60-amd64", "headers")])
def test_only_a_kernel_that_cannot_have_the_modules_is_to_be_removed(tree, release, advice):
    tree.put(f"lib/modules/{release}/kernel")
    assert advice in the_problem(tree)[1]


def state(tree):
    return (tree.root / "srv/a disk").stat().st_size, (tree.root / STORE / "control").read_text()


@pytest.mark.parametrize("size", ["3145728", "3M", "3m", "3 MB", " 3MiB\r\n", "3072K", "3.0M"])
def test_grow_takes_a_size_as_people_type_it(tree, size):
    assert tree.json("grow", "disk", size) == {
        "backstore": "fileio/disk", "former_size": 1 << 20, "size": 3 << 20}
    assert state(tree) == (3 << 20, "fd_dev_size=3145728")
    assert (tree.root / "srv/a disk").read_bytes().startswith(b"data\n")


@pytest.mark.parametrize("size, status", [
    ("1023K", 1), ("0", 1), ("1048577", 1), *((size, 2) for size in (
        "+1G", "", "G", "1,5G", "1.2.3G", "0x200000", "1e9", "2X", "2MM", "1.0000001M", "8192P"))])
def test_grow_changes_nothing_for_a_smaller_size_or_a_bad_one(tree, size, status):
    tree.run("grow", "disk", size, status=status)
    assert state(tree) == (5, "\n")


def test_grow_never_cuts_a_file_and_never_makes_one(tree):
    os.truncate(tree.root / "srv/a disk", 8 << 20)
    tree.run("grow", "fileio/disk", "2M")
    assert state(tree) == (8 << 20, "fd_dev_size=2097152")
    (tree.root / "srv/a disk").unlink()
    assert "cannot find /srv/a disk" in tree.run("grow", "disk", "4M", status=1)
    tree.put(f"{TARGETS}/core/iblock_0/volume", enable=1)
    assert "follows its device" in tree.run("grow", "volume", "4M", status=1)
