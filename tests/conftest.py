# SPDX-License-Identifier: GPL-2.0
"""One guest for the whole run, and the rule that a test fails if its kernel complains or hangs."""

import functools
import os
import signal
import time
import zlib
from contextlib import suppress

import pytest

from switching import Admin
from vm import debian, kbuild, kernels
from vm.guest import Guest, GuestError
from vm.host import Error
from vm.lio import BACKENDS, DRIVERS, OURS, STOCK, Lio
from vm.qemu import Machine

TIMEOUT = 120


class Abort(BaseException):
    """Not an Exception, so that the code under test cannot swallow it."""


class Rig:
    """Owns the guest, and boots another when it has failed."""

    def __init__(self, config):
        self.kernel = config.getoption("kernel")
        self.driver = DRIVERS[config.getoption("driver")]
        self.backend = config.getoption("backend")
        self.machine = None
        self.guest = None
        self.lio = None
        self.in_use = False  # by the current test

    def prepare(self, driver, kunit):
        modules = kbuild.modules(self.kernel) if driver else []
        self.machine = Machine(self.kernel, modules + ([kbuild.kunit()] if kunit else []))
        self.machine.prepare()

    def boot(self):
        if self.guest and self.guest.failure:
            self.close()
        self.guest = self.guest or Guest(self.machine)

    def close(self):
        if self.guest:
            self.guest.close()
        self.guest = self.lio = None


RIG = pytest.StashKey[Rig]()


def pytest_addoption(parser):
    parser.addoption("--kernel", choices=kernels.NAMES,
                     default=os.environ.get("KERNEL") or kernels.DEFAULT)
    parser.addoption("--driver", choices=DRIVERS, default=os.environ.get("DRIVER") or OURS)
    parser.addoption("--backend", choices=BACKENDS, default=os.environ.get("BACKEND") or STOCK)
    parser.addoption("--shard", type=int, nargs=2, default=(1, 1), metavar=("I", "N"),
                     help="divide the tests into N shards by their names, and run the I-th")


def pytest_configure(config):
    config.stash[RIG] = Rig(config)
    config.add_cleanup(config.stash[RIG].close)


def pytest_report_header(config):
    rig = config.stash[RIG]
    return f"kernel: {rig.kernel}, driver: {rig.driver}, backend: {rig.backend}"


def uses(items, fixture):
    return any(fixture in item.fixturenames for item in items)


def mark_all_but_one_case_long(items):
    """A test's name chooses its case, so that different tests keep different disks."""
    cases = {}
    for item in items:
        if item.get_closest_marker("sampled"):
            cases.setdefault(item.nodeid.partition("[")[0], []).append(item)
    for name, all_cases in cases.items():
        del all_cases[zlib.crc32(name.encode()) % len(all_cases)]
        for item in all_cases:
            item.add_marker(pytest.mark.long)


@pytest.hookimpl(hookwrapper=True)
def pytest_collection_modifyitems(config, items):
    kernel = config.stash[RIG].kernel
    unfit = {item for item in items
             if any(kernel not in mark.args for mark in item.iter_markers("kernels"))}
    config.hook.pytest_deselected(items=list(unfit))
    items[:] = [item for item in items if item not in unfit]
    if kernel == "debug":
        mark_all_but_one_case_long(items)
    last = [item for item in items if item.get_closest_marker("last")]
    others = [item for item in items if item not in last]
    yield  # pytest applies the filter
    chosen = set(items)
    shard, shards = config.getoption("shard")
    others = [item for item in others
              if item in chosen and zlib.crc32(item.nodeid.encode()) % shards == shard - 1]
    items[:] = others + [item for item in last
                         if item in chosen and shard == 1 or uses(others, "lio")]


def pytest_collection_finish(session):
    if session.config.getoption("collectonly"):
        return
    items = session.items
    packages = {name for item in items for mark in item.iter_markers("needs") for name in mark.args}
    try:
        if uses(items, "rig"):
            debian.require()
        if packages:
            debian.need(*sorted(packages))
        if uses(items, "rig"):
            driver = any("kunit_results" not in item.fixturenames and "rig" in item.fixturenames
                         for item in items)
            session.config.stash[RIG].prepare(driver, uses(items, "kunit_results"))
    except Error as error:
        pytest.exit(str(error), pytest.ExitCode.INTERNAL_ERROR)


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_call(item):
    rig, mark = item.config.stash[RIG], item.get_closest_marker("timeout")
    seconds = (mark.args[0] if mark else TIMEOUT) * (rig.guest.slowness if rig.in_use else 1)
    deadline = time.monotonic() + seconds

    def watch(*_):
        # An initiator may wait for ever for a guest that has crashed.
        if rig.in_use and rig.guest.qemu.poll() is not None:
            raise Abort("the guest stopped")
        if time.monotonic() > deadline:
            raise Abort(f"the test took over {seconds} s")
        signal.alarm(2)

    signal.signal(signal.SIGALRM, watch)
    signal.alarm(2)
    outcome = yield
    signal.alarm(0)
    if rig.in_use and outcome.excinfo and outcome.excinfo[0] is Abort:
        rig.guest.hung(str(outcome.excinfo[1]))


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item, call):
    report = (yield).get_result()
    rig = item.config.stash[RIG]
    if not rig.in_use:
        return
    rig.in_use = call.when != "teardown"
    already_reported = getattr(item, "guest_failure_reported", False)
    with suppress(GuestError):
        rig.guest.check()
    if rig.guest.failure and not already_reported:
        item.guest_failure_reported = True
        if not report.failed:
            report.outcome, report.longrepr = "failed", rig.guest.failure
            vars(report).pop("wasxfail", None)
    if report.failed and "GuestError: " not in report.longreprtext:
        report.sections.append(("kernel log", rig.guest.report()))


@pytest.fixture(scope="session")
def rig(pytestconfig):
    """For a test that boots guests of its own: `rig.machine` is the one to vary."""
    return pytestconfig.stash[RIG]


def tidy(guest, *steps):
    """A guest that cannot be put back in order is not handed to the next test."""
    if guest.failure:
        return
    try:
        for step in steps:
            step()
    except Exception as error:
        guest.failure = guest.failure or f"cannot clean up: {error}"
        raise


@pytest.fixture
def guest(rig):
    """The running guest. Its background processes end with the test."""
    rig.boot()
    rig.in_use = True
    rig.guest.mark_log()
    yield rig.guest
    tidy(rig.guest, rig.guest.kill_processes)


def restore_driver(rig):
    lio = rig.lio
    discovery = f"{lio.fabric.path}/discovery_auth"
    settings = {lio.guest.read(path) for path in lio.guest.find(discovery, "*", "f")}
    if (lio.driver != rig.driver or lio.parameters or not lio.guest.exists(lio.fabric.path)
            or settings - {"", "0", "none"}):
        lio.load(rig.driver)


@pytest.fixture
def lio(rig, guest, request):
    """The driver, loaded and empty. What the test configures, or loads instead, is undone."""
    rig.lio = rig.lio or Lio(guest, rig.driver)
    mark = request.node.get_closest_marker("backend")
    rig.lio.use_backend(mark.args[0] if mark else rig.backend)
    yield rig.lio
    tidy(guest, guest.kill_processes, rig.lio.clear, functools.partial(restore_driver, rig))


@pytest.fixture
def export(lio):
    """A target that is open to anyone, with 64 MiB of fileio as LUN 0."""
    return lio.export()


@pytest.fixture
def admin(guest, lio):
    """Runs tcm-iscsi with --json in the guest."""
    admin = Admin(guest, lio)
    yield admin
    tidy(guest, admin.tidy)
