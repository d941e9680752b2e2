# SPDX-License-Identifier: GPL-2.0
"""One state of persistent reservations holds on both gateways, whatever happens to them."""

import collections
import itertools
import os
import random
import re
import subprocess
from contextlib import contextmanager

import pytest

from ceph_cluster import on_each, wait
from cluster_file import IMAGES
from multipath_client import BLOCK, FIO_SIZE, TIMEOUT
from pdu import LoginError, Status
from pr_history import find_order
from pr_load import Load
from pr_model import (CLEAR, CONFLICT, GOOD, PREEMPT, PREEMPT_AND_ABORT, READ_FULL_STATUS,
                      READ_KEYS, READ_RESERVATION, REGISTER, RELEASE, RESERVE, In,
                      Out, State, Write)
from pr_paths import STANDBY, Link, is_retryable
from task_set import PREEMPTED, RELEASED, RESERVATIONS_PREEMPTED, outcome, stalled_write
from test_libiscsi import all_cases, verdict
from vm.lio import TARGET
from windows_node import Node

IMAGE = IMAGES[0]
KEY, OTHER_KEY = 0xA1, 0xB2
REGISTRANTS_WRITE = 5
SEED = int(os.environ.get("SEED") or 1)


class Disk:
    """The image, and paths to it. `active` and `standby` are the gateways at the start."""

    _lbas = itertools.count()  # no two writes of a run share one

    def __init__(self, cluster):
        self.cluster, self.links = cluster, []
        self.active = cluster.preferred(IMAGE)
        self.standby = cluster.other(self.active)

    def link(self, host, gateway, **options):
        self.links.append(Link(host, gateway, IMAGE, **options))
        return self.links[-1]

    def registered(self, host, gateway, key):
        link = self.link(host, gateway)
        assert link.out(REGISTER, action_key=key) == GOOD
        link.told.clear()
        return link

    def reserved(self):
        """A holder and an outsider, both through the active gateway."""
        holder, outsider = self.registered(0, self.active, KEY), self.link(1, self.active)
        assert holder.out(RESERVE, REGISTRANTS_WRITE, KEY) == GOOD
        assert (self.write(holder), self.write(outsider)) == (GOOD, CONFLICT)
        return holder, outsider

    def new_write(self, link):
        return Write(link.path, next(self._lbas))

    def write(self, link):
        return link.ask(self.new_write(link))

    def stalled_write(self, link):
        """A write that awaits its data, and its task."""
        assert self.write(link) == GOOD
        write = self.new_write(link)
        return write, stalled_write(link.session, write.lba, write.data, lun=IMAGE.lun)

    def has(self, write):
        return self.cluster.ceph.image(IMAGE.name)[write.lba * 512:][:512] == write.data


@pytest.fixture
def disk(cluster):
    cluster.await_roles({IMAGE: cluster.preferred(IMAGE)}, cluster.gateways)
    disk = Disk(cluster)
    yield disk
    for link in disk.links:
        link.close()
    cluster.live[0].command("clear", IMAGE.name)


@contextmanager
def unmanaged(cluster, gateway):
    """Pacemaker keeps its hands off, so that what happens is the daemons' doing alone."""
    def maintenance(word):
        gateway.guest.run("crm_attribute", "--name=maintenance-mode", f"--update={word}")
        gateway.guest.run("crm_resource", "--wait", timeout=TIMEOUT)

    maintenance("true")
    try:
        yield
    finally:
        maintenance("false")
    cluster.settle()


@pytest.mark.needs("libiscsi-bin")
def test_libiscsi_passes_its_reservation_suites(disk):
    cases = [case for case in all_cases() if case.startswith(("Prin", "Prout", "Reserve6"))]
    assert len(cases) >= 27
    output = subprocess.run(
        ["iscsi-test-cu", "--dataloss", "--verbose",
         "--test=" + ",".join(f"ALL.{case}" for case in reversed(cases)),
         f"iscsi://{disk.active.portal}/{TARGET}/{IMAGE.lun}"],
        stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, timeout=300).stdout
    texts = re.split(r"^ +Test: ", output, flags=re.MULTILINE)[1:]
    assert dict(zip(cases, map(verdict, texts))) == dict.fromkeys(cases, "passed"), output


