# SPDX-License-Identifier: GPL-2.0
"""A guest that joins the gateways into one device for each image, with the manual's settings."""

import json
import signal
import struct
from contextlib import contextmanager, suppress

import manual
from cluster_file import CHAP
from open_iscsi import CONNECTIONS, INITIATOR, SESSIONS, OpenIscsi, until
from vm.lio import MIB, TARGET

BLOCK = 4096
#: fio keeps to the start of each disk. It writes no block twice, so this is 13 minutes' worth.
#: More writes a second would leave an emulated gateway no time for Pacemaker.
FIO_SIZE, FIO_RATE = 32 * MIB, 10
TIMEOUT = 180


class Client:
    def __init__(self, guest, name=INITIATOR, more_multipath_conf=""):
        self.guest, self.name, self.runs = guest, name, 0
        guest.write("/etc/multipath.conf",
                    manual.block("``/etc/multipath.conf``") + more_multipath_conf, create=True)
        guest.run("modprobe", "--all", "dm-multipath", "dm-service-time", "scsi_dh_alua")
        guest.start("/usr/lib/systemd/systemd-udevd", "--resolve-names=never")
        self.iscsi = OpenIscsi(guest, name)
        self.iscsi.configure(manual.settings("``/etc/iscsi/iscsid.conf``") | {
            "node.session.auth.authmethod": "CHAP", "node.session.auth.username": CHAP.user,
            "node.session.auth.password": CHAP.secret})
        guest.start("multipathd", "-d")

    def log_in(self, gateways):
        self.iscsi.discover(gateways[0].portal)
        for gateway in gateways:
            self.iscsi.log_in(TARGET, gateway.portal)

    def wait(self, condition, what):
        return until(self.guest, condition, what, TIMEOUT)

    def disks(self, image):
        """The names of its paths' own devices, by gateway address."""
        disks = {}
        for session in self.guest.listdir(SESSIONS):
            # A session that is logging in again has no address.
            with suppress(OSError):
                connection = f"{CONNECTIONS}/{session.replace('session', 'connection')}:0"
                address = self.guest.read(f"{connection}/persistent_address")
                for path in self.guest.find(f"{SESSIONS}/{session}/device", "target*/*/block/*"):
                    if path.split("/")[-3].endswith(f":{image.lun}"):
                        disks[address] = path.rpartition("/")[2]
        return disks

    def device(self, image):
        """The joint one, such as /dev/dm-0."""
        def holders():
            return {holder for disk in self.disks(image).values()
                    for holder in self.guest.listdir(f"/sys/block/{disk}/holders")}

        (name,) = self.wait(holders, "a multipath device")
        return f"/dev/{name}"

    def paths(self, images):
        """By image and address: the joint device, the kernel's verdict and the checker's."""
        listing = self.guest.run("multipathd", "show", "paths", "raw", "format", "%d %m %t %T",
                                 check=False).stdout
        states = {words[0]: tuple(words[1:]) for words in map(str.split, listing.splitlines())
                  if len(words) == 4}
        return {image: {address: states.get(disk) for address, disk in self.disks(image).items()}
                for image in images}

    def sees(self, active, gateways):
        """Whether each image is one device, with a path to each gateway, in the given roles."""
        for image, paths in self.paths(active).items():
            first = paths.get(active[image].address)
            others = [paths.get(other.address) for other in gateways if other != active[image]]
            if not (first and first[1:] == ("active", "ready") and
                    all(path and path[0] == first[0] and path[2] == "ghost" for path in others)):
                return False
        return True

    def write(self, image, offset, data):
        (self.guest.share / "data").write_bytes(data)
        self.guest.run("dd", "if=/share/data", f"of={self.device(image)}", f"bs={len(data)}",
                       f"seek={offset}", "oflag=direct,seek_bytes", timeout=TIMEOUT)

    def _completed(self, device):
        return int(self.guest.read(f"/sys/block/{device.removeprefix('/dev/')}/stat").split()[4])

    @contextmanager
    def verifying(self, ceph, images, what):
        """Runs fio through the block, and then looks for each acknowledged write in Ceph.

        Gives a function that waits until some seconds' worth more of writes are done on each
        image. It runs before and after the block too.
        """
        self.runs += 1
        tags = {image: f"{self.guest.machine.index:2}{image.lun:2}{self.runs:4}".encode()
                for image in images}
        devices = {image: self.device(image) for image in images}
        fio = self.guest.start(
            "fio", "--output-format=json", "--output=/tmp/load.json", "--thread",
            f"--size={FIO_SIZE}", f"--bs={BLOCK}", "--rw=randwrite", "--ioengine=libaio",
            "--direct=1", "--iodepth=8", f"--rate_iops={FIO_RATE}", "--verify=pattern",
            "--verify_backlog=8", "--verify_fatal=1", "--verify_state_save=0", "--log_offset=1",
            "--write_lat_log=/tmp/load",
            *(word for image in images for word in (
                f"--name={image.name}", f"--filename={devices[image]}",
                f"--verify_pattern=0x{tags[image].hex()}%o")))

        def flows():
            goals = {device: self._completed(device) + 2 * FIO_RATE for device in devices.values()}
            self.wait(lambda: all(self._completed(device) >= goal for device, goal in goals.items())
                      or not fio.running, "fio's writes")
            assert fio.running, fio.output()

        try:
            flows()
            yield flows
            flows()
        except BaseException:
            # It may wait in the kernel for a path, so it is not awaited.
            with suppress(ProcessLookupError):
                self.guest.call("kill", fio.pid, int(signal.SIGKILL))
            raise
        output = fio.kill(signal.SIGINT)
        report = self.guest.read("/tmp/load.json")
        jobs = json.loads(report[report.index("{"):])["jobs"]
        assert [job["error"] for job in jobs] == [0] * len(images), output
        assert all(job["read"]["total_ios"] for job in jobs), "fio has verified nothing"
        pauses, total = [], 0
        for number, image in enumerate(images, 1):
            pause, count = self._audit(f"/tmp/load_clat.{number}.log",
                                       ceph.image(image.name, FIO_SIZE), tags[image])
            pauses.append(f"{image.name} {pause:.1f} s")
            total += count
        print(f"\n  {what}: pauses of {', '.join(pauses)}; "
              f"all {total:,} acknowledged writes are in Ceph")

    def _audit(self, path, contents, tag):
        """Returns the longest latency in that log of fio's, and the number of writes."""
        # Each line has the time, the latency in ns, 1 for a write, the size and the offset.
        log = [[int(field) for field in line.split(",")[:5]]
               for line in self.guest.read(path).splitlines()]
        offsets = [offset for _, _, direction, _, offset in log if direction == 1]
        assert len(offsets) >= 4 * FIO_RATE - 8
        lost = [offset for offset in offsets if contents[offset:offset + BLOCK] !=
                (tag + struct.pack("<Q", offset)) * (BLOCK // 16)]
        assert not lost
        return max(entry[1] for entry in log) / 1e9, len(offsets)
