# SPDX-License-Identifier: GPL-2.0
"""Ceph, a quorum server, two gateways and a client, as Documentation/cluster.rst sets them up."""

import dataclasses
import pprint
import re
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import ceph_node
import cluster_file
import cluster_stack
import gateways
import manual
from multipath_client import TIMEOUT, Client
from vm import rootfs
from vm.guest import Guest
from vm.host import Error, run

HOST_PACKAGES = (*ceph_node.PACKAGES, "gcc", "libc6-dev", "librados-dev")
PACKAGES = (*rootfs.PACKAGES, *cluster_stack.PACKAGES, "udev")
MODULES = (*rootfs.MODULES, "rbd", "scsi_dh_alua")


def wait(condition, what):
    """Asks seldom, since each question takes time from the guests."""
    deadline = time.monotonic() + TIMEOUT
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.5)
    return result


def on_each(items, work):
    """All at once. This must not boot a guest, which would end with its thread."""
    with ThreadPoolExecutor() as pool:
        return list(pool.map(work, items))


class Cluster:
    """Its machines run when it is made, and Pacemaker and the client after `start`."""

    def __init__(self, machine, backend, cleanup):
        """`cleanup` is an ExitStack, which ends it all."""
        self.machine = dataclasses.replace(machine, cpus=1, memory=1024, packages=PACKAGES,
                                           stock_modules=MODULES)
        self.cleanup, self.images, self.client, self.clients = cleanup, [], None, []
        gateways.build()
        _, packages, _ = self.machine.prepare()
        self.folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="tcm_iscsi-")))
        self.ceph = ceph_node.Ceph(self.folder, cleanup)
        cluster_stack.start_qnetd(packages, self.folder, cleanup)
        self.gateways = [gateways.Gateway(self.machine, number, self.folder, self.ceph, backend)
                         for number in (1, 2)]
        for gateway in self.gateways:
            cleanup.callback(gateway.power_off)
            gateway.boot()

    def start(self):
        self.images = list(cluster_file.IMAGES)
        features = re.search(r"--image-feature \S+", manual.block("images and a user"))[0].split()
        for image in self.images:
            self.ceph.create_image(image.name, cluster_file.IMAGE_SIZE, *features)
        for gateway in self.gateways:
            gateway.configure(cluster_file.text(self.gateways))
        on_each(self.gateways, lambda gateway: cluster_stack.start(gateway.guest, None))
        guest = self.cleanup.enter_context(Guest(dataclasses.replace(self.machine, modules=())))
        self.client = Client(guest)
        wait(self._is_calm, "both gateways to join")
        self.administer("hand the gateways to Pacemaker")
        self.settle()
        self.client.log_in(self.gateways)
        self.clients.append(self.client)
        self.settle()

    def add_third_gateway(self):
        """All start anew, as after a power cut, and without the quorum server."""
        first = self.gateways[0]
        third = gateways.Gateway(self.machine, 3, self.folder, self.ceph, first.backend)
        self.cleanup.callback(third.power_off)
        self.check()
        self.gateways.append(third)
        cib = first.cib
        for gateway in self.gateways:
            gateway.power_off()
            gateway.file, gateway.cib = cluster_file.text(self.gateways), None
            gateway.one_of_three = True
        for gateway in self.gateways:
            gateway.boot()
        on_each(self.gateways, lambda gateway: cluster_stack.start(gateway.guest, cib))
        wait(self._is_calm, "all gateways to join")
        self.administer("hand the gateways to Pacemaker")
        wait(lambda: all(third.role(image) for image in self.images), "the third's exports")
        self.client.log_in([third])
        self.settle()

    @contextmanager
    def second_client(self, more_multipath_conf=""):
        """Another guest like `client`, logged in as SECOND_OPEN_ISCSI."""
        with Guest(dataclasses.replace(self.machine, modules=(), index=3)) as guest:
            client = Client(guest, cluster_file.SECOND_OPEN_ISCSI, more_multipath_conf)
            client.log_in(self.gateways)
            self.clients.append(client)
            try:
                self.settle()
                yield client
                guest.check()
            finally:
                self.clients.remove(client)

    def administer(self, lead):
        """Runs the manual's commands that follow those words, on a gateway."""
        guest = self.live[0].guest
        guest.sh(manual.block(lead), timeout=TIMEOUT)
        cib = guest.run("cibadmin", "--query").stdout
        for gateway in self.gateways:
            gateway.cib = cib[:cib.index("<status")] + "<status/></cib>\n"

    @property
    def live(self):
        """The gateways that are neither off nor frozen."""
        return [gateway for gateway in self.gateways if gateway.up]

    def other(self, gateway):
        (other,) = set(self.gateways) - {gateway}
        return other

    def preferred(self, image):
        (gateway,) = (gateway for gateway in self.gateways if gateway.name == image.prefer)
        return gateway

    def active(self, image):
        """Waits until just one live gateway calls itself active for it, and returns that."""
        def only():
            found = [gateway for gateway in self.live if gateway.role(image) == "active"]
            return len(found) == 1 and found[0]

        return wait(only, f"one active gateway for {image.name}")

    def await_roles(self, active, serving):
        """Until each image is active where that says, and standby on the others of `serving`."""
        wait(lambda: all(gateway.role(image) == ("active" if gateway == chosen else "standby")
                         for image, chosen in active.items() for gateway in serving),
             f"the roles {active}")

    def _is_calm(self):
        return cluster_stack.is_calm(cluster_stack.state(self.live[0].guest),
                                     {gateway.name for gateway in self.live})

    def settle(self):
        """Until each image is where it belongs, Pacemaker is at rest and the clients know."""
        live = self.live
        active = {image: self.preferred(image) if self.preferred(image).up else live[0]
                  for image in self.images}
        for gateway in live:
            gateway.correct_clock()
        self.await_roles(active, live)
        wait(self._is_calm, "Pacemaker to come to rest")
        self.await_roles(active, live)
        for client in self.clients:
            wait(lambda: client.sees(active, live), "the client's paths")

    @contextmanager
    def partitioned(self):
        """The gateways lose sight of each other, and of nothing else."""
        def isolate(word):
            for gateway in self.gateways:
                run("bridge", "link", "set", "dev", f"tap{gateway.number}", "isolated", word)

        isolate("on")
        try:
            yield
        finally:
            isolate("off")

    def verifying(self, what):
        return self.client.verifying(self.ceph, list(self.images), what)

    def check(self):
        """Raises GuestError if a kernel has complained."""
        for machine in *self.live, *self.clients:
            machine.guest.check()

    def logs(self):
        """Pairs of a title and the end of a log, to explain a failure."""
        for gateway in self.live:
            for path, pattern in (cluster_stack.LOG, "notice:|warning:|error:|crit:"), (
                    f"{gateways.RUN}/daemon.log", ""):
                with suppress(Error):
                    yield f"{gateway.name}: {path}", gateway.guest.sh(
                        f"grep -E '{pattern}' {path} | tail -n 80").stdout
            with suppress(Error):
                yield f"{gateway.name}: kernel", "\n".join(gateway.guest.log()[-40:])
        for client in self.clients:
            with suppress(Error):
                yield f"{client.name}: paths", pprint.pformat(client.paths(self.images))
                yield f"{client.name}: kernel", "\n".join(client.guest.log()[-60:])
