# SPDX-License-Identifier: GPL-2.0
"""A guest that joins the gateways into one device, with the manual's multipath.conf."""

import json
import re
import signal
import struct
import textwrap
from contextlib import contextmanager

from gateways import CHAP
from open_iscsi import CONNECTIONS, SESSIONS, OpenIscsi, until
from vm.host import ROOT
from vm.lio import MIB, TARGET

DEVICE = "/dev/dm-0"
BLOCK = 4096
#: fio keeps to the start of the disk. It writes no block twice, so this is 5 minutes' worth.
FIO_SIZE, FIO_RATE = 128 * MIB, 100
PATIENCE = 120


def multipath_conf():
    page = (ROOT / "Documentation/cluster.rst").read_text()
    return textwrap.dedent(re.search(r"multipath\.conf``::\n\n((?: .*\n)+)", page)[1])


class Client:
    def __init__(self, guest, gateways):
        self.guest, self.runs = guest, 0
        guest.write("/etc/multipath.conf", multipath_conf(), create=True)
        guest.run("modprobe", "--all", "dm-multipath", "dm-service-time", "scsi_dh_alua")
        guest.start("/usr/lib/systemd/systemd-udevd", "--resolve-names=never")
        self.iscsi = OpenIscsi(guest)
        self.iscsi.configure({"node.session.auth.authmethod": "CHAP",
                              "node.session.auth.username": CHAP.user,
                              "node.session.auth.password": CHAP.secret})
        guest.start("multipathd", "-d")
        for gateway in gateways:
            self.iscsi.discover(gateway.portal)
            self.iscsi.log_in(TARGET, gateway.portal)

    def wait(self, condition, what):
        return until(self.guest, condition, what, PATIENCE)

    def disks(self):
        """The names of the paths' own devices, by gateway address."""
        disks = {}
        for session in self.guest.listdir(SESSIONS):
            address = self.guest.read(f"{CONNECTIONS}/{session.replace('session', 'connection')}:0"
                                      "/persistent_address")
            for path in self.guest.find(f"{SESSIONS}/{session}/device", "target*/*/block/*"):
                disks[address] = path.rpartition("/")[2]
        return disks

    def paths(self):
        """By gateway address: the joint device, the kernel's verdict and the path checker's."""
        listing = self.guest.run("multipathd", "show", "paths", "raw", "format", "%d %m %t %T",
                                 check=False).stdout
        states = {words[0]: tuple(words[1:]) for words in map(str.split, listing.splitlines())
                  if len(words) == 4}
        return {address: states.get(disk) for address, disk in self.disks().items()}

    def await_paths(self, active, standby):
        """Until both are paths of one device, in those roles."""
        def settled():
            paths = self.paths()
            first, second = paths.get(active.address), paths.get(standby.address)
            return (first and second and first[0] == second[0] and
                    first[1:] == ("active", "ready") and second[2] == "ghost")

        self.wait(settled, "an active and a standby path")

    def write(self, offset, data):
        (self.guest.share / "data").write_bytes(data)
        self.guest.run("dd", "if=/share/data", f"of={DEVICE}", f"bs={len(data)}", f"seek={offset}",
                       "oflag=direct,seek_bytes", timeout=PATIENCE)

    @contextmanager
    def verifying(self, ceph, what):
        """Runs fio through the block, and then looks for each acknowledged write in Ceph.

        Gives a function that waits until a gateway carries the writes.
        """
        self.runs += 1
        tag = f"run {self.runs:4}".encode()
        fio = self.guest.start(
            "fio", "--name=load", f"--filename={DEVICE}", f"--size={FIO_SIZE}", f"--bs={BLOCK}",
            "--rw=randwrite", "--ioengine=libaio", "--direct=1", "--iodepth=8",
            f"--rate_iops={FIO_RATE}", "--verify=pattern", f"--verify_pattern=0x{tag.hex()}%o",
            "--verify_backlog=64", "--verify_fatal=1", "--verify_state_save=0",
            "--write_lat_log=/tmp/load", "--log_offset=1", "--output-format=json",
            "--output=/tmp/load.json")

        def flows_through(gateway):
            goal = gateway.writes() + 2 * FIO_RATE
            self.wait(lambda: gateway.writes() >= goal or not fio.running, "fio's writes")
            assert fio.running, fio.output()

        yield flows_through
        assert fio.running, fio.output()
        output = fio.kill(signal.SIGINT)
        report = self.guest.read("/tmp/load.json")
        (job,) = json.loads(report[report.index("{"):])["jobs"]
        assert job["error"] == 0 and job["read"]["total_ios"], output

        # Each line has the time, the latency in ns, 1 for a write, the size and the offset.
        log = [[int(field) for field in line.split(",")[:5]]
               for line in self.guest.read("/tmp/load_clat.1.log").splitlines()]
        offsets = [offset for _, _, direction, _, offset in log if direction == 1]
        assert len(offsets) >= 4 * FIO_RATE - 8
        image = ceph.image()
        lost = [offset for offset in offsets if image[offset:offset + BLOCK] !=
                (tag + struct.pack("<Q", offset)) * (BLOCK // 16)]
        assert not lost
        print(f"\n  {what}: a pause of {max(entry[1] for entry in log) / 1e9:.1f} s; "
              f"all {len(offsets):,} acknowledged writes are in Ceph")
