# SPDX-License-Identifier: GPL-2.0
"""The gateway's file, of both kinds, read under the sanitizers. The samples are the manual's."""

import os
import random
import re
import textwrap

import pytest

from gateway_file import REFUSED, Parser
from vm.host import ROOT, run

pytestmark = pytest.mark.needs("gcc", "libc6-dev", "libjson-c-dev")

PAGE = (ROOT / "Documentation/gateway-file.rst").read_text()
CLUSTER, LEGACY = (textwrap.dedent(block).strip() + "\n"
                   for block in re.findall(r"::\n\n((?:    .*\n|\n)+)", PAGE))
HOST, TARGET = "iqn.2026-01.com.example:host1", "iqn.2026-01.com.example:disks"
SECRET, OLD_SECRET = '"kT9 #wq2$Zr7LmX4"', "'kT9wq2$Zr7LmX4bNc'"


@pytest.fixture(scope="module")
def parser(tmp_path_factory):
    return Parser(tmp_path_factory.mktemp("gateway"))


def edited(text, old, new):
    """With `old` replaced once; an empty one stands for the end."""
    assert old in text
    return text.replace(old, new, 1) if old else text + new


def line_of(text, part):
    return text[:text.index(part)].count("\n") + 1


def test_the_sample_of_a_cluster_means_what_it_says(parser):
    image = {"pool": "rbd", "serial": None, "target": TARGET, "prefer": "gw1"}
    assert parser.read(CLUSTER) == {
        "legacy": False, "ceph_user": "gateway", "self": None,
        "gateways": {
            "gw1": {"number": 1, "portals": ["192.0.2.101:3260", "[2001:db8::101]:3260"],
                    "ports": {TARGET: 1}},
            "gw2": {"number": 2, "portals": ["192.0.2.102:3260"], "ports": {TARGET: 2}}},
        "images": {"data": image | {"rbd": "data", "lun": 0},
                   "logs": image | {"rbd": "logs", "lun": 1}},
        "hosts": {HOST: {"user": "host1", "secret": SECRET[1:-1], "mutual_user": None,
                         "mutual_secret": None, "sources": "192.0.2.0/24",
                         "luns": {"data": 0, "logs": 5}}}}


def test_the_sample_of_assignments_means_what_it_says(parser):
    machine, target = os.uname().nodename, "iqn.2026-01.com.example:disk"
    host = {"user": "client", "secret": OLD_SECRET[1:-1], "mutual_user": None,
            "mutual_secret": None, "sources": None, "luns": {"disk": 0}}
    assert parser.read(LEGACY) == {
        "legacy": True, "ceph_user": "gateway", "self": machine,
        "gateways": {machine: {"number": 1, "portals": ["192.0.2.101:3260"], "ports": {target: 1}}},
        "images": {"disk": {"pool": "rbd", "rbd": "disk", "target": target, "lun": 0,
                            "serial": "6f1d3c0e-8a52-4b7e-9d14-2c5b7a90e3f8", "prefer": machine}},
        "hosts": {HOST: host, "iqn.2026-01.com.example:host2": host}}


def test_a_gateway_is_known_by_its_short_host_name(parser):
    name = os.uname().nodename.partition(".")[0].upper()
    assert parser.read(edited(CLUSTER, "gw2", name))["self"] == name


def test_images_go_to_the_gateways_in_turn(parser):
    text = edited(CLUSTER, "prefer = gw1", "[image more]\nrbd = a/b\nlun = 2")
    images = parser.read(text)["images"].values()
    assert [image["prefer"] for image in images] == ["gw1", "gw2", "gw1"]


def test_relative_ports_differ_and_stay_when_another_target_goes(parser):
    def ports(*targets):
        text = CLUSTER.partition("[image")[0] + "".join(f"[target {name}]\n" for name in targets)
        return [gateway["ports"] for gateway in parser.read(text)["gateways"].values()]

    before, after = ports("iqn.a", "iqn.b"), ports("iqn.b")
    assert all(len(set(gateway.values())) == 3 for gateway in before)
    assert all(before[0][name] != before[1][name] for name in before[0])
    assert [gateway["iqn.b"] for gateway in before] == [gateway["iqn.b"] for gateway in after]


DISGUISES = {
    "byte-order mark": lambda text: "\ufeff" + text,
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "blanks at the ends": lambda text: text.replace("\n", " \t\u00a0\n\u00a0\t "),
    "blanks around =": lambda text: text.replace("=", "\u00a0\t=\t\u00a0"),
}


