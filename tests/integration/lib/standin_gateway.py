# SPDX-License-Identifier: GPL-2.0
"""tcm-iscsi-gateway in a guest, with loop devices for Ceph's images; see tests/gateway."""

import functools
import json
import stat

import admin_command
from arbiter import SHARED, Arbiter, Program
from pdu import Session, cdb
from vm.guest import Batch
from vm.lio import MIB, ROOT, TARGET, Backstore, Tpg

PATH = "build/gateway/standin/tcm-iscsi-gateway"
CEPH, FILE = "/tmp/ceph", "/tmp/gateway.conf"
NUMBER = 7
IMAGES = ("data", "logs", "more")
ACTIVE, STANDBY = "0", "2"


@functools.cache
def build():
    admin_command.make(PATH, admin_command.FAULTS)


def iqn(name):
    return f"iqn.2026-01.org.example:{name}"


def section(heading, **keys):
    return f"[{heading}]\n" + "".join(f"{key} = {value}\n" for key, value in keys.items())


def image(name, lun, **keys):
    return section(f"image {name}", rbd=f"rbd/{name}", lun=lun, **keys)


def host(name, luns, chap=None, **keys):
    if chap:
        keys |= {"chap_user": chap.user, "chap_secret": chap.secret}
    if chap and chap.target_user:
        keys |= {"mutual_chap_user": chap.target_user, "mutual_chap_secret": chap.target_secret}
    return section(f"host {iqn(name)}", luns=luns, **keys)


def cluster(*sections, portal="0.0.0.0", number=NUMBER):
    return "".join((section("gateway guest", number=number, portal=portal),
                    section("gateway other", number=2, portal="192.0.2.2"),
                    section(f"target {TARGET}"), *sections))


def assignments(**changes):
    settings = dict(NUMBER=NUMBER, PORTAL="0.0.0.0:3260", POOL="rbd", IMAGE="data", TARGET=TARGET,
                    SERIAL="5e71a1", INITIATORS=iqn("a")) | changes
    return "".join(f"{name}='{value}'\n" for name, value in settings.items())


class Gateway:
    def __init__(self, lio):
        build()
        self.lio, self.guest = lio, lio.guest
        lio._modprobe("loop")
        batch = Batch().mkdir(CEPH).mkdir(f"{CEPH}/rbd")
        for name in IMAGES:
            batch.write(f"{CEPH}/rbd/{name}", name, create=True)
            batch.add("truncate", f"{CEPH}/rbd/{name}", 8 * MIB)
        self.guest.apply(batch)

    def tidy(self):
        self.guest.kill_processes()
        if mappings := self.mappings():
            self.guest.run("losetup", "--detach", *(f"/dev/{name}" for name in mappings))
        self.lio.clear()
        self.guest.run("rm", "-rf", CEPH, FILE, "/run/tcm-iscsi")
        # The driver's records of shared backstores outlast those.
        if self.shared():
            self.lio.load()

    def start(self, *arguments, text=None, fault=None, at="", skip=0):
        """See fault.c for the last three."""
        if text is not None:
            self.guest.write(FILE, text, create=True)
        spoiler = (f"LD_PRELOAD=/src/{admin_command.FAULTS} FAULT={fault} FAULT_AT='{at}' "
                   f"FAULT_SKIP={skip}")
        if self.guest.call("mode", FILE) & stat.S_IROTH:
            self.guest.run("chmod", "600", FILE)
        argv = f"/src/{PATH}", "--config", FILE, *arguments
        return self.guest.start(*(("sh", "-c", f'{spoiler} exec "$@"', "sh") if fault else ()),
                                *argv)

    def run(self, *arguments, **options):
        return self.start(*arguments, **options).wait(check=False)

    def apply(self, text=None, **options):
        """Returns the number of changes."""
        result = self.run("--json", "apply", text=text, **options)
        assert (result.status, result.stderr) == (0, "")
        return json.loads(result.stdout)["changes"]

    def refusal(self, text, *arguments):
        before = self.state()
        result = self.run(*arguments, "apply", text=text)
        assert result.status == 1 and self.state() == before
        return result.stderr

    def store(self, name):
        (path,) = self.guest.find(ROOT, f"core/*/rbd.{name}")
        return Backstore(self.guest, path, f"{CEPH}/rbd/{name}")

    def device(self, name):
        return self.store(name)["info"].partition("iBlock device: ")[2].split()[0]

    def role(self, name):
        return self.store(name)["alua/gateway/alua_access_state"]

    def tpg(self, target=TARGET):
        return Tpg(self.guest, f"{ROOT}/iscsi/{target}/tpgt_{NUMBER}")

    def mappings(self):
        return [path.rpartition(".")[2] for path in self.guest.find(CEPH, "mapped.*")]

    def shared(self):
        return self.guest.read(SHARED).split()

    @functools.cached_property
    def _program(self):
        return Program(self.guest)

    def promote(self, *names):
        """What the daemon does, less the fencing."""
        for name in names:
            assert self.store(name)["statistics/scsi_dev/indx"] in self.shared()
            arbiter = Arbiter(self._program).serve(self.store(name))
            arbiter.enforce(1)
            arbiter.close()
            self.store(name)["alua/gateway/alua_access_state"] = ACTIVE

    def session(self, name, target=TARGET, port=3260, **options):
        return Session((self.guest.address, port), target, iqn(name), **options).login()

    def state(self):
        """All that apply sets, and the mappings."""
        def each(operation, kind, patterns, *arguments):
            search, batch = Batch(), Batch()
            for pattern in patterns:
                search.add("find", ROOT, pattern, kind)
            paths = [path for found in self.guest.apply(search) for path in found]
            for path in paths:
                batch.add(operation, path, *arguments)
            return dict(zip(paths, self.guest.apply(batch)))

        tpg, store = "iscsi/*/tpgt_*", "core/iblock_*/*"
        return {
            "mappings": self.mappings(), "shared": len(self.shared()),
            **each("exists", "d", (store, "iscsi/*", f"{tpg}/np/*", f"{tpg}/lun/*",
                                   f"{tpg}/acls/*/lun_*")),
            **each("readlink", "l", (f"{tpg}/lun/*/*", f"{tpg}/acls/*/lun_*/*")),
            **each("read", "f", (
                f"{store}/info", f"{store}/udev_path", f"{store}/wwn/vpd_unit_serial",
                f"{store}/alua/*/alua_access_type", f"{tpg}/enable", f"{tpg}/rtpi",
                f"{tpg}/attrib/authentication", f"{tpg}/lun/*/alua_tg_pt_gp",
                f"{tpg}/acls/*/auth/*", f"{tpg}/acls/*/attrib/a*"), 0, None)}


def luns(session):
    """The first bytes of each disk that a session has, which are its image's name."""
    session.command(cdb.test_unit_ready())
    data = session.command(cdb.report_luns(), read=4096).good().data
    found = {}
    for number in data[9:8 + int.from_bytes(data[:4], "big"):8]:
        session.clear_attentions(lun=number)
        found[number] = session.read(0, 1, lun=number)[:4].decode()
    return found
