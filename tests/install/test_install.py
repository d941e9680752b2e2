# SPDX-License-Identifier: GPL-2.0
"""Each way of installing leads to a served LUN.

Compiling under emulation is too slow. So the real dpkg, DKMS and make run natively, in a private
mount namespace whose root is an overlay on this machine's, and a guest gets what they wrote.
"""

import dataclasses
import os
import shutil
import subprocess
import tarfile

import pytest

from pdu import Session
from vm import cache, debian
from vm.guest import Guest
from vm.host import ROOT, make_environment, run
from vm.lio import IN_TREE, OURS, Lio

ENTER = """
work=$1 cache=$2
mount -t overlay -o "lowerdir=/,upperdir=$work/upper,workdir=$work/scratch" overlay "$work/root"
cd "$work/root"
mkdir -p usr/lib/modules mnt/in ".$cache"
mount --bind "$work/modules" usr/lib/modules
mount --bind "$work/in" mnt/in
mount --bind -o ro "$cache" ".$cache"
mount -t proc proc proc
mount -t tmpfs tmpfs dev
for name in null zero urandom; do : >dev/$name; mount --bind /dev/$name dev/$name; done
ln -s /proc/self/fd dev/fd
ln -s fd/0 dev/stdin
exec chroot . sh -ec "$3"
"""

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


class Root:
    """This machine's system, with only the guest's kernel in /lib/modules."""

    def __init__(self, work, machine, packages):
        kernel, _, stock = machine.prepare()
        self.work, self.upper = work, work / "upper"
        self.modules = work / "modules" / kernel.release
        for name in ("upper", "scratch", "root"):
            (work / name).mkdir()
        shutil.copytree(stock / kernel.release, self.modules)
        (self.modules / "build").symlink_to(kernel.headers)
        shutil.copytree(packages, work / "in")
        run("git", "clone", "-q", ROOT, work / "in/checkout")

    def sh(self, script):
        return subprocess.run(
            ["unshare", "--mount", "--propagation=private", "--net", "--pid", "--kill-child",
             "sh", "-ec", ENTER, "enter", self.work, cache.HOME, script],
            env=make_environment(), text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)

    def must(self, script):
        result = self.sh(script)
        assert result.returncode == 0, result.stdout

    def copy_to(self, guest, command):
        """The command, modprobe's configuration, and what has changed in /lib/modules."""
        with tarfile.open(guest.share / "installed.tar", "w") as archive:
            archive.add(self.upper / command, command)
            for path in self.upper.glob("*/modprobe.d/*"):
                archive.add(path, path.relative_to(self.upper))
            for path in (self.modules / "updates", *self.modules.glob("modules.*")):
                archive.add(path, f"usr/lib/modules/{self.modules.name}/{path.name}")
        guest.run("tar", "-C", "/", "-xf", "/share/installed.tar")


@pytest.fixture(scope="session")
def packages(tmp_path_factory):
    """Fetched before the first guest cuts the network off."""
    assert os.geteuid() == 0, "mounting the overlay needs root"
    debian.need("git", "gcc", "libc6-dev", "dpkg-dev", "patch", "lsb-release", "openssl")
    folder = tmp_path_factory.mktemp("packages")
    run("apt-get", "download", "dkms", cwd=folder)
    return folder


@pytest.mark.timeout(1200)
@pytest.mark.parametrize("way", WAYS)
def test_installing_leads_to_a_served_lun(rig, packages, tmp_path, way):
    install, remove, module_folder, command = WAYS[way]
    machine = dataclasses.replace(rig.machine, modules=())
    root = Root(tmp_path, machine, packages)
    root.must(install)
    module = root.modules / module_folder / "tcm_iscsi.ko"
    assert module.exists()

    with Guest(machine) as guest:
        assert guest.run("modprobe", OURS, check=False).status
        root.copy_to(guest, command)
        lio = Lio(guest, IN_TREE)
        assert not guest.exists(f"/sys/module/{OURS}"), "installing alone switches nothing"
        export = lio.export()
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
    assert "tcm_iscsi" not in (root.modules / "modules.dep").read_text()
    assert not [*root.upper.glob("usr/**/tcm-iscsi*"), *root.upper.glob("var/lib/dkms/tcm-iscsi")]