@pytest.mark.parametrize("disguise", DISGUISES)
@pytest.mark.parametrize("text", [CLUSTER, LEGACY], ids=["cluster", "assignments"])
def test_the_way_of_saving_changes_nothing(parser, text, disguise):
    assert parser.read(DISGUISES[disguise](text)) == parser.read(text)


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-be"])
def test_utf_16_is_named_as_the_cause(parser, encoding):
    ((line, what),) = parser.errors(CLUSTER.encode(encoding))
    assert line == 1 and "UTF-16" in what


@pytest.mark.parametrize("written, meant", [
    *((text, text) for text in ("a$HOME`id`$(id)", "a#b;c", "#abc", "a=b==", r"a\b\\", "it's",
                                "two words", "gr\u00fc\u00dfe", "x" * 255)),
    ("' a '", " a "), ('"a"b" # "c"', 'a"b'), ("'\"a'", '"a'), ("'a ;b' ; c", "a ;b")])
def test_a_secret_is_taken_as_it_is_written(parser, written, meant):
    assert parser.read(edited(CLUSTER, SECRET, written))["hosts"][HOST]["secret"] == meant


def test_addresses_get_one_spelling(parser):
    text = edited(CLUSTER, "192.0.2.102", "[2001:DB8:0::2]:860 [::ffff:192.0.2.9],[fe80::1%eth0]")
    found = parser.read(edited(text, "192.0.2.0/24", "192.0.2.77/26 10.0.0.1,2001:DB8::1/32"))
    assert found["gateways"]["gw2"]["portals"] == ["[2001:db8::2]:860", "192.0.2.9:3260",
                                                   "[fe80::1%eth0]:3260"]
    assert found["hosts"][HOST]["sources"] == "192.0.2.64/26,10.0.0.1/32,2001:db8::/32"


def test_gateways_may_all_listen_on_the_wildcard(parser):
    found = parser.read(re.sub("portal = .*", "portal = 0.0.0.0", CLUSTER))["gateways"]
    assert [gateway["portals"] for gateway in found.values()] == [["0.0.0.0:3260"]] * 2


