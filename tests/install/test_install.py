# SPDX-License-Identifier: GPL-2.0
"""Each way of installing leads to a served LUN: a guest gets what it wrote."""

import dataclasses
import os
import shutil
import tarfile

import pytest

from pdu import Session
from switching import REGISTER, Host
from vm import debian
from vm.guest import Guest
from vm.host import ROOT, run
from vm.lio import IN_TREE, OURS, Lio

WITH_DKMS = "dpkg -i /mnt/in/*.deb"
WITHOUT_DKMS = "! command -v dkms >/dev/null || dpkg --purge --force-depends dkms"
CLONE = "git clone -q /mnt/in/checkout /opt/clone && cd /opt/clone"
MAKE_INSTALL = f"{CLONE} && make -j2 install KDIR=$(echo /lib/modules/*/build)"
MAKE_UNINSTALL = "make -C /opt/clone uninstall"

# How to install and to remove, and where the module and the command end up.
WAYS = {
    "package": (f"{WITH_DKMS}; {CLONE}; make deb; cp build/*.deb /opt; cd /; rm -r /opt/clone; "
                "dpkg -i /opt/tcm-iscsi-dkms_*.deb", "dpkg --purge tcm-iscsi-dkms",
                "updates/dkms", "usr/sbin/tcm-iscsi"),
    "clone_with_dkms": (f"{WITH_DKMS}; {MAKE_INSTALL}", MAKE_UNINSTALL,
                        "updates/dkms", "usr/local/sbin/tcm-iscsi"),
    "clone_alone": (f"{WITHOUT_DKMS}; {MAKE_INSTALL}", MAKE_UNINSTALL,
                    "updates", "usr/local/sbin/tcm-iscsi"),
}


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
    (module,) = (modules / module_folder).glob("tcm_iscsi.ko*")

    with Guest(machine) as guest:
        assert guest.run("modprobe", OURS, check=False).status
        copy_to(guest, root, modules, command)
        lio = Lio(guest, IN_TREE)
        assert not guest.exists(f"/sys/module/{OURS}"), "installing alone switches nothing"
        export = lio.export()
        Host(guest, "member").reserve_out(REGISTER, action_key=1)
        guest.run(f"/{command}", "switch", "tcm_iscsi")
        assert lio.fabric["lio_version"].startswith(OURS)
        data = os.urandom(4096)
        with Session((export.address, export.port), export.name).login() as session:
            session.write(0, data)
            assert session.read(0, 8) == data
        assert export.store.read(0, len(data)) == data
        guest.check()

    choice = "/etc/modprobe.d/tcm-iscsi-switch.conf"
    refusal = root.sh(f"mkdir -p /etc/modprobe.d; touch {choice}; {remove}")
    assert refusal.returncode and "switch in-tree" in refusal.stdout and module.exists()
    root.must(f"rm {choice}; {remove}")
    assert not module.exists()
    assert "tcm_iscsi" not in (modules / "modules.dep").read_text()
    assert not root.leftovers()
