# SPDX-License-Identifier: GPL-2.0
"""Each commit gives a version that the package managers take for an upgrade."""

import itertools
import shutil

import pytest

from vm.host import ROOT, make_environment, run

RELEASED = "0.1.0"


def version(tree):
    for name in ("Makefile", "version.mk"):
        shutil.copy(ROOT / name, tree)
    return run("make", "-s", "-C", tree, "version", env=make_environment()).strip()


@pytest.mark.needs("git")
def test_later_commits_sort_after_earlier_ones(tmp_path):
    versions = [RELEASED, version(tmp_path)]
    run("git", "init", tmp_path)
    for _ in range(2):
        run("git", "-C", tmp_path, "-c", "user.name=test", "-c", "user.email=test@example.org",
            "commit", "--allow-empty", "--no-gpg-sign", "-m", "Test")
        versions.append(version(tmp_path))
    for earlier, later in itertools.pairwise(versions):
        run("dpkg", "--compare-versions", earlier, "lt", later)

    unpacked = tmp_path / "unpacked"
    unpacked.mkdir()
    assert version(unpacked) == versions[1], "the history of a folder above does not count"
