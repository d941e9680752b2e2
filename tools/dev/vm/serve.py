# SPDX-License-Identifier: GPL-2.0
"""Serves a disk image on the host's loopback address, from a guest."""

import errno
import re
import signal
import socket
import time
from contextlib import suppress
from pathlib import Path

from . import cache, debian, kbuild
from .guest import Guest
from .host import Error, run, say
from .lio import OURS, TCM_DISK, Export, Lio
from .qemu import Machine

NAME = "iqn.2026-01.org.example:tcm-iscsi"
ADDRESS = "127.0.0.1"
DEFAULT_SIZE = "1G"

READY = """
Serving {image} ({mebibytes} MiB) until Ctrl-C.

  URL:         {url}
  open-iscsi:  sudo iscsiadm -m node -T {name} -p {portal} -o new &&
               sudo iscsiadm -m node -T {name} -p {portal} --login
"""


def _parse_size(text: str) -> int:
    match = re.fullmatch(r"([1-9][0-9]*) *([MGT])(?:i?B)?", text.strip(), re.IGNORECASE)
    if not match:
        raise Error(f"SIZE={text} is not a size such as 512M, 10G or 2T")
    return int(match[1]) << {"M": 20, "G": 30, "T": 40}[match[2].upper()]


def _check_port(text: str) -> int:
    if not text.isdecimal() or not 0 < int(text) < 65536:
        raise Error(f"PORT={text} is not a number from 1 to 65535")
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((ADDRESS, int(text)))
        except OSError as error:
            reason = "is in use" if error.errno == errno.EADDRINUSE else f"fails ({error.strerror})"
            raise Error(f"port {text} on {ADDRESS} {reason}: choose another with PORT=") from None
    return int(text)


def _make_image(image: Path, size: str) -> None:
    """An image that exists is never resized."""
    wanted = _parse_size(size or DEFAULT_SIZE)
    try:
        if not image.exists():
            with image.open("xb") as file:
                file.truncate(wanted)
            say(f"Created {image}, sparse")
        with image.open("r+b") as file:
            actual = file.seek(0, 2)
    except OSError as error:
        raise Error(f"cannot use IMAGE={image}: {error.strerror}") from None
    if actual < 512:
        raise Error(f"{image} is smaller than a sector: remove it, or choose another IMAGE=")
    if size and actual != wanted:
        say(f"{image} exists, so it keeps its size and SIZE={size} is not used")


def _export(guest: Guest, driver: str, image: Path, port: int) -> Export:
    lio = Lio(guest, driver)
    if driver == OURS:
        lio.use_backend(TCM_DISK)
    store = lio.iblock("/dev/vda")
    # Initiators tell disks apart by the serial number, so each image has a lasting one.
    store["wwn/vpd_unit_serial"] = cache.digest(str(image.resolve()))
    export = lio.export(store, NAME)
    # Discovery would otherwise give the guest's own address, which the host cannot reach.
    with suppress(FileNotFoundError):
        export.tpg["attrib/advertised_addresses"] = f"{ADDRESS}:{port}"
    return export


def _prove(url: str) -> int:
    """Returns the size that a real initiator sees."""
    say("Logging in from the host with libiscsi")
    inquiry = run("timeout", "60", "iscsi-inq", url)
    say("  " + " ".join(" ".join(re.findall(r"^(?:Vendor|Product):.*", inquiry, re.M)).split()))
    return int(run("timeout", "60", "iscsi-readcapacity16", "--size", url))


def serve(kernel: str, driver: str, image: Path, size: str, port_text: str) -> None:
    debian.require()
    port = _check_port(port_text)
    _make_image(image, size)
    debian.need("libiscsi-bin")
    machine = Machine(kernel, kbuild.modules(kernel) if driver == OURS else [], memory=1024,
                      disks=[image], discard=True, forward=port, packages=())
    machine.prepare()
    say(f"Booting kernel {kernel} {'with KVM' if machine.kvm else 'under emulation (no KVM)'}")
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    with Guest(machine) as guest:
        export = _export(guest, driver, image, port)
        url = f"iscsi://{ADDRESS}:{port}/{NAME}/0"
        with suppress(KeyboardInterrupt):
            print(READY.format(image=image, mebibytes=_prove(url) >> 20, url=url, name=NAME,
                               portal=f"{ADDRESS}:{port}"), flush=True)
            guest.mark_log()
            while True:
                time.sleep(1)
                for line in guest.mark_log():
                    say(f"guest: {line}")
        # make passes its own signal on, so a second one may follow at once.
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, signal.SIG_IGN)
        export.target.remove()
        guest.run("sync", "/dev/vda")
    say(f"Stopped. The data is in {image}.")
