# SPDX-License-Identifier: GPL-2.0
"""What the tests of switch, reload and drain share."""

import json
import re
import stat
from contextlib import contextmanager

import pytest

import admin_command
from open_iscsi import OpenIscsi, until
from pdu import Session, Status, cdb
from vm.guest import Batch
from vm.lio import IN_TREE, MIB, OURS, TARGET

COMMAND = f"/src/{admin_command.PATH}"
CHOICE = "/etc/modprobe.d/tcm-iscsi-switch.conf"
SAVED = "/var/lib/tcm-iscsi"
RUN = "/run/tcm-iscsi"

# A switch takes five times as long on the debug kernel, and mostly tests the command.
on_stock_kernels = pytest.mark.kernels("6.1", "6.12", "new")

REGISTER, RESERVE, RELEASE, PREEMPT = 0, 1, 2, 4
REGISTRANTS_ONLY, ALL_REGISTRANTS = 5, 7


class Admin:
    """Keeps `lio` aware of the driver."""

    def __init__(self, guest, lio):
        admin_command.build()
        self.guest, self.lio = guest, lio

    @staticmethod
    def argv(*arguments, fault=None, at="", skip=0):
        """See fault.c for the keywords."""
        spoiler = ("env", f"LD_PRELOAD=/src/{admin_command.FAULTS}", f"FAULT={fault}",
                   f"FAULT_AT={at}", f"FAULT_SKIP={skip}")
        return *(spoiler if fault else ()), COMMAND, "--json", *arguments

    def run(self, *arguments, **fault):
        result = self.guest.run(*self.argv(*arguments, **fault), check=False)
        self.lio.driver = IN_TREE if self.guest.exists(f"/sys/module/{IN_TREE}") else OURS
        return result

    def __call__(self, *arguments, status=0):
        result = self.run(*arguments)
        assert result.status == status, result.stdout + result.stderr
        return json.loads(result.stdout or "null")

    def losses(self, *arguments):
        """By the last part of their place."""
        result = self(*arguments, "--dry-run", status=3)
        return {loss["where"].rpartition("/")[2]: loss["what"] for loss in result["losses"]}

    def leftovers(self):
        files = (*self.guest.find(SAVED, "*"), *self.guest.find(RUN, "*"))
        return [path for path in files if not path.endswith(("/lock", "/switch-stage"))]

    def tidy(self):
        removal = Batch()
        for path in (*self.guest.find(SAVED, "*"), *self.guest.find(RUN, "*"),
                     *[CHOICE] * self.guest.exists(CHOICE)):
            removal.unlink(path)
        self.guest.apply(removal)


_ONLY_OURS = re.compile("/(allowed_sources|(lun_)?max_(iops|bandwidth)|"
                        "(discovery_)?extra_credentials|"
                        "advertised_addresses|redirect_.*|emulate_aca|urgent_framing|netif_.*)$")
_IN_TPG = ("*", "attrib/*", "auth/*", "param/*", "np/*/*", "lun/*/*", "acls/*/*",
           "acls/*/attrib/*", "acls/*/auth/*", "acls/*/lun_*/*")


def settings(lio):
    """Every value that can be set, and every link, read without the command's help."""
    guest, root = lio.guest, lio.fabric.path

    def each(operation, paths, *arguments):
        batch = Batch()
        for path in paths:
            batch.add(operation, path, *arguments)
        return dict(zip(paths, guest.apply(batch)))

    def find(kind, *patterns):
        batch = Batch()
        for pattern in patterns:
            batch.add("find", root, pattern, kind)
        return [path for paths in guest.apply(batch) for path in paths]

    modes = each("mode", find("f", "*", "discovery_auth/*", "*/param/*",
                              *(f"*/tpgt_*/{pattern}" for pattern in _IN_TPG)))
    found = each("read", [path for path in modes if modes[path] & stat.S_IWUSR], 0, None)
    found |= each("readlink", find("l", "*/tpgt_*/lun/*/*", "*/tpgt_*/acls/*/lun_*/*"))
    assert len(found) > 40
    return {path.removeprefix(f"{root}/"): value for path, value in found.items()}


def common(found):
    """Of some settings, those that both drivers have."""
    return {path: value for path, value in found.items() if not _ONLY_OURS.search(path)}


