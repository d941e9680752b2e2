# SPDX-License-Identifier: GPL-2.0
"""One image on gateways that Pacemaker does not manage."""

import itertools
import time

import cluster_file
from ceph_node import POOL
from cluster_file import CHAP, Image
from pdu import Session, Status
from vm.lio import MIB, PORT, TARGET

BLOCK = 4096
OLD, NEW = b"o" * BLOCK, b"n" * BLOCK
FEATURES = ("--image-feature", "layering,exclusive-lock")
NUMBERS = itertools.count()


class Export:
    """A new image, which the first gateway serves. With a `parent` snapshot it is a clone."""

    def __init__(self, machines, size=32 * MIB, *options, parent=None):
        self.ceph, self.gateways = machines.ceph, machines.gateways
        self.gateway = self.gateways[0]
        self.image = Image(f"admin{next(NUMBERS)}", 0, "gw1", "5e71a1")
        self.name, self.spec = self.image.name, f"{POOL}/{self.image.name}"
        if parent:
            self.ceph.run("rbd", "clone", *FEATURES, parent, self.spec)
        else:
            self.ceph.create_image(self.name, size, *FEATURES, *options)
        for gateway in self.gateways:
            gateway.configure(cluster_file.text(self.gateways, [self.image]))
        self.gateway.command("apply")

    def session(self):
        self.gateway.command("promote", self.name)
        session = Session((self.gateway.address, PORT), TARGET, chap=CHAP, timeout=60).login()
        session.clear_attentions()
        return session

    def rbd(self, *arguments):
        return self.ceph.run("rbd", "--no-progress", *arguments)

    def fence(self):
        self.ceph.run("ceph", "osd", "blocklist", "add", self.gateway.ceph_address(self.image))

    def problem(self):
        return self.gateway.status()[self.name]["problem"] or ""


def read_patiently(session, lba=0):
    for _ in range(1200):
        if (read := session.start_read(lba, BLOCK // 512).wait()).status == Status.GOOD:
            return bytes(read.data)
        assert read.status == Status.BUSY or read.sense[0] == 6, read.sense
        time.sleep(0.1)
    raise AssertionError("the disk stays busy")
