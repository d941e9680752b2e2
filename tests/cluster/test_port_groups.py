# SPDX-License-Identifier: GPL-2.0
"""REPORT TARGET PORT GROUPS through any gateway tells of all gateways."""

import struct
from contextlib import ExitStack, closing

import pytest

from ceph_cluster import wait
from cluster_file import IMAGES
from pdu import Status, cdb
from pr_paths import Link
from test_reservations_shared import unmanaged

IMAGE = IMAGES[0]
ACTIVE, STANDBY = 0, 2


def ask(link, request):
    link.connect()
    for _ in range(16):
        if (task := link.session.command(request, read=4096, lun=link.lun)).status == Status.GOOD:
            break
    return task.good().data


def identity(link):
    """The group and the relative port, from the Device Identification page."""
    data, found = ask(link, bytes([0x12, 1, 0x83, 0x10, 0, 0]))[4:], {}
    while data:
        found[data[1] & 0xF], data = int.from_bytes(data[6:8], "big"), data[4 + data[3]:]
    return found[5], found[4]


def groups(link):
    """The state and the supported states of each pair of a group and its port."""
    data = ask(link, cdb.report_target_port_groups())
    assert int.from_bytes(data[:4], "big") == len(data) - 4
    return {(group, port): (state, supported) for state, supported, group, port
            in struct.iter_unpack(">BBH6xH", data[4:])}


@pytest.fixture
def links(cluster):
    cluster.await_roles({IMAGE: cluster.preferred(IMAGE)}, cluster.gateways)
    with ExitStack() as stack:
        yield {gateway: stack.enter_context(closing(Link(0, gateway, IMAGE)))
               for gateway in cluster.gateways}


def test_each_gateway_reports_all_groups_and_follows_a_move(cluster, links):
    names = {gateway: identity(link) for gateway, link in links.items()}
    home = cluster.preferred(IMAGE)
    supported = groups(links[home])[names[home]][1]

    def agree_on(active):
        expected = {name: (ACTIVE if gateway is active else STANDBY, supported)
                    for gateway, name in names.items()}
        wait(lambda: all(groups(link) == expected for link in links.values()), f"{expected}")

    agree_on(home)
    with unmanaged(cluster, home):
        for active in cluster.other(home), home:
            active.command("promote", IMAGE.name)
            agree_on(active)


def test_a_gateway_that_has_missed_a_move_does_not_call_the_active_one_standby(cluster, links):
    home = cluster.preferred(IMAGE)
    other = cluster.other(home)
    name = identity(links[other])
    with unmanaged(cluster, home):
        wait(lambda: groups(links[home]).get(name, (None,))[0] == STANDBY, "the standby's group")
        with home.daemon_stopped():
            other.command("promote", IMAGE.name)
            assert list(groups(links[home])) == [identity(links[home])]
        wait(lambda: groups(links[home]).get(name, (None,))[0] == ACTIVE, "the new active group")
    cluster.await_roles({IMAGE: home}, cluster.gateways)
