# SPDX-License-Identifier: GPL-2.0
"""A throw-away root to install in, and the packages of each Debian release that the tests use.

Compiling under emulation is too slow. So the real dpkg, DKMS and make run natively, in a private
mount namespace whose root is an overlay on this machine's.
"""

import os
import subprocess

import pytest

from vm import cache, debian
from vm.host import make_environment
from vm.suite import Suite

RELEASES = ("bookworm", "trixie")
TOO_OLD = "bullseye"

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


class Root:
    """This machine's system, with `modules` as /lib/modules and `given` as /mnt/in."""

    def __init__(self, work):
        self.work, self.upper = work, work / "upper"
        self.modules, self.given = work / "modules", work / "in"
        for name in ("upper", "scratch", "root", "modules", "in"):
            (work / name).mkdir()

    def sh(self, script):
        return subprocess.run(
            ["unshare", "--mount", "--propagation=private", "--net", "--pid", "--kill-child",
             "sh", "-ec", ENTER, "enter", self.work, cache.HOME, script],
            env=make_environment(), text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)

    def must(self, script):
        result = self.sh(script)
        assert result.returncode == 0, result.stdout
        return result.stdout

    def leftovers(self):
        """Whatever bears our name in the system's folders."""
        tops = (self.modules, *(self.upper / name for name in ("etc", "usr", "var/lib")))
        return [path for top in tops for name in ("*tcm[-_]iscsi*", "*tcm_disk*")
                for path in top.rglob(name) if not path.is_relative_to(self.upper / "var/lib/dpkg")]


@pytest.fixture
def root(tmp_path):
    assert os.geteuid() == 0, "mounting the overlay needs root"
    return Root(tmp_path)


@pytest.fixture(scope="session", autouse=True)
def fetched(tmp_path_factory):
    """A folder for each release, filled before the first guest cuts the network off."""
    debian.need("git", "gcc", "libc6-dev", "libjson-c-dev", "libkmod-dev", "dpkg-dev",
                "patch", "lsb-release", "openssl", "e2fsprogs")
    top = tmp_path_factory.mktemp("fetched")
    for name in RELEASES:
        Suite(name).unpack(top / name, "python3-rtslib-fb", "python3-pyudev", "python3-six")
        Suite(name).apt("apt-get", "download", "dkms", cwd=top / name)
    old = Suite(TOO_OLD)
    (headers,) = old.depends("linux-headers-amd64")
    old.unpack(top / "too-old", headers,
               *(name for name in old.depends(headers) if "compiler" not in name))
    return top


@pytest.fixture(params=RELEASES)
def release(fetched, request):
    """That release's DKMS as a package, and its rtslib unpacked."""
    return fetched / request.param
