# SPDX-License-Identifier: GPL-2.0
"""Real programs on pass-through LUNs: qemu-img, tcmu-runner, and open-iscsi with mt and tar."""

import os

import pytest

from clients import pattern
from open_iscsi import SESSIONS, OpenIscsi, until
from pdu import Status, cdb
from scsi_debug import ScsiDebug, has_tapes
from tape import MARK, Tape
from task_set import connect, probe
from test_qemu_img import qemu_img
from user_handler import Handler
from vm.lio import DISK, MIB, SCSI_DEVICES, TAPE

pytestmark = pytest.mark.long

HANDLERS = "/usr/lib/x86_64-linux-gnu/tcmu-runner"
FRONT = "iqn.2026-01.org.example:front"
RECORD = 10240  # tar's
MODES = 4  # of a tape, each with a device node

needs_qemu_img = pytest.mark.needs("qemu-utils", "qemu-block-extra")


def convert(image, data, export):
    """In pieces as large as the LUN's limits allow."""
    image.write_bytes(data)
    qemu_img("convert", "-n", "-f", "raw", "-O", "raw", image, export.url)


@needs_qemu_img
def test_qemu_img_on_tcmu_runner_with_transfers_of_16_mib(guest, lio, tmp_path):
    size = 17 * MIB
    path = lio.file(size)
    export = lio.export(lio.user(size, f"qcow/{path}", hw_max_sectors=32768))
    # Only this handler, which takes raw images too. Ceph's libraries take long to load.
    folder = f"{path}.handlers"
    guest.mkdir(folder)
    guest.symlink(f"{HANDLERS}/handler_qcow.so", f"{folder}/handler_qcow.so")
    runner = guest.start("tcmu-runner", "--handler-path", f"{folder}/")
    with connect(export, timeout=20 * guest.slowness) as session:
        until(guest, lambda: not runner.running or probe(session) == Status.GOOD, "tcmu-runner")
    assert runner.running, runner.output()

    image, data = tmp_path / "image", pattern(size)
    convert(image, data, export)
    assert "identical" in qemu_img("compare", "-f", "raw", "-F", "raw", image, export.url)
    for offset in 0, 8 * MIB, 16 * MIB - 2048, size - 4096:
        assert guest.read_bytes(path, offset, 4096) == data[offset:offset + 4096]


@needs_qemu_img
def test_qemu_img_on_a_scsi_disk(lio, tmp_path):
    store = ScsiDebug(lio, DISK).store
    export, data = lio.export(store), pattern(2 * MIB)
    convert(tmp_path / "image", data, export)
    intact = store.read(0, len(data)) == connect(export).read(0, len(data) // 512) == data
    assert intact


class TapeInitiator(OpenIscsi):
    """Its sessions give the path of a tape that does not rewind when it is closed."""

    def __init__(self, guest):
        super().__init__(guest)
        guest.run("modprobe", "st")

    def tape(self, root, pattern="scsi_tape/nst*"):
        """The first of its modes, once it has them all."""
        paths = self.guest.find(root, pattern)
        return f"/dev/{os.path.basename(paths[0])}" if len(paths) == MODES else None

    def _disk(self, other_sessions):
        for session in set(self.guest.listdir(SESSIONS)) - other_sessions:
            return self.tape(f"{SESSIONS}/{session}/device", "target*/*/scsi_tape/nst*")

    def address(self, device):
        link = f"/sys/class/scsi_tape/{os.path.basename(device)}/device"
        return os.path.basename(self.guest.call("readlink", link))


def back_up(guest, tape, name):
    """Appends an archive of one file, and leaves the tape rewound."""
    guest.write(f"/tmp/{name}", pattern(3 * RECORD, name), create=True)
    guest.sh(f"mt-st -f {tape} eod; tar -C /tmp -cf {tape} {name}; mt-st -f {tape} rewind")
    guest.unlink(f"/tmp/{name}")


def restore(guest, tape, name):
    """From the archive at which the tape stands."""
    guest.run("tar", "-C", "/tmp", "-xf", tape, name)
    data = guest.read_bytes(f"/tmp/{name}")
    guest.unlink(f"/tmp/{name}")
    return data


def test_mt_and_tar_append_to_a_tape_and_read_it_back(guest, lio):
    """The drive is a handler's. The SCSI device that it becomes is then passed on with pscsi."""
    drive = Tape()
    back = lio.export(Handler(lio, drive).store)
    initiator = TapeInitiator(guest)
    initiator.discover()
    with initiator.session(back.name) as tape:
        back_up(guest, tape, "first")
        front = lio.export(lio.pscsi(initiator.address(tape)), FRONT)
        initiator.discover()
        with initiator.session(FRONT) as passed:
            back_up(guest, passed, "second")
            assert restore(guest, passed, "first") == pattern(3 * RECORD, "first")
            guest.run("mt-st", "-f", passed, "fsf")
            assert restore(guest, passed, "second") == pattern(3 * RECORD, "second")

        with connect(front) as session:
            session.command(cdb.space16_to_end()).good()
            session.command(cdb.write_tape(5), b"third").good()
            session.command(cdb.rewind()).good()
            short = session.command(cdb.read_tape(65536), read=65536)
        assert (short.sense, short.residual) == ((0, 0, 0), 65536 - RECORD)
        assert short.data.startswith(b"first\0") and len(short.data) == RECORD
    assert [record and record.length for record in drive.records] == [*[RECORD] * 4, MARK] * 2 + [5]


@has_tapes
def test_mt_and_tar_fare_on_a_scsi_tape_as_they_do_locally(guest, lio):
    """scsi_debug keeps no tape's data, and the steps that it refuses vary with the kernel."""
    drive = ScsiDebug(lio, TAPE)
    export = lio.export(drive.store)
    initiator = TapeInitiator(guest)
    initiator.discover()

    def work_on(tape):
        mt, tar = f"mt-st -f {tape}", f"tar -C /etc -f {tape}"
        # Loading rewinds. The scsi_debug of 6.1 takes REWIND itself for an order to stop.
        guest.run("mt-st", "-f", tape, "load")
        drive.take_cdbs()
        # Not tar to read: it would search the endless rubbish for a header.
        steps = (f"{tar} -c hosts", f"{mt} eod", f"{tar} -c passwd", f"{mt} load",
                 f"dd if={tape} of=/dev/null bs={RECORD} count=1")
        statuses = guest.run("sh", "-c", "".join(f"{step} >&2; echo $?\n" for step in steps)).stdout
        return statuses, [each.hex() for each in drive.take_cdbs()]

    with initiator.session(export.name) as tape:
        local = work_on(initiator.tape(f"{SCSI_DEVICES}/{drive.address}"))
        assert work_on(tape) == local
    assert {cdb.write_tape(RECORD).hex(), cdb.read_tape(RECORD).hex()} <= set(local[1])
