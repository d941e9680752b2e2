# SPDX-License-Identifier: GPL-2.0
"""Each way of installing leads to a served LUN: a guest gets what it wrote."""

import dataclasses
import json
import os
import re
import shutil
import tarfile

import pytest

from pdu import Session, cdb
from stock_cli import BUS
from switching import REGISTER, Host
from vm import debian, kbuild
from vm.guest import Guest
from vm.host import ROOT, run
from vm.lio import IN_TREE, OURS, STOCK, TCM_DISK, Lio

WITH_DKMS = "dpkg -i /mnt/in/*.deb"
WITHOUT_DKMS = "! command -v dkms >/dev/null || dpkg --purge --force-depends dkms"
CLONE = "git clone -q /mnt/in/checkout /opt/clone && cd /opt/clone"
MAKE_INSTALL = f"{CLONE} && make -j2 install KDIR=$(echo /lib/modules/*/build)"
MAKE_UNINSTALL = "make -C /opt/clone uninstall"

# How to install and to remove, and where the modules and the command end up.
WAYS = {
    "package": (f"{WITH_DKMS}; {CLONE}; make deb; cp build/*.deb /opt; cd /; rm -r /opt/clone; "
                "dpkg -i /opt/tcm-iscsi-dkms_*.deb", "dpkg --purge tcm-iscsi-dkms",
                "updates/dkms", "usr/sbin/tcm-iscsi"),
    "clone_with_dkms": (f"{WITH_DKMS}; {MAKE_INSTALL}", MAKE_UNINSTALL,
                        "updates/dkms", "usr/local/sbin/tcm-iscsi"),
    "clone_alone": (f"{WITHOUT_DKMS}; {MAKE_INSTALL}", MAKE_UNINSTALL,
                    "updates", "usr/local/sbin/tcm-iscsi"),
}
# The file that records each choice, and the command that undoes it.
CHOICES = {"/etc/modprobe.d/tcm-iscsi-switch.conf": "switch in-tree",
           "/etc/modprobe.d/tcm-iscsi-backstores.conf": "backstores stock"}
INITIATOR = "iqn.2026-01.org.example:reader"


def copy_to(guest, root, modules, command):
    """The command, modprobe's configuration, the core's folders, and the new modules."""
    with tarfile.open(guest.share / "installed.tar", "w") as archive:
        archive.add(root.upper / command, command)
        for pattern in "*/modprobe.d/*", "*/*target":
            for path in root.upper.glob(pattern):
                archive.add(path, path.relative_to(root.upper))
        for path in (modules / "updates", *modules.glob("modules.*")):
            archive.add(path, f"usr/lib/modules/{modules.name}/{path.name}")
    guest.run("tar", "-C", "/", "-xf", "/share/installed.tar")


def follow_the_readme_and_reboot(machine, root, modules, command):
    """A guest's root is in memory, so its /etc crosses the reboot on the disk that is /srv."""
    steps = re.search(r"^    sudo make install.*\n((?:    sudo .*\n)+)",
                      (ROOT / "README.md").read_text(), re.MULTILINE)[1]
    target = re.search(r"/iscsi create (\S+)", steps)[1]
    disk, data = root.work / "srv.img", os.urandom(4096)
    run("mkfs.ext4", "-q", disk, "12G")
    machine = dataclasses.replace(machine, disks=[disk])
    path = f"PATH=$PATH:/{os.path.dirname(command)}"

    def boot(guest):
        copy_to(guest, root, modules, command)
        guest.sh("mkdir /srv; mount -t ext4 -o noinit_itable /dev/vda /srv")

    def login(guest):
        status = json.loads(guest.run(f"/{command}", "--json", "status").stdout)
        assert (status["driver"], status["backstores"]) == (OURS, TCM_DISK)
        session = Session((guest.address, 3260), target, INITIATOR).login()
        session.clear_attentions()
        assert session.command(cdb.read_capacity16(), read=32).good().data[14] & 0x80, "LBPME"
        return session

    with Guest(machine) as guest:
        boot(guest)
        guest.write("/run/bus.conf", BUS, create=True)
        guest.run("dbus-daemon", "--config-file=/run/bus.conf", "--fork")
        guest.sh(f"{path}\n" + steps.replace("sudo ", "").replace("YOUR-INITIATOR-NAME", INITIATOR),
                 timeout=400)
        with login(guest) as session:
            session.write(0, data)
        guest.sh("tar -C / -cf /srv/etc.tar --exclude=alternatives etc; sync")
        guest.check()

    with Guest(machine) as guest:
        boot(guest)
        guest.run("tar", "-C", "/", "-xf", "/srv/etc.tar")
        # This is what the unit of rtslib runs at a boot.
        assert not guest.run("targetctl", "restore", timeout=200).stderr
        with login(guest) as session:
            assert session.read(0, 8) == data
        guest.check()


@pytest.mark.timeout(1200)
@pytest.mark.parametrize("way", WAYS)
def test_installing_leads_to_a_served_lun(rig, fetched, root, way):
    install, remove, module_folder, command = WAYS[way]
    machine = dataclasses.replace(rig.machine, modules=(), installed=False)
    kernel, _, stock = machine.prepare()
    modules = root.modules / kernel.release
    shutil.copytree(stock / kernel.release, modules)
    (modules / "build").symlink_to(kernel.headers)
    shutil.copy(*(fetched / debian.release()).glob("*.deb"), root.given)
    run("git", "clone", "-q", ROOT, root.given / "checkout")
    root.must(install)
    (driver,), (backend,) = ((modules / module_folder).glob(f"{name}.ko*")
                             for name in (OURS, TCM_DISK))
    assert not run("modinfo", "-F", "alias", backend), "nothing may load it by another name"
    version = kbuild.version()
    assert run("modinfo", "-F", "version", driver, backend).split() == [version] * 2
    assert root.must(f"/{command} --version") == f"tcm-iscsi {version}\n"

    with Guest(machine) as guest:
        assert guest.run("modprobe", OURS, check=False).status
        copy_to(guest, root, modules, command)
        lio = Lio(guest, IN_TREE)
        assert not guest.exists(f"/sys/module/{OURS}"), "installing alone switches nothing"
        export = lio.export()
        Host(guest, "member").reserve_out(REGISTER, action_key=1)
        guest.run(f"/{command}", "switch", "tcm_iscsi")
        assert lio.fabric["lio_version"].startswith(OURS)
        status = json.loads(guest.run(f"/{command}", "--json", "status").stdout)
        assert status["backstores"] == status["backstores_at_boot"] == STOCK
        assert not guest.exists(f"/sys/module/{TCM_DISK}")
        data = os.urandom(4096)
        with Session((export.address, export.port), export.name).login() as session:
            session.write(0, data)
            assert session.read(0, 8) == data
        assert export.store.read(0, len(data)) == data
        guest.check()
    if way == "package":
        follow_the_readme_and_reboot(machine, root, modules, command)

    for choice, advice in CHOICES.items():
        refusal = root.sh(f"mkdir -p /etc/modprobe.d; touch {choice}; {remove}")
        assert refusal.returncode and advice in refusal.stdout
        assert driver.exists() and backend.exists()
        root.must(f"rm {choice}")
    root.must(remove)
    assert not driver.exists() and not backend.exists()
    assert not re.search(f"{OURS}|{TCM_DISK}", (modules / "modules.dep").read_text())
    assert not root.leftovers()
