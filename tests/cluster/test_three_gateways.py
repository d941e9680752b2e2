# SPDX-License-Identifier: GPL-2.0
"""Three gateways under Pacemaker, which need no quorum server."""

from ceph_cluster import wait
from cluster_file import IMAGES
from vm.lio import TARGET

A, B, C = IMAGES


def test_an_image_moves_to_the_third_gateway_and_survives_its_death(three):
    first, second, third = three.gateways
    listed = three.client.iscsi.discover(third.portal)
    assert all(f"{gateway.portal},{gateway.number} {TARGET}" in listed
               for gateway in three.gateways)
    with three.verifying("Of three gateways, a moves to gw3"):
        first.guest.sh("crm_resource --resource image-a --move --node gw3")
        three.await_roles({A: third, B: second, C: first}, three.gateways)
        wait(lambda: third.writes(A), "writes through the third gateway")
    address, others = third.ceph_address(A), first.ceph_addresses() | second.ceph_addresses()
    with three.verifying("Of three gateways, gw3 is killed"):
        third.guest.check()
        third.power_off()
        three.settle()
    blocklist = set(three.ceph.blocklist())
    assert address in blocklist and not others & blocklist
