# SPDX-License-Identifier: GPL-2.0
"""With --arch, the run's guest is of that port. Without, it is the usual one, for comparison."""

import pytest

from arch import cross
from arch.machine import Machine
from arch.ports import PORTS
from tests.conftest import RIG, Rig


class PortRig(Rig):
    def __init__(self, config):
        super().__init__(config)
        self.kernel = config.getoption("arch")

    def prepare(self, driver, kunit):
        self.machine = Machine(self.kernel, [cross.driver(PORTS[self.kernel])])
        self.machine.prepare()


def pytest_addoption(parser):
    parser.addoption("--arch", choices=PORTS)


@pytest.hookimpl(trylast=True)
def pytest_configure(config):
    if config.getoption("arch"):
        config.stash[RIG] = PortRig(config)
        config.add_cleanup(config.stash[RIG].close)


@pytest.fixture
def page_size(rig):
    return PORTS[rig.kernel].page_size if rig.kernel in PORTS else 4096


@pytest.fixture
def byte_order(rig):
    return PORTS[rig.kernel].byte_order if rig.kernel in PORTS else "little"