# What to replace, with what, and part of the complaint. "@@" marks its line.
CLUSTER_MISTAKES = [
    ("chap_user", "@@chap_usr", 'unknown key "chap_usr"'),
    ("lun = 0", "lun = 0\n@@number = 3", 'unknown key "number"'),
    ("", "@@kT9wq2Zr7\n", "key = value"),
    ("", "@@kT9wq2Zr7==\n", "unknown key;"),
    ("[cluster]", "@@ceph_user = a\n[cluster]", "before the first"),
    ("[cluster]", "@@[clutser]", "unknown section"),
    ("[image logs]", "@@[image]", "unknown section"),
    ("[image logs]", "@@[image logs", "ends with"),
    ("", "@@[cluster]\n", "there already, in line 1"),
    ("", f"@@[host {HOST.upper()}]\nluns = data\n", "there already"),
    ("", "@@[gateway GW1]\nnumber = 3\nportal = 192.0.2.3\n", "there already"),
    ("", "@@[gateway a/b]\nnumber = 3\nportal = 192.0.2.3\n", "a name is"),
    ("", "@@chap_secret = kT9\n", "set already"),
    ("[gateway gw2]\nnumber = 2", "@@[gateway gw2]", 'lacks the key "number"'),
    ("[gateway gw1]\nnumber = 1\nportal = 192.0.2.101:3260, [2001:db8::101]\n", "#\n\n@@",
     "two or more"),
    *(("number = 2", f"@@number = {bad}", "from 1 to 65535")
      for bad in ("0", "65536", "010", "-1", "2x", "4294967298")),
    ("number = 2", "@@number = 1", "gw1 has this number"),
    ("number = 2", "@@number =", "no value"),
    *(("portal = 192.0.2.102", f"@@portal = {bad}", "a portal is like")
      for bad in ("gw2", "192.0.2.256", "192.0.2.1:0", "192.0.2.1:", "2001:db8::1", "[::1]x",
                  "[fe80::1]", ",")),
    ("portal = 192.0.2.102", "@@portal = [2001:DB8::101]:3260", "gw1 has the portal"),
    (f"[target {TARGET}]", "@@[target iqn.a/b]", "not an iSCSI name"),
    (f"[target {TARGET}]", "@@[target discovery_auth]", "not an iSCSI name"),
    (f"[host {HOST}]", f"@@[host {'x' * 224}]", "not an iSCSI name"),
    (f"[host {HOST}]", "@@[host iqn.a b]", "not an iSCSI name"),
    ("[image data]\nrbd = rbd/data\nlun = 0\n\n[image logs]",
     f"[target iqn.b]\n@@[image data]\nrbd = rbd/data\nlun = 0\n[image logs]\ntarget = {TARGET}",
     'lacks the key "target"'),
    ("prefer = gw1", "@@target = iqn.b", "no [target]"),
    ("prefer = gw1", "@@prefer = gw3", "no [gateway]"),
    *(("rbd = rbd/logs", f"@@rbd = {bad}", "expected")
      for bad in ("logs", "rbd/", "rbd/ns/logs", "rbd/logs@snap", "-p/logs", "rbd/my logs")),
    ("rbd = rbd/logs", f"@@rbd = rbd/{'x' * 252}", "over 254 bytes"),
    ("rbd = rbd/logs", "@@rbd = rbd/data", "data has this RBD image"),
    ("", "[image a]\nlun = 2\nrbd = a.b/c\n[image b]\nlun = 3\n@@rbd = a/b.c\n", "backstore name"),
    ("lun = 1", "@@lun = 0", "data has this LUN"),
    ("lun = 1", "@@lun = 16384", "from 0 to 16383"),
    ("[image logs]", "serial = disk-1\n[image logs]\n@@serial = D1", "take this for image data"),
    ("prefer = gw1", f"@@serial = {'1' * 254}", "1 to 253"),
    ("prefer = gw1", f"@@product = {'x' * 17}", "1 to 16"),
    ("prefer = gw1", "@@product = caf\u00e9", "ASCII"),
    ("prefer = gw1", "@@thin = maybe", '"yes" or "no"'),
    *(("", f"@@{bad}\n", "from 1 up") for bad in (
        "max_iops = 0", "max_iops = 5K", "max_iops = 5,1:2", "max_iops = -1", "max_iops = 1.5",
        "max_bandwidth = 9999999999G", "max_bandwidth = 5MB", "lun_max_iops = 3:20",
        "lun_max_iops = 5,3:1,3:2", "lun_max_iops = 5,3", "lun_max_iops = 5,",
        "lun_max_iops = 1" + "".join(f",{lun}:1" for lun in range(129)))),
    ("", "@@groups = nobody\n", "no [group nobody]"),
    ("", "@@[group g]\n", 'lacks the key "luns"'),
    ("", "@@[host iqn.b]\n", 'lacks the key "luns"'),
    ("", "@@groups = g\n[group g]\nluns = logs\n", "logs is listed twice"),
    ("", "[group g]\nluns = logs:0\n[host iqn.b]\nluns = data\n@@groups = g\n", "both LUN 0"),
    ("ceph_user = gateway", "@@discovery_chap_user = a", "without a secret"),
    ("luns = data, logs:5", "@@luns = data, log", "no [image log]"),
    ("luns = data, logs:5", "@@luns = data, logs:0", "both LUN 0"),
    ("luns = data, logs:5", "@@luns = data, data:1", "twice"),
    ("luns = data, logs:5", "@@luns = data:x", "from 0 to"),
    ("luns = data, logs:5", "@@luns = data logs", "a list like"),
    ("chap_user = host1\n", "@@", "secret without a user"),
    (f"chap_user = host1\nchap_secret = {SECRET}", "@@chap_user = host1", "without a secret"),
    (f"chap_user = host1\nchap_secret = {SECRET}",
     "@@mutual_chap_user = a\nmutual_chap_secret = kT9", "needs chap_user"),
    ("", f"mutual_chap_user = a\n@@mutual_chap_secret = {SECRET}\n", "both directions"),
    (SECRET, "@@kT9 # Zr7", "in quotes"),
    (SECRET, '@@"kT9', "does not end with it"),
    (SECRET, "@@\u201ckT9\u201d", "curly"),
    (SECRET, "@@NULLkT9", "NULL"),
    (SECRET, "@@kT9" + "x" * 253, "longer than 255"),
    *(("192.0.2.0/24", f"@@{bad}", "prefixes like")
      for bad in ("192.0.2.0/33", "192.0.2", "::/129", "any, ::1", ",".join(["::1"] * 81))),
]
LEGACY_MISTAKES = [
    *((OLD_SECRET, f"@@{bad}", "needs a shell") for bad in (
        "kT9$Zr7", '"kT9${Zr7}"', "`touch ran`", '"$(touch ran)"', "$'kT9'", "~", "a:~", "kT9$$",
        "kT9|Zr7", "kT9&", "kT9>ran", "(kT9)")),
    ("iqn.2026-01.com.example:host2", "@@$OTHER", "needs a shell"),
    (OLD_SECRET, "@@'kT9\n\n", "never closed"),
    (OLD_SECRET, "@@kT9 Zr7", "NAME=value"),
    ("", "@@. ./other.conf\n", "NAME=value"),
    ("CHAP_USER", "@@CHAP_USR", 'unknown key "CHAP_USR"'),
    ("CHAP_USER=client\n", "@@", "secret without a user"),
    (f"client\nCHAP_SECRET={OLD_SECRET}", "@@client\nCHAP_SECRET=", "without a secret"),
    ("", "@@POOL=other\n", "set already, in line 3"),
    ("POOL=rbd", "@@POOL=", "POOL is not set"),
    ("NUMBER=1", "@@NUMBER=01", "from 1 to 65535"),
    ("PORTAL=192", "@@PORTAL=x192", "a portal is like"),
    ("IMAGE=disk", "@@IMAGE=disk@snap", "snapshot"),
    ("CEPH_USER=", "@@CEPH_USER=client.", "without"),
    ('INITIATORS="', f'@@INITIATORS="{HOST.upper()} ', "twice"),
]


