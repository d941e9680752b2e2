# SPDX-License-Identifier: GPL-2.0
"""The OCF agent by itself, on one gateway and a real Ceph."""

import pytest

import cluster_file
from ceph_cluster import wait
from cluster_file import Image
from gateways import AGENT
from vm.lio import MIB

IMAGE = Image("agent", 0, "gw1")
SUCCESS, ERROR, NOT_INSTALLED, NOT_RUNNING = 0, 1, 5, 7


def act(gateway, action, image="", seconds=60):
    """Returns the status, which is 124 if Pacemaker would have timed out."""
    return gateway.guest.run(
        "env", f"OCF_RESKEY_image={image}", f"OCF_RESKEY_CRM_meta_timeout={seconds * 1000}",
        "timeout", str(seconds), AGENT, action, check=False, timeout=seconds + 60).status


@pytest.fixture(scope="module")
def configured(machines):
    gateway = machines.gateways[0]
    machines.ceph.create_image(IMAGE.name, 4 * MIB)
    gateway.configure(cluster_file.text(machines.gateways, [IMAGE]))
    yield gateway
    gateway.command("stop")


@pytest.fixture
def gateway(configured):
    assert act(configured, "start") == SUCCESS
    return configured


@pytest.mark.parametrize("options", [(), ("-o", f"image={IMAGE.name}")], ids=["exports", "image"])
def test_ocf_tester_passes(gateway, options):
    result = gateway.guest.run("ocf-tester", "-n", "resource", *options, AGENT, timeout=300)
    assert f"{AGENT} passed all tests" in result.stdout


def test_a_bad_edit_of_the_file_breaks_neither_monitor_nor_stop(gateway):
    good = gateway.file
    assert act(gateway, "start", IMAGE.name) == SUCCESS
    gateway.configure(good + "nonsense\n")
    assert act(gateway, "validate-all") == NOT_INSTALLED
    for image in IMAGE.name, "":
        assert [act(gateway, action, image) for action in ("monitor", "stop", "monitor")] == [
            SUCCESS, SUCCESS, NOT_RUNNING]
    assert act(gateway, "start") == ERROR and gateway.role(IMAGE) is None
    gateway.configure(good)


def test_an_image_that_is_not_in_the_file_is_stopped_and_cannot_start(gateway):
    actions = "validate-all", "monitor", "start", "stop"
    assert [act(gateway, action, "other") for action in actions] == [
        NOT_INSTALLED, NOT_RUNNING, ERROR, SUCCESS]


def test_without_ceph_each_action_ends_within_its_timeout(machines, gateway):
    assert act(gateway, "start", IMAGE.name) == SUCCESS
    with machines.ceph.absent():
        assert act(gateway, "monitor", seconds=6) == SUCCESS
        assert act(gateway, "monitor", IMAGE.name, seconds=6) == ERROR
        assert act(gateway, "stop", IMAGE.name, seconds=6) == SUCCESS
        assert gateway.role(IMAGE) == "standby"
        assert act(gateway, "start", IMAGE.name, seconds=6) == ERROR
    assert act(gateway, "monitor", IMAGE.name) == NOT_RUNNING
    wait(lambda: act(gateway, "start", IMAGE.name) == SUCCESS, "a start with Ceph back")

    assert act(gateway, "stop") == SUCCESS
    with machines.ceph.absent():
        assert act(gateway, "start", seconds=6) == ERROR
    assert act(gateway, "start") == SUCCESS and gateway.role(IMAGE) == "standby"
