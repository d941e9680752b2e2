# SPDX-License-Identifier: GPL-2.0
"""What a new user types works on Debian 13. Each test starts from a fresh one."""

import os
import re
import shlex
import signal
import socket
import subprocess

import pytest

from pdu import Session
from vm.serve import ADDRESS, NAME

pytestmark = pytest.mark.timeout(3600)


@pytest.fixture
def kernel(pytestconfig):
    return pytestconfig.getoption("kernel")


@pytest.fixture
def release(system):
    """Installs Debian's kernel, without headers, and has uname say that it runs."""
    system.sh("apt-get -qq update; INITRD=No apt-get -qq install --no-install-recommends "
              "linux-image-amd64 >/dev/null")
    name = system.ask("ls /lib/modules")
    system.write("/usr/local/bin/uname",
                 f'#!/bin/sh\n[ "$*" = -r ] && echo {name} || exec /usr/bin/uname "$@"\n', 0o755)
    return name


def assert_installed(system, release):
    for module in "tcm_iscsi", "tcm_disk":
        assert system.ask(f"modinfo -k {release} -F vermagic {module}").split()[0] == release
        assert "target_core_mod" in system.ask(f"modprobe -S {release} --show-depends {module}")
    assert "switch" in system.ask("tcm-iscsi --help")


def test_make_run_serves_a_disk_until_it_is_stopped(system, kernel):
    with socket.create_server((ADDRESS, 0)) as probe:
        port = probe.getsockname()[1]
    before, written = os.urandom(4096), os.urandom(4096)
    image = system.root / "root/tcm_iscsi/disk.img"
    image.write_bytes(before.ljust(1 << 20, b"\0"))
    # The shell outlasts Ctrl-C, as a user's does, and waits for all that holds the output.
    server = system.start(f"trap : INT; make run KERNEL={kernel} PORT={port} 2>&1 | "
                          "(trap '' INT; cat)", stdout=subprocess.PIPE, start_new_session=True)
    try:
        for line in server.stdout:
            print(line, end="")
            if re.match(" +URL:", line):
                break
        else:
            pytest.fail("make run ended")
        with Session((ADDRESS, port), NAME).login() as session:
            assert session.read(0, 8) == before
            session.write(8, written)
        os.killpg(server.pid, signal.SIGINT)
        assert "Stopped. The data is in disk.img." in server.stdout.read()
    finally:
        server.kill()
        server.wait()
    assert image.read_bytes().startswith(before + written)


def test_make_deb_gives_a_package_that_installs(system, release):
    system.sh("make deb")
    system.sh(f"apt-get -qq install ./build/tcm-iscsi-dkms_*.deb linux-headers-{release} "
              "--no-install-recommends >/dev/null")
    assert_installed(system, release)


def test_make_install_installs(system, release):
    system.sh("make install")
    assert_installed(system, release)


def test_make_test_passes(system, kernel, pytestconfig):
    system.sh(f"make test KERNEL={kernel} K={shlex.quote(pytestconfig.getoption('inner'))}")