@pytest.mark.parametrize("text, old, new, complaint", [
    pytest.param(text, *row, id=ascii(row[1][-40:]))
    for text, rows in ((CLUSTER, CLUSTER_MISTAKES), (LEGACY, LEGACY_MISTAKES)) for row in rows])
def test_a_mistake_is_reported_once_with_its_line(parser, text, old, new, complaint):
    text = edited(text, old, new).replace("@@\n", "\n@@")
    ((line, what),) = parser.errors(text.replace("@@", ""))
    assert line == line_of(text, "@@") and complaint in what
    assert not (parser.path.parent / "ran").exists()


def test_an_empty_file_is_one_mistake(parser):
    assert parser.errors("# later\n") == [(1, "the file has neither a [section] nor an assignment")]


def test_all_mistakes_in_values_are_reported_together(parser):
    text = edited(edited(CLUSTER, "number = 2", "number = x"), "lun = 1", "lun = y")
    assert [line for line, _ in parser.errors(text)] == [line_of(text, "= x"), line_of(text, "= y")]


@pytest.mark.parametrize("mode", [0o640, 0o604])
@pytest.mark.parametrize("text", [CLUSTER, LEGACY], ids=["cluster", "assignments"])
def test_others_may_read_only_a_file_without_secrets(parser, text, mode):
    ((line, what),) = parser.errors(text, mode=mode)
    assert line == line_of(text, "kT9") and "others may read" in what
    assert parser.read(re.sub("(?im)^chap_.*", "", text), mode=mode)["hosts"][HOST]["user"] is None


@pytest.mark.parametrize("assignment", [
    r"CHAP_SECRET=a\$b\ c\\", r'CHAP_SECRET="a\$b\"c\d\`"', r"CHAP_SECRET='a\'\''`b`$c'",
    "CHAP_SECRET=a#b # c", "CHAP_SECRET=#a", "CHAP_SECRET=a$", 'CHAP_SECRET="a$%b$"',
    "CHAP_SECRET=a\\\nb", 'CHAP_SECRET="a\\\nb"', "CHAP_SECRET=a*[b]?{c,d}!~=",
    "export CHAP_SECRET='a b';", "CHAP_SECRET=a; export CHAP_SECRET POOL # b",
    'CHAP_SECRET="it\'s"\'"\''])
def test_an_assignment_means_what_it_does_to_a_shell(parser, assignment):
    meant = run("sh", "-ec", f'{assignment}\nprintf "<%s>" "$CHAP_SECRET"').strip()[1:-1]
    text = edited(LEGACY, f"CHAP_SECRET={OLD_SECRET}", assignment)
    assert parser.read(text)["hosts"][HOST]["secret"] == meant


