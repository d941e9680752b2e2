# SPDX-License-Identifier: GPL-2.0
"""Names at the limit of 223 bytes, and names that outgrow it when they are folded."""

import errno
import hashlib

from clients import client
from operator_view import errno_of, fields, refused, sessions
from pdu import Session, discover

STEM = "iqn.2026-01.org.example:"


def test_the_longest_names_match_in_another_spelling(lio):
    typed = STEM + "e\u0301\U00010400" * 28 + "\uac01"
    other = STEM.upper() + "\u00c9\U00010428" * 28 + "\u1100\u1161\u11a8"
    assert len(typed.encode()) == 223
    export = lio.export(name=typed, attrib={"generate_node_acls": 0})
    export.tpg.acl(typed)
    address = export.address, export.port
    assert list(discover(address, other)) == [typed]
    with Session(address, other, other).login() as session:
        assert session.read(0, 1) == bytes(512)
    assert refused(Session(address, typed[:-1] + "\uac02", typed)).status == 0x0203
    assert refused(Session(address, typed, typed[:-1] + "\uac02")).status == 0x0202
    assert refused(Session(address, typed, typed + "x")).status == 0x0200
    assert errno_of(lio.target, typed + "x") == errno.EINVAL


def test_a_generated_acl_has_the_name_that_it_has_on_any_processor(guest, export):
    """Reservations are stored under it."""
    folded = STEM + "kcal" * 66
    with client(export, initiator=STEM + "\u3389" * 66).login():
        folder, = sessions(guest)
        assert (fields(guest.read(f"{folder}/info"))["acl"]
                == f"{folded[:158]}/{hashlib.sha256(folded.encode()).hexdigest()}")
