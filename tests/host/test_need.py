# SPDX-License-Identifier: GPL-2.0
"""What users of other systems are told. Stand-ins play their package managers."""

import shutil
import subprocess

import pytest

from vm.host import ROOT

PROGRAMS = ("bash", "cat", "env", "make", "sed", "find")
QUERY = 'case " $INSTALLED " in *" $2 "*) ;; *) exit 1 ;; esac'
FORBIDDEN = 'echo "$0 was run" >&2; exit 99'
SYSTEMS = {
    "dnf": {"dnf": FORBIDDEN, "rpm": f'[ "$1" = -q ] && {QUERY}'},
    "pacman": {"pacman": f'[ "$1" = -T ] || {{ {FORBIDDEN}; }}; {QUERY}'},
    "other": {},
}
ADVICE = "Packages are missing. Run this as root, then try again: "


@pytest.fixture
def on(tmp_path):
    def run(system, *argv, installed="", release="6.17.1", **scripts):
        for name in PROGRAMS:
            (tmp_path / name).symlink_to(shutil.which(name))
        for name, script in {"uname": f"echo {release}", **SYSTEMS[system], **scripts}.items():
            (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
            (tmp_path / name).chmod(0o755)
        result = subprocess.run(argv, env={"PATH": str(tmp_path), "INSTALLED": installed}, cwd=ROOT,
                                text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        return result.returncode, result.stdout.splitlines()

    return run


@pytest.mark.parametrize("system, installed, command", [
    ("dnf", "", "dnf install gcc glibc-devel libpcap-devel"),
    ("dnf", "gcc libpcap-devel", "dnf install glibc-devel"),
    ("pacman", "glibc", "pacman -S gcc libpcap"),
])
def test_only_what_is_missing_is_named_in_the_system_s_words(on, system, installed, command):
    assert on(system, "tools/need", "gcc", "libc6-dev", "libpcap0.8-dev",
              installed=installed) == (1, [ADVICE + command])


@pytest.mark.parametrize("system, installed", [("dnf", "glibc-devel"), ("pacman", "glibc")])
def test_nothing_is_said_if_all_is_installed_or_on_the_path(on, system, installed):
    assert on(system, "tools/need", "mypy", "libc6-dev", installed=installed, mypy="") == (0, [])


def test_dpkg_alone_does_not_make_a_system_debian(on):
    assert on("dnf", "tools/need", "gcc", **{"dpkg-query": "exit 1", "apt-get": FORBIDDEN}) == (
        1, [ADVICE + "dnf install gcc"])


def test_an_unknown_system_gets_debian_s_names_and_goes_on(on):
    status, (line,) = on("other", "tools/need", "gcc", "libc6-dev", gcc="")
    assert status == 0 and line.endswith("what Debian calls: libc6-dev")


@pytest.mark.parametrize("system, release, command", [
    ("dnf", "6.17.1-300.fc43.x86_64", "dnf install gcc kernel-devel-6.17.1-300.fc43.x86_64"),
    ("dnf", "6.12.0-5.el10.aarch64+64k", "dnf install gcc kernel-64k-devel-6.12.0-5.el10.aarch64"),
    ("dnf", "6.12.0-1.el9uek.x86_64", "dnf install gcc kernel-uek-devel-6.12.0-1.el9uek.x86_64"),
    ("pacman", "6.17.1-arch1-1", "pacman -S gcc linux-headers"),
    ("pacman", "6.12.51-1-lts", "pacman -S gcc linux-lts-headers"),
])
def test_make_names_the_compiler_and_the_running_kernel_s_headers(on, system, release, command):
    status, lines = on(system, "make", release=release)
    assert status and lines[0] == ADVICE + command


@pytest.mark.parametrize("goal", ["run", "test", "module", "lint-kernel-new"])
def test_a_goal_with_guests_says_that_it_needs_debian(on, tmp_path, goal):
    image = tmp_path / "disk.img"
    status, (*progress, line, from_make) = on("dnf", "make", goal, f"IMAGE={image}")
    assert status and "needs Debian 12 or 13" in line and from_make.startswith("make: ***")
    assert len(progress) <= 1 and not image.exists()
