# SPDX-License-Identifier: GPL-2.0
"""The core stores reservations under its dbroot, in a folder that a stock system lacks."""

import pytest

from stock_cli import targetcli
from switching import REGISTER, REGISTRANTS_ONLY, RESERVE, Host, on_stock_kernels
from vm.lio import OURS, ROOT, TARGET

pytestmark = on_stock_kernels

KERNELS, UPSTREAMS, DEBIANS = "/var/target", "/etc/target", "/etc/rtslib-fb-target"


@pytest.fixture
def stock(admin, guest):
    """The guest is as Debian's packages leave it, without what installing tcm_iscsi adds."""
    guest.run("rm", "-rf", KERNELS, UPSTREAMS, f"{DEBIANS}/pr", f"{DEBIANS}/alua")
    guest.write(f"{ROOT}/dbroot", f"{DEBIANS}\n")
    yield
    if not guest.failure:
        admin("refresh")


@pytest.mark.long
@pytest.mark.kernels("6.12")
def test_a_reservation_on_a_disk_from_targetcli_outlasts_a_restore(stock, admin, guest, lio):
    admin("refresh")
    holder, other = Host(guest, "holder"), Host(guest, "other")
    tpg = f"/iscsi/{TARGET}/tpg1"
    targetcli(guest, f"/backstores/fileio create disk {lio.file()}", f"/iscsi create {TARGET}",
              f"{tpg}/luns create /backstores/fileio/disk", f"{tpg}/acls create {holder.name}",
              f"{tpg}/acls create {other.name}", "saveconfig /tmp/saved.json")
    holder.reserve_out(REGISTER, action_key=1, aptpl=True)
    holder.reserve_out(RESERVE, REGISTRANTS_ONLY, key=1)
    lio.clear()
    guest.run("targetctl", "restore", "/tmp/saved.json")
    assert not other.may_write() and holder.may_write()


@pytest.mark.parametrize("command", [("refresh",), ("switch", OURS), ("load",)], ids=" ".join)
def test_a_host_can_register_wherever_the_dbroot_is_moved(stock, admin, guest, lio, command):
    admin(*command)
    for dbroot in KERNELS, UPSTREAMS, DEBIANS:
        guest.write(f"{ROOT}/dbroot", f"{dbroot}\n")
        serial = lio.export(lio.ramdisk()).store["wwn/vpd_unit_serial"].split()[-1]
        Host(guest, "member").reserve_out(REGISTER, action_key=1, aptpl=True)
        for place in KERNELS, UPSTREAMS, DEBIANS:
            assert "sa_res_key=1" in guest.read(f"{place}/pr/aptpl_{serial}")
            assert guest.exists(f"{place}/alua")
        lio.clear()
