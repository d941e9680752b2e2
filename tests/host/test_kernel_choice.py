# SPDX-License-Identifier: GPL-2.0
"""A guest gets a kernel with headers, also while Debian's archive is between two of them."""

import pytest

from vm.host import Error
from vm.kernels import complete_release

OLD, NEW = "6.12.99+deb12-amd64", "6.12.100+deb12-amd64"
OTHERS = {"linux-headers-amd64", "linux-headers-6.1.0-59-amd64", "linux-image-6.1.0-59-amd64",
          "linux-headers-6.12.100+deb12-rt-amd64", "linux-image-6.12.100+deb12-rt-amd64",
          f"linux-image-{OLD}"}
UNSIGNED = {f"linux-headers-{NEW}", f"linux-image-{NEW}-unsigned"}


def test_the_signed_kernel_is_taken_while_it_has_headers():
    assert complete_release(OLD, OTHERS | UNSIGNED | {f"linux-headers-{OLD}"}) == (
        OLD, [f"linux-image-{OLD}"])


def test_the_unsigned_successor_stands_in_when_it_has_none():
    assert complete_release(OLD, OTHERS | UNSIGNED) == (NEW, [f"linux-image-{NEW}-unsigned"])


def test_a_kernel_in_several_packages_comes_whole():
    parts = [f"linux-{part}-7.4.1+deb13-amd64" for part in ("binary-unsigned", "base", "modules")]
    assert complete_release("7.3.4+deb13-amd64", {*parts, "linux-headers-7.4.1+deb13-amd64"}) == (
        "7.4.1+deb13-amd64", parts)


def test_another_series_or_flavour_does_not_stand_in():
    with pytest.raises(Error, match="no headers for Linux 6.12.99"):
        complete_release(OLD, OTHERS)
