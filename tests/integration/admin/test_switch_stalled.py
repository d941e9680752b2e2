# SPDX-License-Identifier: GPL-2.0
"""A command that is stuck in one disk makes no subcommand wait for ever, or shut the others out."""

import json
import signal

import pytest

from open_iscsi import until
from operator_view import session_to
from switching import on_stock_kernels, settings
from task_set import OTHER, Freezable, block
from vm.lio import IN_TREE, OURS, TARGET

pytestmark = pytest.mark.long

# These tests wait for the command's time limits, which are the same on every kernel.
on_one_kernel = pytest.mark.kernels("6.12")

STUCK_LUN = f"{TARGET}/tpgt_1/lun/lun_1"


class Server:
    """One target has a healthy LUN 0 and a LUN 1 that can stall. Another shares its portal."""

    def __init__(self, lio, driver, kind="iblock"):
        lio.load(driver)
        self.lio, self.disk = lio, Freezable(lio, kind)
        self.export = lio.export(lio.ramdisk())
        self.export.tpg.lun(self.disk.store, 1)
        self.healthy = lio.export(lio.ramdisk(), f"{TARGET}2")
        self.session = session_to(self.export).login()
        self.session.clear_attentions(lun=1)
        self.settings = settings(lio)

    def stall(self):
        self.disk.freeze()
        return self.disk.swallow(self.session.start_write, 0, block("a"), lun=1)

    def assert_is_as_before(self):
        assert_serves(self.export)
        assert_serves(self.healthy)
        assert settings(self.lio) == self.settings


def assert_serves(export):
    with session_to(export, initiator=OTHER).login() as session:
        session.clear_attentions()
        session.write(0, block("b"))
        session.logout()


def assert_names_the_lun(result):
    assert result.status == 1 and STUCK_LUN in result.stderr and "lun_0" not in result.stderr


def stall_after_the_check(admin, server, *command):
    guest = admin.guest
    process = guest.start(*admin.argv(*command, fault=signal.SIGSTOP, at="rename .*/switch-plan"))
    until(guest, lambda: "State:\tT" in guest.read(f"/proc/{process.pid}/status"), "the check")
    server.stall()
    return process.kill(signal.SIGCONT)


@on_one_kernel
@pytest.mark.parametrize("driver, kind, command", [
    (OURS, "iblock", ("reload",)), (OURS, "fileio", ("switch", "--force", "in-tree")),
    (IN_TREE, "iblock", ("switch", OURS))], ids=["reload", "to_in_tree", "to_ours"])
def test_a_stuck_write_is_found_before_any_host_is_disturbed(admin, lio, driver, kind, command):
    server = Server(lio, driver, kind)
    with session_to(server.healthy).login() as bystander:
        write = server.stall()
        result = admin.run(*command)
        assert_names_the_lun(result)
        assert json.loads(result.stdout)["outcome"] == "failed"
        bystander.nop()
    server.disk.thaw()
    write.good()
    server.assert_is_as_before()
    assert not admin.leftovers()


@on_one_kernel
def test_a_reload_goes_back_from_a_write_that_sticks_after_the_check(admin, lio):
    server = Server(lio, OURS)
    result = stall_after_the_check(admin, server, "reload")
    assert_names_the_lun(result)
    assert json.loads(result.stdout)["outcome"] == "rolled-back"
    server.assert_is_as_before()
    assert not admin.leftovers()
    server.disk.thaw()
    assert admin("reload")["outcome"] == "switched"


@on_stock_kernels
def test_the_in_tree_driver_gets_its_other_targets_back_and_the_stuck_one_later(admin, guest, lio):
    server = Server(lio, IN_TREE)
    result = stall_after_the_check(admin, server, "switch", OURS)
    assert_names_the_lun(result)
    assert json.loads(result.stdout)["outcome"] == "broken"
    assert_serves(server.healthy)
    server.disk.thaw()
    until(guest, lambda: not admin("status")["unfinished_switch"], "the stuck target")
    server.assert_is_as_before()


@on_one_kernel
def test_close_and_drain_come_back_and_drain_names_the_lun(admin, lio):
    server = Server(lio, OURS)
    server.stall()
    assert len(admin("close", server.session.initiator)) == 1
    result = admin.run("drain", "--timeout=0")
    assert_names_the_lun(result)
    assert json.loads(result.stdout)["left"] == 1
    admin("drain", "--undo")
    server.assert_is_as_before()
