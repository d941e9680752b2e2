# SPDX-License-Identifier: GPL-2.0
"""A drain is a state of the driver, for the whole server, a target or a portal."""

import pytest

from operator_view import refused, session_to
from pdu import discover
from switching import settings

pytestmark = pytest.mark.needs("gcc", "libc6-dev")

UNAVAILABLE, REDIRECTED = 0x0301, 0x0101


def open_portals(admin):
    return {(sample["labels"]["target"], sample["labels"]["portal"]): sample["value"]
            for sample in admin("metrics") if sample["name"] == "tcm_iscsi_portal_open"}


def test_draining_one_target_leaves_the_others_on_its_port(admin, guest, lio, export):
    second = lio.export(name=f"{export.name}2")
    leaving, staying = session_to(export).login(), session_to(second).login()
    assert admin("drain", "--timeout=0", "--target", export.name.upper())["closed"] == 1
    leaving.close()
    staying.read(0, 1)
    assert refused(session_to(export)).status == UNAVAILABLE
    assert [*discover((export.address, export.port))] == [second.name]
    staying.logout()
    admin("drain")
    pytest.raises(ConnectionRefusedError, session_to(second).login)
    admin("drain", "--undo")
    session_to(export).login().logout()


@pytest.mark.kernels("6.12")
@pytest.mark.long
def test_a_portal_is_drained_with_its_own_sessions_and_stays_so_in_a_reload(admin, guest, lio,
                                                                            export):
    special = guest.ipv4[1]
    export.tpg.portal(special)
    before = settings(lio)
    leaving, staying = session_to(export).login(), session_to(export, special).login()
    assert admin("drain", "--timeout=0", "--portal=0.0.0.0", "--redirect=gw:3260")["closed"] == 1
    leaving.close()
    staying.read(0, 1)
    staying.logout()
    assert open_portals(admin) == {(export.name, "0.0.0.0:3260"): 0,
                                   (export.name, f"{special}:3260"): 1}
    assert settings(lio) == before

    assert admin("reload")["outcome"] == "switched"
    assert refused(session_to(export)).status == REDIRECTED
    session_to(export, special).login().logout()
    late = lio.export(name=f"{export.name}2", port=3261)
    session_to(late).login().logout()

    admin("drain")
    assert admin("reload")["outcome"] == "switched"
    later = lio.export(name=f"{export.name}3", port=3262)
    for target in (export, late, later):
        pytest.raises(ConnectionRefusedError, session_to(target).login)
    admin("drain", "--undo")
    assert set(open_portals(admin).values()) == {1} and not admin.leftovers()
    session_to(later).login().logout()
