# SPDX-License-Identifier: GPL-2.0
"""A diskless machine boots from the target with real iPXE firmware."""

import os
import subprocess

import pytest

from boot_sector import assemble
from clients import pattern
from vm import network
from vm.lio import TARGET

pytestmark = [pytest.mark.kernels("6.12", "new"), pytest.mark.needs("ipxe-qemu", "binutils"),
              pytest.mark.long]

INITIATOR = "iqn.2026-01.org.example:diskless"
ROM = "pxe-e1000.rom"  # on QEMU's own path, which differs between releases
INDEX = 9  # on the bridge

ONE_WAY = {"username": "host", "password": "Vq3nT8cLw1ZkR5xe"}
MUTUAL = {**ONE_WAY, "reverse-username": "disk", "reverse-password": "h7YpD2mJs9BfK4ua"}
FILES = {"username": "userid", "password": "password",
         "reverse-username": "userid_mutual", "reverse-password": "password_mutual"}


def boot(folder, commands):
    """The first card only fetches the script, from QEMU itself; the second is on the bridge."""
    script = ["#!ipxe", "ifclose net0", f"set net1/ip {network.guest_ipv4(INDEX)[0]}",
              "set net1/netmask 255.255.255.0", "ifopen net1", f"set initiator-iqn {INITIATOR}",
              *commands, "reboot"]
    (folder / "script").write_text("\n".join(script) + "\n")
    tap = network.open_tap(INDEX)
    try:
        return subprocess.run([
            "qemu-system-x86_64", "-nodefaults", "-no-user-config", "-no-reboot", "-m", "64",
            "-boot", "reboot-timeout=0", "-display", "none",
            "-machine", "graphics=off", "-serial", "stdio",
            "-netdev", "user,id=script,restrict=on,ipv6=off,tftp=.,bootfile=script",
            "-device", f"e1000,netdev=script,romfile={ROM},bootindex=0",
            "-netdev", f"tap,id=san,fd={tap}", "-device", "e1000,netdev=san,romfile=",
        ], cwd=folder, pass_fds=[tap], stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT, text=True, errors="replace", timeout=100).stdout
    finally:
        os.close(tap)


def test_ipxe_boots_a_sector_without_chap_with_it_and_with_mutual_chap(lio, tmp_path):
    """One machine boots from three targets in turn, because the firmware is slow to start."""
    sector, stores, commands = assemble(tmp_path), {}, []
    for kind, account in {"open": {}, "one-way": ONE_WAY, "mutual": MUTUAL}.items():
        export = lio.export(name=f"{TARGET}-{kind}",
                            attrib={"generate_node_acls": 0, "authentication": int(bool(account))})
        export.tpg.acl(INITIATOR).set("auth", **{FILES[key]: account[key] for key in account})
        export.store.write(0, sector + pattern(512, kind))
        stores[kind] = export.store
        commands += [*(f"set {key} {value}" for key, value in account.items()),
                     f"sanboot iscsi:{export.address}::{export.port}:0:{export.name} ||"]
    console = boot(tmp_path, commands)
    for kind, store in stores.items():
        assert store.read(1024, 512) == pattern(512, kind), f"{kind}:\n{console}"
