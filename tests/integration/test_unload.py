# SPDX-License-Identifier: GPL-2.0
"""The end of every run: all that the tests before did must have been given back."""

import pytest

from vm import coverage, kmemleak
from vm.host import BUILD
from vm.lio import OURS

pytestmark = pytest.mark.last


def test_module_unloads(guest, lio):
    module = f"/sys/module/{lio.driver}"
    assert guest.exists(module)
    lio.unload()
    assert not guest.exists(module)


@pytest.mark.kernels("debug")
def test_no_memory_has_leaked(guest, lio):
    driver = lio.driver
    lio.unload()
    if kmemleak.scan(guest):
        lio.load(driver)  # usually at its old address, which gives the stacks their symbols
        pytest.fail(kmemleak.read(guest), pytrace=False)


@pytest.mark.kernels("debug")
def test_the_lines_that_ran_are_counted(guest, lio):
    lio.load(OURS)
    lines = coverage.collect(guest)
    assert {name.split("/")[0] for (name, _), ran in lines.items() if ran} >= {"main.c", "config"}
    print(f"{coverage.write_report(lines, BUILD / 'coverage.txt'):.1f}% of the driver's lines")
