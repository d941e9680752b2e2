# SPDX-License-Identifier: GPL-2.0
"""Sessions as the paths of a multipath host, and what they do with reservations."""

from pdu import INITIATOR, cdb
from task_set import connect, outcome

REGISTER, RESERVE, RELEASE, CLEAR, PREEMPT, PREEMPT_AND_ABORT, REGISTER_ANYWAY = range(7)

# The ISID of a host's nth path.
ISIDS = {
    "open-iscsi and ESXi": lambda number: 0x00023D000001 + number,
    "open-iscsi with ifaces": lambda number: 0x00023D010000 + (number << 16),
    "Windows": lambda number: 0x400001370000 + number,
    "random": lambda number: 0x801234560000 + (number << 32),
}


def paths(export, count, initiator=INITIATOR, style="open-iscsi and ESXi", luns=(0,)):
    return [connect(export, initiator, isid=ISIDS[style](number), luns=luns)
            for number in range(count)]


def reserve_out(session, action, kind=0, key=0, action_key=0, **fields):
    return outcome(session.submit(*cdb.persistent_reserve_out(action, kind, key, action_key,
                                                              **fields)))


def register(sessions, key, **fields):
    for session in sessions:
        assert reserve_out(session, REGISTER_ANYWAY, action_key=key, **fields) == 0


def told(sessions, **options):
    """The unit attentions of each. They are then gone."""
    return [session.clear_attentions(**options) for session in sessions]
