# SPDX-License-Identifier: GPL-2.0
"""tcm-iscsi-gateway import, on objects that were written for these tests."""

import copy
import json
import subprocess

import pytest

from admin_command import make
from ceph_iscsi import ESX1, ESX2, LINUX, SAMPLE, TARGET, WWNS, account
from gateway_file import Parser
from vm.host import ROOT

pytestmark = pytest.mark.needs("gcc", "libc6-dev", "libjson-c-dev", "libkmod-dev")

COMMAND = "build/gateway/tcm-iscsi-gateway"
SECOND = "iqn.2026-01.com.example:second"


@pytest.fixture(scope="module")
def parser(tmp_path_factory):
    make(COMMAND)
    return Parser(tmp_path_factory.mktemp("import"))


@pytest.fixture
def theirs():
    return copy.deepcopy(SAMPLE)


def run(parser, content):
    path = parser.path.with_name("saved")
    path.write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())
    return subprocess.run([ROOT / COMMAND, "import", path], capture_output=True, text=True)


def imported(parser, content):
    """The file, and what was not carried over."""
    result = run(parser, content)
    assert result.returncode == 0, result.stderr
    listed = [line.partition("not carried over: ")[2] for line in result.stderr.splitlines()]
    assert listed == [line.partition("# Not carried over: ")[2]
                      for line in result.stdout.splitlines() if line.startswith("# Not")]
    return result.stdout, listed


def test_gateways_disks_groups_and_accounts_are_carried_over(parser):
    text, listed = imported(parser, SAMPLE)
    ours = parser.read(text)
    assert listed == []
    assert {name: (gateway["number"], gateway["portals"])
            for name, gateway in ours["gateways"].items()} == {
        "gw1": (2, ["192.0.2.101:3260"]), "gw2": (1, ["192.0.2.102:3260", "[2001:db8::2]:3260"])}
    assert {name: (image["pool"], image["rbd"], image["lun"], image["serial"], image["product"],
                   image["prefer"]) for name, image in ours["images"].items()} == {
        "vm": ("rbd", "vm", 0, WWNS[0], "TCMU device", "gw1"),
        "vm-2": ("fast", "vm", 7, WWNS[1], "TCMU device", "gw2")}
    assert {name: (host["user"], host["secret"], host["mutual_secret"], host["luns"])
            for name, host in ours["hosts"].items()} == {
        ESX1: ("esx1-user", "esx1/secret@123", None, {"vm": 0, "vm-2": 1}),
        ESX2: ("esx2-user", "esx2/secret@123", None, {"vm": 0, "vm-2": 1}),
        LINUX: ("linux-user", "linux-secret-12", "target-secret-1", {"vm-2": 3})}
    assert text.count("groups = esx\n") == 2
    assert ours["discovery"] == ["seeker-1", "seeker-secret-1"]


def change(path, value):
    def edit(theirs):
        for key in path[:-1]:
            theirs = theirs[key]
        theirs[path[-1]] = value
    return edit


IN_TARGET = ("targets", TARGET)
LOSSES = {
    "max_data_area_mb = 64, of rbd/vm": change(("disks", "rbd/vm", "controls"),
                                               {"max_data_area_mb": 64}),
    "cmdsn_depth = 512": change((*IN_TARGET, "controls"), {"cmdsn_depth": 512}),
    "admits any initiator": change((*IN_TARGET, "acl_enabled"), False),
    "another spelling": change((*IN_TARGET, "clients", LINUX.upper()), {}),
    "the key novel of": change((*IN_TARGET, "clients", LINUX, "novel"), 1),
    "in no target": change(("disks", "rbd/spare"), SAMPLE["disks"]["rbd/vm"]),
    "gw3, which has no portal": change(("gateways", "gw3"), {}),
    "without disks": change((*IN_TARGET, "clients", LINUX, "luns"), {}),
    "without CHAP": change((*IN_TARGET, "clients", LINUX, "auth"), account()),
    "which has no disks": change((*IN_TARGET, "groups", "empty"), {"disks": {}, "members": []}),
    "only some of the portals": change(("targets", SECOND), {
        "acl_enabled": True, "ip_list": ["192.0.2.101"]}),
    "for its name": change((*IN_TARGET, "clients", "iqn.a]\n[host iqn.b"),
                           SAMPLE["targets"][TARGET]["clients"][LINUX]),
}


