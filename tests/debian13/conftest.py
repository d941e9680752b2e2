# SPDX-License-Identifier: GPL-2.0
"""A minimal Debian 13 with only make and a copy of the checkout, so that a missing step shows."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from vm import cache, debian, suite
from vm.host import ROOT, Error, run, say

RELEASE = "trixie"

# The root is a mount point, or no further namespace could be made in it.
ENTER = """
mount --bind "$1" "$1"
mount --rbind /dev "$1/dev"
mount --rbind /sys "$1/sys"
mount -t proc proc "$1/proc"
exec chroot "$1" sh -ec "cd /root/tcm_iscsi; $2"
"""

NOT_COPIED = shutil.ignore_patterns(".git", "build", "__pycache__", "*.img", "*.o", "*.ko",
                                    "*.gen", ".*.cmd")


def pytest_addoption(parser):
    parser.addoption("--inner", default="", help="K= for the make test in the root")


class System:
    def __init__(self, root, pristine):
        self.root = root
        run("cp", "-a", pristine, root)
        shutil.copytree(ROOT, root / "root/tcm_iscsi", symlinks=True, ignore=NOT_COPIED)
        for name in ("/etc/hosts", "/etc/resolv.conf"):
            self.write(name, Path(name).read_text())
        self.write("/etc/apt/sources.list", suite.sources(RELEASE))
        self.write("/etc/apt/apt.conf.d/50host", "".join(re.findall(
            r"^Acquire::(?:\w+::Proxy|Check-).*\n", run("apt-config", "dump"), re.MULTILINE)))
        self.write("/etc/dpkg/dpkg.cfg.d/throw-away", "force-unsafe-io\n")
        self.write("/usr/sbin/policy-rc.d", "#!/bin/sh\nexit 101\n", 0o755)

    def write(self, name, text, mode=0o644):
        path = self.root / name.lstrip("/")
        path.write_text(text)
        path.chmod(mode)

    def start(self, script, **options):
        """All that the script starts ends with it."""
        environment = {name: value for name, value in os.environ.items()
                       if name == "KVM" or name.lower().endswith("_proxy")}
        environment |= {"PATH": "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin",
                        "HOME": "/root", "LANG": "C.UTF-8", "DEBIAN_FRONTEND": "noninteractive"}
        return subprocess.Popen(
            ["setpriv", "--pdeathsig", "KILL", "unshare", "--mount", "--pid", "--kill-child",
             "sh", "-ec", ENTER, "enter", self.root, script],
            env=environment, stdin=subprocess.DEVNULL, text=True, **options)

    def sh(self, script, **options):
        process = self.start(script, **options)
        try:
            output, _ = process.communicate()
        finally:
            process.kill()
        assert process.returncode == 0, f"{script} failed"
        return output

    def ask(self, script):
        return self.sh(script, stdout=subprocess.PIPE).strip()


@pytest.fixture(scope="session")
def pristine():
    """What debootstrap made of this point release. Only copies of it are entered."""
    def bootstrap(folder):
        debian.need("debootstrap", "debian-archive-keyring")
        say(f"Making a minimal Debian 13 in {folder}")
        run("unshare", "--mount", "debootstrap", "--variant=minbase", "--include=make", RELEASE,
            folder / "root", suite.mirror(), progress="debootstrap")

    try:
        version = suite.Suite(RELEASE).describe("base-files")["Version"]
        if os.geteuid():
            raise Error("making and entering a Debian 13 needs root")
        return cache.entry(f"debian-{version}", bootstrap) / "root"
    except Error as error:
        pytest.exit(str(error), pytest.ExitCode.INTERNAL_ERROR)


@pytest.fixture
def system(pristine, tmp_path):
    yield System(tmp_path / "root", pristine)
    shutil.rmtree(tmp_path / "root")
