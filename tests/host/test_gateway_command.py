# SPDX-License-Identifier: GPL-2.0
"""The command line of tcm-iscsi-gateway, and its other names, where nothing is exported."""

import re
import subprocess
from xml.etree import ElementTree

import pytest

from admin_command import make
from vm.host import ROOT

pytestmark = pytest.mark.needs("gcc", "libc6-dev", "libjson-c-dev", "libkmod-dev")

COMMAND = "build/gateway/tcm-iscsi-gateway"
MANUAL = (ROOT / "tools/gateway/tcm-iscsi-gateway.8").read_text()
ASSIGNMENTS = """\
NUMBER=1
PORTAL=192.0.2.101:3260
POOL=no-such-pool
IMAGE=disk
TARGET=iqn.2026-01.com.example:disk
SERIAL=6f1d3c0e-8a52-4b7e-9d14-2c5b7a90e3f8
INITIATORS=iqn.2026-01.com.example:host1
"""


@pytest.fixture(scope="module", autouse=True)
def built():
    make(COMMAND)


def run(*argv, **environment):
    return subprocess.run(argv, executable=ROOT / COMMAND, env=environment, text=True,
                          capture_output=True, timeout=60)


@pytest.fixture
def sample(tmp_path):
    path = tmp_path / "gateway.conf"
    path.write_text(re.search(r"^\.RS\n(.*?)^\.RE", MANUAL, re.MULTILINE | re.DOTALL)[1])
    return path


def test_the_manual_has_each_command_and_option_of_the_help():
    words = re.findall(r"^  ([a-z-]+)", run("tcm-iscsi-gateway", "--help").stdout, re.MULTILINE)
    listed = re.findall(r"^\.TP\n\.BI? (\S+)", MANUAL.replace("\\", ""), re.MULTILINE)
    assert "apply" in words and set(words) - set(listed) == {"--version"}


def test_the_manuals_file_is_valid_and_gives_pacemaker_its_resources(sample):
    assert run("tcm-iscsi-gateway", "--json", "check", GATEWAY_CONF=sample).stdout == (
        '{"gateways":2,"targets":1,"images":1,"hosts":1}\n')
    cib = ElementTree.fromstring(run("tcm-iscsi-gateway", "pacemaker", "--config", sample).stdout)
    assert [resource.get("id") for resource in cib.iter("primitive")] == ["exports", "image-data"]


def test_the_exports_get_more_time_for_more_images(sample):
    sample.write_text(sample.read_text() + "".join(
        f"[image i{lun}]\nrbd = rbd/i{lun}\nlun = {lun}\n" for lun in range(1, 4096)))
    cib = ElementTree.fromstring(run("tcm-iscsi-gateway", "pacemaker", "--config", sample).stdout)
    exports, image, *_ = ({op.get("name"): op.get("timeout") for op in resource.iter("op")}
                          for resource in cib.iter("primitive"))
    assert exports == {"start": "2168s", "stop": "2168s", "monitor": "55s"}
    assert (image["start"], image["monitor"]) == ("30s", "15s")


@pytest.mark.parametrize("arguments, said", [
    ((), "no command given"),
    (("aply",), 'no command "aply"'),
    (("promote",), "usage: tcm-iscsi-gateway promote IMAGE"),
    (("check", "extra"), "usage: tcm-iscsi-gateway check"),
    (("--json", "stop"), "usage: tcm-iscsi-gateway stop"),
    (("--timeout", "soon", "check"), 'not "soon"'),
    (("--timeout", "0", "check"), 'not "0"'),
    (("--force", "check"), "try --help"),
])
def test_a_wrong_command_line_is_refused(arguments, said):
    result = run("tcm-iscsi-gateway", *arguments)
    assert result.returncode == 2 and said in result.stderr and not result.stdout


@pytest.mark.parametrize("argv, status, said", [
    (("gateway-role", "status"), 7, "stopped\n"),
    (("gateway-role", "promote"), 1, "gateway-role: run gateway-setup start first\n"),
    (("gateway-role", "demote"), 1, "gateway-role: run gateway-setup start first\n"),
    (("gateway-role",), 1, "gateway-role: usage: gateway-role promote | demote | status\n"),
    (("gateway-setup", "status"), 1, "gateway-setup: usage: gateway-setup start | stop\n"),
])
def test_the_scripts_keep_their_words_and_statuses(tmp_path, argv, status, said):
    (tmp_path / "gateway.conf").write_text(ASSIGNMENTS)
    result = run(*argv, GATEWAY_CONF=tmp_path / "gateway.conf")
    assert (result.returncode, result.stdout + result.stderr) == (status, said)


def test_the_agent_describes_itself_and_refuses_other_actions():
    agent = ElementTree.fromstring(run("gateway", "meta-data").stdout)
    assert {"start", "stop", "monitor", "meta-data"} < {
        action.get("name") for action in agent.iter("action")}
    assert run("gateway", "promote").returncode == 3