@pytest.mark.parametrize("loss", LOSSES)
def test_what_is_left_behind_is_listed_and_the_rest_is_valid(parser, theirs, loss):
    LOSSES[loss](theirs)
    text, listed = imported(parser, theirs)
    assert [line for line in listed if loss in line]
    assert {ESX1, ESX2} <= set(parser.read(text)["hosts"]) <= {ESX1, ESX2, LINUX}


def test_a_host_without_an_account_gets_that_of_its_target(parser, theirs):
    theirs["targets"][TARGET]["auth"] = account("all-user", "shared-secret-1")
    theirs["targets"][TARGET]["clients"][LINUX]["auth"] = account()
    hosts = parser.read(imported(parser, theirs)[0])["hosts"]
    assert [hosts[name]["user"] for name in (ESX1, LINUX)] == ["esx1-user", "all-user"]


@pytest.mark.parametrize("auth", [
    account("linux-user", "Zm9vYmFy") | {"password_encryption_enabled": True},
    account("linux-user", "two\nlines"), account("two\nlines", "linux-secret-12"),
    account("linux-user", "a\" #' #b")])
def test_an_account_that_is_lost_makes_the_file_invalid(parser, theirs, auth):
    theirs["targets"][TARGET]["clients"][LINUX]["auth"] = auth
    text, listed = imported(parser, theirs)
    assert len(listed) == 1 and LINUX in listed[0]
    assert len(parser.errors(text)) == 1


@pytest.mark.parametrize("secret", ["a #b", "a\" ;b", "'a'", " a ", "a\\b", "\u201ca", "\"", "a,b"])
def test_a_secret_stays_as_it_is(parser, theirs, secret):
    theirs["targets"][TARGET]["clients"][LINUX]["auth"]["password"] = secret
    assert parser.read(imported(parser, theirs)[0])["hosts"][LINUX]["secret"] == secret


def test_a_secret_without_a_user_is_listed(parser, theirs):
    del theirs["discovery_auth"]["username"]
    (listed,) = imported(parser, theirs)[1]
    assert "discovery_chap_secret of discovery, which has no user" in listed


def test_the_way_of_saving_changes_nothing(parser):
    text = "\ufeff" + json.dumps(SAMPLE, indent=4).replace("\n", "\r\n") + "\r\n"
    assert imported(parser, text.encode()) == imported(parser, SAMPLE)


@pytest.mark.parametrize("content, cause", [
    (b"", "is not the JSON"), (b"[cluster]\n", "is not the JSON"), ([1], "is not the JSON"),
    (json.dumps(SAMPLE).encode()[:-9], "is not the JSON"), (SAMPLE | {"version": 9}, "version 9"),
    (json.dumps(SAMPLE).encode("utf-16"), "UTF-16")], ids=range(6))
def test_another_kind_of_file_is_refused_with_the_cause(parser, content, cause):
    result = run(parser, content)
    assert (result.returncode, result.stdout) == (1, "") and cause in result.stderr


def paths(node, path=()):
    for key, value in node.items() if isinstance(node, dict) else ():
        yield (*path, key)
        yield from paths(value, (*path, key))


@pytest.mark.parametrize("value", [None, 3, "text", [None], {"a": None}], ids=str)
def test_a_value_of_the_wrong_type_is_no_crash(parser, value):
    for path in paths(SAMPLE):
        theirs = json.loads(json.dumps(SAMPLE))
        change(path, value)(theirs)
        assert run(parser, theirs).returncode in (0, 1), path
