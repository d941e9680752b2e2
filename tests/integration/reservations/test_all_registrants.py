# SPDX-License-Identifier: GPL-2.0
"""A reservation for all registrants outlasts the key of the path that made it.

The core stores it in that one registration. The sanitizers see whether it is used after its end.
"""

import pytest

from operator_view import eventually
from paths import PREEMPT, PREEMPT_AND_ABORT, REGISTER, RESERVE, paths, register, reserve_out, told
from pdu import INITIATOR, Status, cdb
from task_set import OTHER, PREEMPTED, block, connect, outcome

GOOD, CONFLICT = Status.GOOD, Status.RESERVATION_CONFLICT
KEY, OTHER_KEY = 0x1111, 0x2222
WE, WE_AR, EA_AR = 1, 7, 8
STRANGER = "iqn.2026-01.org.example:stranger"


def state(session):
    """The keys, and the reservation's key and type."""
    keys, held = (session.command(cdb.persistent_reserve_in(action), read=4096).good().data[8:]
                  for action in (0, 1))
    return (sorted(int.from_bytes(keys[at:at + 8], "big") for at in range(0, len(keys), 8)),
            (int.from_bytes(held[:8], "big"), held[13]) if held else None)


def write(session):
    return outcome(session.start_write(0, block("w")))


@pytest.mark.parametrize("kind", [WE_AR, EA_AR])
@pytest.mark.parametrize("action", [PREEMPT, PREEMPT_AND_ABORT])
def test_any_registrant_may_preempt_all_others(lio, action, kind):
    export = lio.export()
    maker, sender = connect(export), connect(export, OTHER)
    register([maker], KEY)
    register([sender], OTHER_KEY)
    assert reserve_out(maker, RESERVE, kind, KEY) == GOOD

    assert reserve_out(sender, action, WE, KEY, 0) == CONFLICT
    assert state(sender) == ([KEY, OTHER_KEY], (0, kind))
    assert write(maker) == GOOD

    assert reserve_out(sender, action, WE, OTHER_KEY, 0) == GOOD
    assert told([maker, sender]) == [[PREEMPTED], []]
    assert state(sender) == ([OTHER_KEY], (OTHER_KEY, WE))
    assert (write(maker), write(sender)) == (CONFLICT, GOOD)


@pytest.mark.parametrize("kind", [WE_AR, EA_AR])
@pytest.mark.parametrize("others", [[], [OTHER_KEY]], ids=["alone", "with another host"])
def test_its_maker_may_unregister_from_all_target_ports(lio, others, kind):
    export = lio.export()
    second = lio.export(export.store, name=f"{export.name}2", port=3261)
    for each in export, second:
        each.tpg.acl(INITIATOR)
    (maker,), other, stranger = paths(export, 1), connect(export, OTHER), connect(export, STRANGER)
    register([maker], KEY, all_ports=True)
    for key in others:
        register([other], key)
    assert reserve_out(maker, RESERVE, kind, KEY) == GOOD

    assert reserve_out(maker, REGISTER, key=OTHER_KEY, all_ports=True) == CONFLICT
    assert state(other) == ([KEY, KEY, *others], (0, kind))

    assert reserve_out(maker, REGISTER, key=KEY, all_ports=True) == GOOD
    assert told([maker, other, stranger]) == [[], [], []]
    assert state(other) == (others, (0, kind) if others else None)
    assert (write(other), write(stranger)) == (GOOD, CONFLICT if others else GOOD)


@pytest.mark.parametrize("others, kind, stays", [([], WE_AR, False), ([OTHER_KEY], WE_AR, True),
                                                 ([OTHER_KEY], WE, False)])
def test_its_maker_may_go_with_a_generated_acl(guest, lio, others, kind, stays):
    """A TPG that has too many generated ACLs drops them in the same way."""
    export = lio.export()
    maker, other, stranger = paths(export, 2), connect(export, OTHER), connect(export, STRANGER)
    register(maker, KEY)
    for key in others:
        register([other], key)
    assert reserve_out(maker[0], RESERVE, kind, KEY) == GOOD
    export.tpg.set("attrib", generate_node_acls=0, cache_dynamic_acls=0)

    for session in maker:
        session.logout()
    eventually(guest, lambda: INITIATOR + "," not in export.store["pr/res_pr_registered_i_pts"])
    told([other, stranger])
    assert state(other) == (others, (0, kind) if stays else None)
    assert (write(other), write(stranger)) == (GOOD, CONFLICT if stays else GOOD)
