# SPDX-License-Identifier: GPL-2.0
"""A boot with tcm_iscsi chosen, on a kernel where it is missing or does not load."""

import json
import os

import pytest

import admin_command
from pdu import INITIATOR, Session
from vm.lio import IN_TREE, OURS

pytestmark = [pytest.mark.kernels("6.1", "6.12", "new"), pytest.mark.needs("gcc", "libc6-dev"),
              pytest.mark.long]

COMMAND = "/usr/local/sbin/tcm-iscsi"
CHOICE = "/etc/modprobe.d/tcm-iscsi-switch.conf"
OPTIONS = "/etc/modprobe.d/test.conf"
SAVED = "/etc/rtslib-fb-target/saveconfig.json"


class Server:
    def __init__(self, guest, lio):
        self.guest, self.lio = guest, lio
        self.module = guest.find("/lib/modules", f"*/updates/{OURS}.ko", "f")[0]

    def lose_module(self):
        self.guest.run("mv", self.module, "/tmp")

    def driver(self):
        loaded = [name for name in (OURS, IN_TREE) if self.guest.exists(f"/sys/module/{name}")]
        self.lio.driver = loaded[0] if loaded else None
        return self.lio.driver

    def boot(self):
        """What the first step of any restore sets off."""
        self.lio.unload()
        self.guest.run("mkdir", self.lio.fabric.path, check=False)
        assert self.guest.exists(self.lio.fabric.path) == bool(self.driver())
        return self.driver()

    def status(self):
        return (self.guest.run(COMMAND, "status").stdout,
                json.loads(self.guest.run(COMMAND, "--json", "status").stdout))

    def log(self):
        return "\n".join(line for line in self.guest.log() if line.startswith("tcm-iscsi: "))


@pytest.fixture
def server(guest, lio):
    admin_command.build()
    guest.run("install", "-D", f"/src/{admin_command.PATH}", COMMAND)
    guest.run(COMMAND, "switch", OURS)
    server = Server(guest, lio)
    yield server
    if not guest.failure:
        guest.sh(f"rm -rf {CHOICE} {OPTIONS} {SAVED} {COMMAND} /usr/sbin/tcm-iscsi /run/tcm-iscsi "
                 f"/usr/elsewhere; [ -e {server.module} ] || mv /tmp/{OURS}.ko {server.module}")
        server.driver()


@pytest.mark.timeout(240)
def test_the_in_tree_driver_serves_what_was_saved_with_our_attributes(server, guest, lio):
    export = lio.export(attrib={"emulate_aca": 1})
    export.tpg.acl(INITIATOR)
    guest.run("targetctl", "save")
    assert b"allowed_sources" in guest.read_bytes(SAVED)
    guest.write(CHOICE, "install iscsi_target_mod /sbin/modprobe tcm_iscsi\n")  # as released
    guest.run(COMMAND, "refresh")
    lio.unload()
    server.lose_module()

    guest.run("targetctl", "restore")
    assert server.driver() == IN_TREE
    data = os.urandom(4096)
    with Session((export.address, export.port), export.name).login() as session:
        session.clear_attentions()
        session.write(0, data)
    assert export.store.read(0, len(data)) == data
    text, status = server.status()
    assert "in-tree driver serves instead" in text
    assert "in-tree driver serves instead" in server.log()
    assert (status["driver"], status["driver_at_boot"]) == ("in-tree", OURS)
    assert OURS in status["fallback"]["cause"] and status["fallback"]["down_because"] is None

    guest.run("mv", f"/tmp/{OURS}.ko", server.module)
    guest.run(COMMAND, "switch", OURS)
    assert server.driver() == OURS and server.status()[1]["fallback"] is None


@pytest.mark.timeout(240)
def test_a_saved_source_filter_keeps_the_targets_down(server, guest, lio, export):
    export.tpg.acl(INITIATOR)["attrib/allowed_sources"] = "192.0.2.0/24"
    guest.run("targetctl", "save")
    assert server.boot() == OURS and not server.log()
    lio.unload()
    server.lose_module()

    assert guest.run("targetctl", "restore", check=False).status
    assert server.driver() is None
    with pytest.raises(ConnectionRefusedError):
        Session((export.address, export.port), export.name).login()
    text, status = server.status()
    why = status["fallback"]["down_because"]
    assert f"{SAVED} sets allowed_sources" in why and why in text and why in server.log()


@pytest.mark.parametrize("option, cause", [("name_policy=x", "Invalid argument"),
                                           ("fabric=other", "fabric=")])
def test_a_module_that_does_not_come_to_serve_counts_as_missing(server, guest, option, cause):
    guest.write(OPTIONS, f"options {OURS} {option}\n", create=True)
    server.lio.unload()
    guest.mkdir(server.lio.fabric.path)
    guest.run("rmmod", OURS, check=False)
    assert server.driver() == IN_TREE
    assert cause in server.status()[1]["fallback"]["cause"] and cause in server.log()


def test_the_command_may_move_and_without_it_only_our_module_loads(server, guest):
    guest.run("rm", COMMAND)
    assert server.boot() == OURS
    server.lose_module()
    assert server.boot() is None and "is missing" in server.log()
    guest.run("install", f"/src/{admin_command.PATH}", "/usr/sbin")
    assert server.boot() == IN_TREE

    guest.sh("mkdir -m 755 /usr/elsewhere; mv /usr/sbin/tcm-iscsi /usr/elsewhere; "
             "/usr/elsewhere/tcm-iscsi refresh")
    assert server.boot() == IN_TREE