def test_status_shows_the_keys_and_the_holder_and_clear_removes_them(disk):
    holder, outsider = disk.reserved()
    other = disk.registered(2, disk.standby, 0xFEDCBA9876543210)
    generation = other.report(READ_KEYS).generation
    for gateway, role in (disk.active, "active"), (disk.standby, "standby"):
        images = gateway.status()
        shown = images.pop(IMAGE.name)
        assert (shown["role"], shown["reservation"], shown["generation"]) == (
            role, "write exclusive, registrants only", generation)
        assert shown["keys"] == [
            {"key": key, "initiator": link.path.initiator, "isid": f"{link.path.isid:012x}",
             "gateway": link.gateway.name, "holder": link is holder}
            for link, key in ((holder, "0xa1"), (other, "0xfedcba9876543210"))]
        assert [(image["keys"], image["reservation"]) for image in images.values()] == (
            [([], None)] * len(IMAGES[1:]))

    disk.standby.command("clear", IMAGE.name)
    assert disk.write(outsider) == GOOD
    for link in holder, other:
        assert link.report(READ_KEYS) == (generation + 1, [])
        assert link.told == [RESERVATIONS_PREEMPTED]


def test_attentions_reach_a_path_on_the_other_gateway(disk):
    sender = disk.registered(0, disk.standby, KEY)
    listener = disk.registered(1, disk.active, OTHER_KEY)
    assert sender.out(RESERVE, REGISTRANTS_WRITE, KEY) == GOOD
    assert sender.out(RELEASE, REGISTRANTS_WRITE, KEY) == GOOD
    assert (disk.write(listener), listener.told) == (GOOD, [RELEASED])
    assert sender.out(PREEMPT, 0, KEY, OTHER_KEY) == GOOD
    assert listener.out(REGISTER, action_key=OTHER_KEY) == GOOD
    assert listener.told == [RELEASED, PREEMPTED]
    assert listener.out(CLEAR, key=OTHER_KEY) == GOOD
    wait(lambda: sender.report(READ_KEYS) and sender.told, "the standby's attention")
    assert (sender.told, listener.told) == ([RESERVATIONS_PREEMPTED], [RELEASED, PREEMPTED])


def test_all_ports_registers_a_host_on_the_other_gateway_too(disk):
    holder, outsider = disk.reserved()
    sender = disk.link(1, disk.standby)
    assert sender.out(REGISTER, action_key=OTHER_KEY, all_ports=True) == GOOD
    assert disk.write(outsider) == GOOD
    assert disk.write(sender) == STANDBY
    assert sender.report(READ_FULL_STATUS).content == sorted([
        (holder.path, KEY, REGISTRANTS_WRITE), (outsider.path.any_isid, OTHER_KEY, 0),
        (sender.path, OTHER_KEY, 0)])

    second = disk.link(1, disk.active, isid=0x400001370001)
    write, task = disk.stalled_write(second)
    assert disk.registered(2, disk.standby, 0xF).out(PREEMPT_AND_ABORT, 0, 0xF, OTHER_KEY) == GOOD
    task.resume()
    assert (disk.write(second), second.told[-1:]) == (CONFLICT, [PREEMPTED])
    assert not disk.has(write)


def test_a_host_with_a_key_on_one_port_unregisters_on_all(disk):
    link = disk.registered(0, disk.active, KEY)
    assert link.out(REGISTER, key=KEY, all_ports=True) == GOOD
    assert disk.link(1, disk.standby).report(READ_KEYS).content == []


def test_preempt_and_abort_through_the_standby_ends_a_write_that_awaits_data(disk):
    victim, fencer = disk.registered(0, disk.active, KEY), disk.registered(1, disk.standby, 0xF)
    bystander = disk.registered(2, disk.active, OTHER_KEY)
    (write, task), (_, spared) = disk.stalled_write(victim), disk.stalled_write(bystander)
    assert fencer.out(PREEMPT_AND_ABORT, 0, 0xF, KEY) == GOOD
    assert outcome(task.resume()) == Status.TASK_ABORTED
    assert outcome(spared.resume()) == GOOD
    assert (disk.write(victim), victim.told) == (GOOD, [PREEMPTED]), "nothing is reserved"
    assert not disk.has(write)


@pytest.fixture(params=["owner through the standby", "challenger through the standby"])
def nodes(disk, request):
    """Two Windows nodes, whose reservation commands go through different gateways."""
    def node(host, key):
        data, spare = disk.link(host, disk.active), disk.link(host, disk.standby)
        return Node(key, spare if request.param_index == host else data, data, [data, spare])

    return node(0, 0x1000734D00000001), node(1, 0x2000734D00000002)


def test_windows_validates_scsi_3_persistent_reservation(disk, nodes):
    first, second = nodes
    for node in nodes:
        node.register(0)
    first.register()
    assert first.out(RESERVE) == GOOD
    assert first.owner() == second.owner() == first.key
    assert second.out(PREEMPT, first.key) == second.out(RESERVE) == CONFLICT
    assert (disk.write(first.data), disk.write(second.data)) == (GOOD, CONFLICT)
    second.register()
    assert second.out(RESERVE) == CONFLICT
    assert second.out(PREEMPT, first.key) == GOOD
    assert (first.owner(), first.keys()) == (second.key, [second.key] * 2)
    assert (disk.write(first.data), disk.write(second.data)) == (CONFLICT, GOOD)
    assert second.out(RELEASE) == GOOD
    assert (first.owner(), disk.write(first.data)) == (None, GOOD)
    assert second.out(RESERVE) == second.out(CLEAR) == GOOD
    assert (first.owner(), first.keys()) == (None, [])