def test_empty_assignments_do_without_chap(parser):
    text = edited(LEGACY, f"client\nCHAP_SECRET={OLD_SECRET}", " CHAP_SECRET= # none")
    assert parser.read(text)["hosts"][HOST]["user"] is None


@pytest.mark.parametrize("text", [CLUSTER, LEGACY], ids=["cluster", "assignments"])
def test_a_damaged_file_is_read_or_refused_with_a_reason(parser, text):
    chance = random.Random(1)
    for _ in range(30):
        data = bytearray(text.replace("kT9", "abc").replace("Zr7", "def").encode())
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(data))
            data[at:at + chance.randrange(9)] = chance.choices(b"[]=:,'\"\\#$/%\n \xc2\xff", k=2)
        result = parser.run(bytes(data[:chance.choice([None, None, at])]))
        assert bool(result.stderr) == (result.returncode == REFUSED)


def test_a_host_gets_the_luns_and_limits_of_its_groups(parser):
    host = parser.read(CLUSTER + """
        [group one]
        luns = data:3
        max_iops = 100
        max_bandwidth = 2m
        [group two]
        luns = data:3, logs
        max_bandwidth = 1
        lun_max_bandwidth = None, 9:1K, 3:none
        [host iqn.member]
        groups = one, two
        max_iops = 7""")["hosts"]["iqn.member"]
    assert host["luns"] == {"data": 3, "logs": 1}
    assert host["rates"] == ["7", "2097152", None, "none,3:none,9:1024"]


DIGITS = "6f1d3c0e8a524b7e9d142c5b7"
WARNINGS = [
    (f"[host {HOST}]", f"@@[host InitiatorName={HOST}]", 'only what follows the "="'),
    (f"[host {HOST}]", "@@[host host1]", "begins with iqn."),
    *(("ceph_user = gateway", f"@@ceph_user = {user}", "a Ceph user seldom")
      for user in ("gateway.", "\uff47ateway")),
    *(("prefer = gw1", f"@@serial = {prefix}6001405{DIGITS}", f"write the serial {DIGITS}")
      for prefix in ("naa.", "3", "", "0x", "wwn-0x", "/dev/disk/by-id/scsi-3")),
    ("prefer = gw1", "@@serial = T10 VPD Unit Serial Number: 5e71a1", "before the colon"),
    *(("luns = data, logs:5", f"@@luns = {items}", "put commas")
      for items in ("data ; logs", "data ;logs:5", "'data' ; logs ; more")),
    ("portal = 192.0.2.102", "@@portal = 192.0.2.102 ; 192.0.2.103:3260", "put commas"),
    ("192.0.2.0/24", "@@192.0.2.0/24 ; 10.0.0.0/8", "put commas"),
    *((SECRET, "@@" + "kT9".ljust(length, "x"), "Windows") for length in (11, 17)),
]


@pytest.mark.parametrize("old, new, warning", WARNINGS, ids=[row[1][2:40] for row in WARNINGS])
def test_what_is_valid_but_hardly_meant_gets_a_warning_with_its_line(parser, old, new, warning):
    text = edited(CLUSTER, old, new)
    (line,) = parser.warnings(text.replace("@@", ""))
    assert line.startswith(f"{parser.path}:{line_of(text, '@@')}: warning: ") and warning in line
    assert "kT9" not in line


@pytest.mark.parametrize("luns", ["data ; the first disk", "data # logs", "data, logs"])
def test_a_real_comment_gets_no_warning(parser, luns):
    assert parser.warnings(edited(CLUSTER, "data, logs:5", luns)) == []


def crowded(images, hosts):
    names = ", ".join(f"i{number}" for number in range(images))
    return "".join([CLUSTER.partition("[image")[0], f"[group all]\nluns = {names}\n",
                    *(f"[image i{n}]\nrbd = rbd/i{n}\nlun = {n}\n" for n in range(images)),
                    *(f"[host iqn.h{n}]\ngroups = all\n" for n in range(hosts))])


def test_a_cluster_has_up_to_4096_images(parser):
    assert len(parser.read(crowded(4096, 1))["hosts"]["iqn.h0"]["luns"]) == 4096
    text = crowded(4097, 1)
    assert parser.errors(text) == [(line_of(text, "[image i4096]"),
                                    "a cluster has at most 4096 images")]


def test_groups_cannot_make_a_short_file_fill_the_memory(parser):
    ((_, what),) = parser.errors(crowded(4096, 600))
    assert "over 2097152 LUNs" in what
