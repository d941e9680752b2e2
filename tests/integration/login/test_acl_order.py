# SPDX-License-Identifier: GPL-2.0
"""A login can generate an ACL while the core makes one of that name. The first on its list wins.

Nothing can hold the core between its look-up and its insertion, so this checks the order itself.
"""

import re

import pytest

from task_set import OTHER, connect

DYNAMIC_DEBUG = "/proc/dynamic_debug/control"


@pytest.mark.kernels("6.1", "6.12", "new")  # the debug kernel has no pr_debug()
def test_a_new_acl_goes_ahead_of_a_generated_one(guest, lio, export):
    removed = export.tpg.lun(lio.ramdisk(), 1)
    with connect(export, luns=[0]):
        acl = export.tpg.acl(OTHER, map_luns=False)
        acl.map(removed, 1)
        acl.map(export.lun, 7)
        # The core walks its list, and raises a unit attention on each ACL's other LUN.
        guest.write(DYNAMIC_DEBUG, "func core_scsi3_ua_allocate +p")
        try:
            guest.unlink(f"{removed.path}/link")
        finally:
            guest.write(DYNAMIC_DEBUG, "func core_scsi3_ua_allocate -p")
    assert re.findall(r"UNIT ATTENTION, mapped LUN: (\d+)", "\n".join(guest.log())) == ["7", "0"]