@contextmanager
def under_fio(guest):
    """open-iscsi writes to TARGET and verifies. Gives the disk, and a way to await progress."""
    initiator = OpenIscsi(guest)
    initiator.configure({"node.session.iscsi.DefaultTime2Wait": 0})
    initiator.discover()
    with initiator.session(TARGET) as disk:
        def writes():
            return int(guest.read(f"/sys/block/{disk[5:]}/stat").split()[4])

        def progress():
            goal = writes() + 200
            until(guest, lambda: writes() > goal or not fio.running, "fio's writes")
            assert fio.running, fio.output()

        fio = guest.start(
            "fio", "--name=verify", f"--filename={disk}", f"--size={4 * MIB}", "--rw=randwrite",
            "--bs=16k", "--ioengine=libaio", "--direct=1", "--iodepth=16", "--verify=crc32c",
            "--verify_backlog=64", "--verify_fatal=1", "--verify_state_save=0", "--thread",
            "--time_based", "--runtime=600", "--output-format=json", "--trigger-file=/tmp/stop")
        progress()
        yield disk, progress
        guest.write("/tmp/stop", "", create=True)
        report = fio.wait().stdout
    (job,) = json.loads(report[report.index("{"):])["jobs"]
    assert job["error"] == 0 and job["read"]["io_bytes"] > 0
    assert not [line for line in guest.log() if "I/O error" in line]


class Host:
    """One path of a host, which logs in anew for all that it does."""

    def __init__(self, guest, name, port=3260, lun=0, isid=0x80_0000_0000_01, target=TARGET):
        self.name, self.lun, self.isid = f"iqn.2026-01.org.example:{name}", lun, isid
        self.address, self.target, self.timeout = (guest.address, port), target, 30 * guest.slowness

    @contextmanager
    def session(self):
        with Session(self.address, self.target, self.name, isid=self.isid,
                     timeout=self.timeout).login() as session:
            session.clear_attentions(lun=self.lun)
            yield session
            session.logout()

    def reserve_out(self, action, kind=0, **fields):
        with self.session() as session:
            session.submit(*cdb.persistent_reserve_out(action, kind, **fields), lun=self.lun).good()

    def may_write(self):
        with self.session() as session:
            status = session.start_write(8192, bytes(512), lun=self.lun).wait().status
        assert status in (Status.GOOD, Status.RESERVATION_CONFLICT)
        return status == Status.GOOD


def keys(store):
    """What the core shows of them, less their order and the numbers that only ever rise."""
    port = re.sub(r"Identifier Tag: \d+", "", store["pr/res_pr_holder_tg_port"])
    listed = re.sub(r" PRgen: \w+", "", store["pr/res_pr_registered_i_pts"])
    return store["pr/res_holder"], store["pr/res_pr_type"], port, sorted(listed.split("\n"))


class Cluster:
    """Two TPGs lead to one disk. The holder's ACL is generated, and one host has been fenced.

    The member has the same ISID on both paths, but another key and LUN on each.
    """

    def __init__(self, lio, aptpl=False):
        guest, export = lio.guest, lio.export(lio.ramdisk())
        self.lio, self.store, self.tpg = lio, export.store, export.tpg
        second = export.target.tpg(2)
        second["attrib/authentication"] = 0
        lun = second.lun(self.store, 4)
        second.portal(port=3261)
        second.enable()
        self.holder, self.fenced = Host(guest, "holder"), Host(guest, "fenced")
        self.paths = Host(guest, "member"), Host(guest, "member", 3261, lun=7)
        export.tpg.acl(self.paths[0].name)
        second.acl(self.paths[1].name, map_luns=False).map(lun, 7)
        for key, host in enumerate((self.paths[1], self.holder, self.paths[0], self.fenced), 1):
            host.reserve_out(REGISTER, action_key=key, aptpl=aptpl)
        self.holder.reserve_out(RESERVE, REGISTRANTS_ONLY, key=2)
        self.holder.reserve_out(PREEMPT, REGISTRANTS_ONLY, key=2, action_key=4)
        self.keys, self.settings = keys(self.store), settings(lio)

    def assert_is_fenced(self):
        """Whether or not the target serves. The fenced host comes before any other."""
        try:
            assert not self.fenced.may_write()
        except ConnectionRefusedError:
            pass

    def assert_is_as_before(self):
        assert keys(self.store) == self.keys
        assert not self.fenced.may_write()
        assert self.holder.may_write()
        # Of one that is not the holder, RELEASE only checks the key.
        for host, key in zip(self.paths, (3, 1)):
            assert host.may_write()
            host.reserve_out(RELEASE, REGISTRANTS_ONLY, key=key)
        assert common(settings(self.lio)) == common(self.settings)
