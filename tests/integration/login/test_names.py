# SPDX-License-Identifier: GPL-2.0
"""Real logins with names that are equivalent, or merely similar, under each policy."""

import errno

import pytest

from clients import client
from pdu import LoginError, Session, cdb, discover
from vm.lio import PORT

STEM = "iqn.2026-01.org.example:"
CONFIGURED = "caf\u00e9-kit"
SPELLINGS = {
    "same": CONFIGURED,
    "decomposed": "cafe\u0301-kit",
    "upper case": "CAF\u00c9-KIT",
    "full width": "\uff43af\u00e9-kit",
    "soft hyphen": "caf\u00e9-k\u00adit",
    "dotless i": "caf\u00e9-k\u0131t",
    "no accent": "cafe-kit",
    "Cyrillic a": "c\u0430f\u00e9-kit",
    "punycode": "xn--caf-kit-dya",
}
FOLDED = {"same", "decomposed", "upper case", "full width", "soft hyphen"}
EQUIVALENT = {
    "fold": FOLDED,
    "fold-turkic": FOLDED | {"dotless i"},
    "canonical": {"same", "decomposed"},
    "rfc3722": FOLDED,
    "bytes": {"same"},
}


def status(session):
    with session:
        try:
            session.login()
        except LoginError as error:
            return error.status
    return 0


def raw_status(export, initiator):
    """For a name that is no text."""
    with client(export) as session:
        keys = b"InitiatorName=%s\0TargetName=%s\0" % (initiator, export.name.encode())
        return session.connect().login_step(keys, csg=1, nsg=3).status


def makes(guest, path):
    try:
        guest.mkdir(path)
    except OSError as error:
        assert error.errno == errno.EEXIST
        return False
    guest.rmdir(path)
    return True


@pytest.mark.parametrize("policy", EQUIVALENT)
def test_only_equivalent_names_reach_a_target_or_an_acl(guest, lio, policy):
    lio.load(name_policy=policy)
    typed = STEM + CONFIGURED
    export = lio.export(lio.ramdisk(), name=typed, attrib={"generate_node_acls": 0})
    export.tpg.acl(typed)
    address = export.address, PORT
    for kind, spelling in SPELLINGS.items():
        name, same = STEM + spelling, kind in EQUIVALENT[policy]
        assert status(Session(address, name, typed)) == (0 if same else 0x0203), kind
        assert status(Session(address, typed, name)) == (0 if same else 0x0202), kind
        assert list(discover(address, name)) == ([typed] if same else []), kind
        assert makes(guest, f"{lio.fabric.path}/{name}") != same, kind
        assert makes(guest, f"{export.tpg.path}/acls/{name}") != same, kind

    # Each policy has its own idea of a usable name.
    assert raw_status(export, b"iqn.caf\xe9") == (0x0202 if policy == "bytes" else 0x0200)
    assert raw_status(export, b"iqn.under_score") == (0x0200 if policy == "rfc3722" else 0x0202)
    for name in b"iqn.a b", b"iqn.a/b", b"iqn.a\nb", b"i" * 224:
        assert raw_status(export, name) == 0x0200, name


def test_names_keep_the_spelling_that_was_typed(guest, lio):
    typed = "IQN.2026-01.Org.Example:Cafe\u0301"
    export = lio.export(name=typed, attrib={"generate_node_acls": 0})
    export.tpg.acl(typed)
    assert typed in guest.listdir(lio.fabric.path)
    assert guest.listdir(f"{export.tpg.path}/acls") == [typed]
    assert list(discover((export.address, PORT))) == [typed]
    assert status(Session((export.address, PORT), STEM + "caf\u00e9", STEM + "caf\u00e9")) == 0


def test_the_log_names_both_spellings_of_a_clash(guest, lio):
    tpg = lio.target(STEM + "Disk").tpg()
    tpg.acl(STEM + "Host")
    assert not makes(guest, f"{lio.fabric.path}/{STEM}DISK")
    assert not makes(guest, f"{tpg.path}/acls/{STEM}HOST")
    log = guest.log()
    assert any(":Disk" in line and ":DISK" in line for line in log)
    assert any(":Host" in line and ":HOST" in line for line in log)


def test_the_log_locates_the_fault_in_a_name_and_escapes_it(guest, lio):
    lio.load()  # with nothing yet counted against the log's rate limit
    export = lio.export()
    assert raw_status(export, b"iqn.a\nforged") == 0x0200
    assert raw_status(export, b"iqn.\xc0\xaf") == 0x0200
    assert raw_status(export, "\u00ad".encode()) == 0x0200
    character, encoding, name = (line for line in guest.log() if "refused" in line)
    assert "bad character" in character and "U+000A" in character and "offset 5" in character
    assert "x0aforged" in character
    assert "bad encoding" in encoding and "offset 4" in encoding
    assert "bad name" in name


def test_an_equivalent_name_reinstates_the_session(export):
    with client(export, initiator=STEM + CONFIGURED).login() as old:
        with client(export, initiator=STEM + SPELLINGS["no accent"], isid=old.isid).login():
            old.nop()
        with client(export, initiator=STEM + SPELLINGS["upper case"], isid=old.isid).login():
            assert old.conn.expect_closed() == []


@pytest.mark.parametrize("first, second, stored", [
    ("Host-A", "HOST-a", "host-a"),
    (SPELLINGS["decomposed"], SPELLINGS["upper case"], CONFIGURED),
])
def test_a_reservation_of_a_generated_acl_survives_another_spelling(export, first, second, stored):
    with client(export, initiator=STEM + first).login() as session:
        session.command(*cdb.persistent_reserve_out(0, action_key=7)).good()
        session.command(*cdb.persistent_reserve_out(1, kind=3, key=7)).good()
        assert export.tpg["dynamic_sessions"].strip("\0\n") == STEM + stored
        session.logout()
    with client(export, initiator=STEM + second, isid=session.isid).login() as again:
        again.write(0, bytes(512))
    with client(export, initiator=STEM + "stranger", isid=session.isid).login() as stranger:
        assert stranger.start_read(0, 1).wait().status == 0x18


def test_an_unknown_policy_keeps_the_module_from_loading(guest, lio):
    lio.unload()
    assert guest.run("modprobe", "tcm_iscsi", "name_policy=loose", check=False).status
    assert any("name_policy must be" in line for line in guest.log())
