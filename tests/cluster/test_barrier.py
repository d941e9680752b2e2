# SPDX-License-Identifier: GPL-2.0
"""The barrier that brings a blocklist to each OSD, run on the host against the real Ceph."""

import json

import admin_command
from vm.host import ROOT, run

PROGRAM = "build/gateway/barrier"
POOL = 'a"b\\c'


def test_a_pool_may_have_a_quote_in_its_name(machines):
    admin_command.make(PROGRAM)
    ceph = machines.ceph
    ceph.run("ceph", "osd", "pool", "create", POOL, "2")
    ceph.run("rbd", "create", "--size", "4M", "--pool", POOL, "disk")
    image = json.loads(ceph.run("rbd", "info", "--format=json", "--pool", POOL, "disk"))
    assert run(ROOT / PROGRAM, ceph.conf, POOL, f"rbd_header.{image['id']}") == "0\n"