def test_windows_validates_storage_spaces_persistent_reservation(disk, nodes):
    """A pool adds REGISTER, and has registrants write beside the owner."""
    first, second = nodes
    for node in nodes:
        for link in node.links:
            assert link.out(REGISTER, action_key=node.key) == GOOD
    assert first.control.out(REGISTER, action_key=first.key) == CONFLICT
    assert first.out(RESERVE) == first.out(RESERVE) == GOOD
    assert (second.out(RESERVE), second.out(RELEASE)) == (CONFLICT, GOOD)
    assert (second.owner(), disk.write(second.data)) == (first.key, GOOD)
    for link in first.links:
        assert link.out(REGISTER, key=first.key, action_key=first.key + 1) == GOOD
    first.key += 1
    assert (second.owner(), second.keys()) == (first.key, [first.key] * 2 + [second.key] * 2)
    assert first.out(PREEMPT, second.key) == GOOD
    assert (second.owner(), disk.write(second.data)) == (first.key, CONFLICT)
    for link in first.links:
        assert link.out(REGISTER, key=first.key) == GOOD
    assert (second.owner(), second.keys(), disk.write(second.data)) == (None, [], GOOD)


def test_windows_validates_disk_arbitration(disk, nodes):
    for owner, challenger in nodes, nodes[::-1]:
        assert owner.arbitrate()
        assert not challenger.arbitrate(meanwhile=owner.defend)
        assert challenger.owner() == owner.key
        assert (disk.write(owner.data), disk.write(challenger.data)) == (GOOD, CONFLICT)
        assert owner.out(RELEASE) == GOOD
        owner.register(0)
    for node in nodes:
        node.register()
    assert sorted(on_each(nodes, lambda node: node.out(RESERVE))) == [GOOD, CONFLICT]


def test_windows_validates_disk_failover(disk, nodes):
    assert nodes[0].arbitrate()
    for old, new in nodes, nodes[::-1]:
        write = disk.new_write(old.data)
        assert old.data.ask(write) == GOOD
        for link in old.links:
            link.close()
        assert new.arbitrate()
        assert new.data.session.read(write.lba, 1, lun=IMAGE.lun) == write.data
        assert (disk.write(new.data), disk.write(old.data)) == (GOOD, CONFLICT)


def test_without_the_daemon_the_rules_stay_and_a_new_one_carries_on(cluster, disk):
    with unmanaged(cluster, disk.active):
        holder, outsider = disk.reserved()
        before, session = holder.report(READ_FULL_STATUS), holder.session
        disk.active.kill_daemon()
        for command in Out(holder.path, CLEAR, key=KEY), In(holder.path, READ_KEYS):
            assert is_retryable(holder.attempt(command))
        assert (disk.write(holder), disk.write(outsider)) == (GOOD, CONFLICT)

        disk.active.command("apply")
        assert holder.report(READ_FULL_STATUS) == before
        assert disk.link(1, disk.standby).out(REGISTER, action_key=OTHER_KEY,
                                              all_ports=True) == GOOD
        assert disk.write(outsider) == GOOD
        assert (holder.session, holder.told) == (session, [])


def test_without_ceph_the_rules_stay_and_commands_can_be_retried(cluster, disk):
    with unmanaged(cluster, disk.active):
        holder, outsider = disk.reserved()
        before, senders = holder.report(READ_FULL_STATUS), [outsider, disk.link(1, disk.standby)]
        with cluster.ceph.absent():
            assert on_each(senders, lambda link: link.attempt(
                Out(link.path, REGISTER, action_key=OTHER_KEY))) == [Status.BUSY] * 2
            assert disk.write(outsider) == CONFLICT
        assert holder.report(READ_FULL_STATUS) == before
        assert (disk.write(holder), disk.write(outsider)) == (GOOD, CONFLICT)


def test_a_change_is_answered_only_when_a_frozen_writer_is_blocklisted(cluster, disk):
    address = disk.active.ceph_address(IMAGE)
    with unmanaged(cluster, disk.standby):
        victim, fencer = disk.registered(0, disk.active, KEY), disk.registered(1, disk.standby, 0xF)
        write, task = disk.stalled_write(victim)
        assert address not in cluster.ceph.blocklist()
        disk.active.freeze()
        try:
            assert fencer.out(PREEMPT_AND_ABORT, 0, 0xF, KEY) == GOOD
            assert address in cluster.ceph.blocklist()
            task.resume()
        finally:
            disk.active.thaw()
        try:
            assert outcome(task) != GOOD
        except ConnectionError:
            pass  # The gateway has noticed, and begun anew.
    assert not disk.has(write)
    assert victim.report(READ_KEYS).content == [0xF]


