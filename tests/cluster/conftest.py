# SPDX-License-Identifier: GPL-2.0
"""One cluster for the whole run."""

from contextlib import ExitStack

import pytest

from ceph_cluster import HOST_PACKAGES, Cluster, on_each
from gateways import RUN


@pytest.hookimpl(hookwrapper=True, tryfirst=True)
def pytest_collection_modifyitems(items):
    """Pacemaker runs from its first test on, so those that do without it come before.

    The third gateway stays, so its test comes last.
    """
    ours = [item for item in items if "machines" in item.fixturenames]
    for item in ours:
        item.add_marker(pytest.mark.needs(*HOST_PACKAGES))
        item.add_marker(pytest.mark.timeout(600))
    items.sort(key=lambda item: [name in item.fixturenames for name in ("cluster", "three")])
    yield


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    report = (yield).get_result()
    if report.failed and (machines := item.funcargs.get("machines")):
        report.sections.extend(machines.logs())


@pytest.fixture(scope="session")
def machines(rig, pytestconfig):
    """Ceph and two gateways, on which nothing runs yet."""
    with ExitStack() as cleanup:
        yield Cluster(rig.machine, pytestconfig.getoption("backend"), cleanup)


@pytest.fixture(scope="session")
def cluster(machines):
    """The same under Pacemaker, with a client. A test leaves both gateways up, and no keys."""
    machines.start()
    return machines


@pytest.fixture
def three(cluster):
    """The same with a third gateway, which has no image of its own."""
    cluster.add_third_gateway()
    return cluster


@pytest.fixture
def stopped_afterwards(machines):
    yield
    on_each([gateway for gateway in machines.gateways
             if gateway.guest.exists(f"{RUN}/applied.conf")], lambda one: one.command("stop"))


@pytest.fixture(autouse=True)
def quiet_kernels(machines):
    yield
    machines.check()