def test_a_fenced_host_stays_out_after_the_active_gateway_is_killed(cluster, disk):
    survivor, stale = cluster.client, os.urandom(BLOCK)
    fence_scsi = ("fence_scsi", f"--devices={survivor.device(IMAGE)}")
    with cluster.second_client(f"defaults {{\n reservation_key {OTHER_KEY:#x}\n}}\n") as victim:
        device = victim.device(IMAGE)

        def assert_fenced():
            (victim.guest.share / "stale").write_bytes(stale)
            result = victim.guest.run(
                "dd", "if=/share/stale", f"of={device}", f"bs={BLOCK}", f"seek={FIO_SIZE // BLOCK}",
                "oflag=direct", check=False, timeout=TIMEOUT)
            assert result.status and "Invalid exchange" in result.stderr  # a conflict is EBADE

        def keys():
            listing = victim.guest.run("mpathpersist", "--in", "--read-keys", device).stdout
            return sorted(int(key, 16) for key in re.findall(r"(?m)^\s+(0x\w+)\s*$", listing))

        survivor.guest.run(*fence_scsi, "--action=on", f"--key={KEY:x}", timeout=TIMEOUT)
        assert_fenced()
        victim.guest.run("mpathpersist", "--out", "--register", f"--param-sark={OTHER_KEY:#x}",
                         device)
        assert keys() == [KEY, KEY, OTHER_KEY, OTHER_KEY]
        victim.write(IMAGE, FIO_SIZE, last := os.urandom(BLOCK))

        with survivor.verifying(cluster.ceph, [IMAGE], "A fenced host, a killed gateway") as flows:
            survivor.guest.run(*fence_scsi, "--action=off", f"--key={OTHER_KEY:x}",
                               timeout=TIMEOUT)
            assert_fenced()
            disk.active.guest.check()
            disk.active.power_off()
            assert_fenced()
            flows()
            assert_fenced()
        disk.active.boot()
        cluster.settle()
        assert_fenced()
        assert keys() == [KEY, KEY]
    assert cluster.ceph.image(IMAGE.name)[FIO_SIZE:][:BLOCK] == last


def test_the_state_survives_a_restart_of_both_gateways(cluster, disk):
    holder, outsider = disk.reserved()
    spare = disk.registered(0, disk.standby, KEY)
    before = holder.report(READ_FULL_STATUS)
    cluster.check()
    for gateway in cluster.gateways:
        gateway.power_off()
    for gateway in cluster.gateways:
        gateway.boot()

    def is_refused():
        try:
            answer = outsider.attempt(disk.new_write(outsider))
        except (OSError, LoginError):
            return False
        assert answer != GOOD, "it serves before it knows the state"
        return answer == CONFLICT and disk.active.role(IMAGE) == "active"

    wait(is_refused, "the gateway to serve")
    cluster.settle()
    assert holder.report(READ_FULL_STATUS) == spare.report(READ_FULL_STATUS) == before
    assert (disk.write(holder), disk.write(outsider)) == (GOOD, CONFLICT)


def test_random_commands_among_faults_agree_with_one_order(cluster, disk):
    """SEED= in the environment gives other commands, and another order of the faults."""
    def kill_daemon(gateway):
        gateway.kill_daemon()
        load.goes_on(cluster.gateways)

    def kill(gateway):
        gateway.guest.check()
        gateway.power_off()
        load.goes_on(cluster.live)
        gateway.boot()

    def freeze(gateway):
        gateway.freeze()
        try:
            load.goes_on(cluster.live)
        finally:
            gateway.thaw()

    # Only the generation is left of earlier tests.
    links = [disk.link(host, gateway, timeout=20) for host in range(3)
             for gateway in cluster.gateways]
    first = State(generation=links[0].report(READ_RESERVATION).generation)
    with Load(links, SEED).running() as load:
        load.goes_on(cluster.gateways)
        for fault in random.Random(SEED).sample([kill_daemon, kill, freeze], 3):
            fault(disk.active)
            cluster.settle()
            load.goes_on(cluster.gateways)
    history = list(load.history(cluster.ceph.image(IMAGE.name)))
    find_order(history, first)

    seen = collections.Counter((type(call.command), call.answer) for call in history
                               if not isinstance(call.command, In))
    print(f"\n  Seed {SEED}: one order explains {len(history):,} calls, of which "
          f"{seen[Out, None]} have no answer; {seen[Write, GOOD]} writes landed and "
          f"{seen[Write, CONFLICT]} met a conflict")
    assert min(seen[kind, answer] for kind in (Out, Write) for answer in (GOOD, CONFLICT)) >= 10
