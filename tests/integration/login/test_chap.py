# SPDX-License-Identifier: GPL-2.0
"""Whose secret admits whom, and that nothing gets past CHAP."""

from dataclasses import dataclass, replace
from itertools import product

import pytest

from clients import client
from operator_view import refusals, refused
from pdu import INITIATOR, Chap, LoginError, Session, chap, decode_binary, encode_binary
from vm.lio import Export, Node

OTHER = "iqn.2026-01.org.example:other"
HOST = Chap("host", "secret of the host")
MUTUAL = replace(HOST, target_user="disk", target_secret="secret of the disk")
NEW = Chap("host", "a-newer-secret")
ACCOUNTS = {"userid": HOST.user, "password": HOST.secret,
            "userid_mutual": MUTUAL.target_user, "password_mutual": MUTUAL.target_secret}


@dataclass
class Realm:
    """One of the three places that hold accounts, and its files."""

    export: Export
    target: str | None
    node: Node
    auth: str
    extra: str
    switch: str

    def session(self, account=None, **options):
        return Session((self.export.address, self.export.port), self.target, chap=account,
                       **options)

    def admits(self, account):
        try:
            with self.session(account).login() as session:
                return session.logout().response == 0
        except LoginError as error:
            assert error.status == 0x0201
            return False


def make_realm(lio, kind):
    export = lio.export(lio.ramdisk())
    if kind == "discovery":
        made = Realm(export, None, lio.fabric, "discovery_auth", "discovery_auth/extra_credentials",
                     "discovery_auth/enforce_discovery_auth")
    else:
        node = export.tpg.acl(INITIATOR) if kind == "acl" else export.tpg
        made = Realm(export, export.name, node, "auth",
                     "attrib/extra_credentials", "attrib/authentication")
    made.node.set(made.auth, **ACCOUNTS)
    made.node[made.switch] = 1
    return made


@pytest.fixture(params=["acl", "tpg", "discovery"])
def realm(request, lio):
    return make_realm(lio, request.param)


@pytest.fixture
def acl(lio):
    return make_realm(lio, "acl")


def challenged(session, algorithms="5"):
    """A new connection that owes CHAP_N and CHAP_R."""
    conn = session.connect()
    conn.exchange({**session.names(), "AuthMethod": "CHAP"})
    conn.exchange({"CHAP_A": algorithms})
    return conn


def test_only_the_right_account_passes_with_every_algorithm_and_encoding(realm):
    for number, encoding, account in product(chap.ALGORITHMS, ("hex", "base64"), (HOST, MUTUAL)):
        assert realm.admits(replace(account, algorithms=[number], encoding=encoding))
    for number in chap.ALGORITHMS:
        assert not realm.admits(Chap(HOST.user, HOST.secret + "!", algorithms=[number]))
    for account in None, Chap("Host", HOST.secret), Chap("disk", MUTUAL.target_secret):
        assert not realm.admits(account)


def test_a_secret_is_rotated_with_no_outage(realm):
    """A login is in the middle of CHAP during each step."""
    steps = [(realm.extra, f"host:{NEW.secret}", HOST, [True, True]),
             (f"{realm.auth}/password", NEW.secret, NEW, [False, True]),
             (realm.extra, "none", NEW, [False, True])]
    assert not realm.admits(NEW)
    with realm.session(HOST).login() as established:
        for file, value, account, admitted in steps:
            with realm.session() as session:
                conn = challenged(session)
                realm.node[file] = value
                assert conn.exchange(account.answer(conn.theirs), nsg=3).tsih
            assert [realm.admits(HOST), realm.admits(NEW)] == admitted
        assert established.logout().response == 0


def test_a_group_has_several_accounts_and_each_its_own_secret(acl):
    acl.node[acl.extra] = "ann:first,iqn.x%3Abob:two%20words"
    acl.node["auth/userid"] = "NULL"
    assert acl.admits(replace(MUTUAL, user="ann", secret="first"))
    assert acl.admits(Chap("iqn.x:bob", "two words"))
    for account in Chap("ann", "two words"), HOST, Chap("NULL", HOST.secret):
        assert not acl.admits(account)


def test_an_acl_follows_the_tpgs_demand_unless_it_has_its_own(acl):
    for of_tpg, of_acl in product((0, 1), (-1, 0, 1)):
        acl.export.tpg["attrib/authentication"] = of_tpg
        acl.node["attrib/authentication"] = of_acl
        required = of_tpg if of_acl == -1 else of_acl
        assert acl.admits(None) == (not required), (of_tpg, of_acl)
        assert acl.admits(HOST), (of_tpg, of_acl)


def test_an_account_counts_only_where_it_is_set(lio, acl):
    tpg, accounts = acl.export.tpg, [HOST, Chap("host", "for the TPG"), Chap("host", "to discover")]
    tpg.set("auth", userid="host", password=accounts[1].secret)
    tpg["attrib/authentication"] = 1
    lio.fabric.set("discovery_auth", userid="host", password=accounts[2].secret,
                   enforce_discovery_auth=1)
    tpg.acl(f"{OTHER}-without-account")
    for account in accounts:
        assert acl.admits(account) == (account is accounts[0])
        assert replace(acl, target=None).admits(account) == (account is accounts[2])
        assert refused(acl.session(account, initiator=f"{OTHER}-without-account")).status == 0x0201
    acl.session(accounts[1], initiator=OTHER).login().close()
    for account in accounts[0], accounts[2]:
        assert refused(acl.session(account, initiator=OTHER)).status == 0x0201


def test_optional_chap_must_pass_once_it_is_chosen(acl):
    acl.node[acl.switch] = 0
    with acl.session(HOST).login(AuthMethod="CHAP,None") as session:
        assert session.conn.theirs["AuthMethod"] == "CHAP"
    assert not acl.admits(NEW)


def test_a_reflected_challenge_gets_no_answer(acl):
    for encoding in "hex", "HEX", "base64":
        with acl.session() as session:
            conn = challenged(session)
            own = encode_binary(decode_binary(conn.theirs["CHAP_C"]), encoding)
            response = conn.login_step({**MUTUAL.answer(conn.theirs), "CHAP_C": own}, nsg=1)
            assert (response.status, response.keys) == (0x0201, {})


def test_the_target_proves_itself_only_to_an_initiator_that_has(acl):
    with acl.session() as session:
        conn = challenged(session)
        response = conn.login_step(replace(MUTUAL, secret="wrong").answer(conn.theirs), nsg=1)
        assert (response.status, response.keys) == (0x0201, {})


def test_an_answer_is_good_for_one_challenge(acl):
    with acl.session() as first, acl.session() as second:
        answer = HOST.answer(challenged(first).theirs)
        assert challenged(second).login_step(answer, nsg=3).status == 0x0201
        assert first.conn.login_step(answer, nsg=3).status == 0


def test_one_secret_for_both_directions_is_refused(guest, acl):
    acl.node[acl.extra] = "twin:secret%20of%20the%20disk"
    assert acl.admits(HOST)
    assert not acl.admits(MUTUAL)
    assert not acl.admits(Chap("twin", MUTUAL.target_secret))
    assert "both directions" in refusals(guest)[0]["reason"]


def test_values_are_parsed_by_the_type_of_their_key(acl):
    account = replace(MUTUAL, user="0x686f7374")
    acl.node["auth/userid"] = account.user
    assert not acl.admits(HOST)
    with acl.session() as session:
        conn = challenged(session, "1,99,4294967303,0x7,5")
        assert conn.theirs["CHAP_A"] == "7"
        account.algorithms = [chap.SHA256]
        assert conn.exchange({**account.answer(conn.theirs), "CHAP_I": "0xfe"}, nsg=3).tsih
        account.verify(conn.ours, conn.theirs)


METHOD, ALGORITHM = {"AuthMethod": "CHAP"}, {"CHAP_A": 5}
GUESS = {"CHAP_N": HOST.user, "CHAP_R": "0x" + 32 * "0"}
# Requests as (keys, CSG, NSG); the names go with the first.
SHORTCUTS = [
    [({}, 1, 3)],
    [({}, 1, None)],
    [(METHOD, 1, 3)],
    [({}, 3, 3)],
    [({}, 0, 3), ({}, 0, 3)],
    [({}, 0, None), ({}, 1, 3)],
    [({}, 0, 1), ({"AuthMethod": "None"}, 0, 1)],
    [({}, 0, 1), ({"AuthMethod": "Irrelevant"}, 0, 1)],
    [({"AuthMethod": "None"}, 0, 3)],
    [({"AuthMethod": "None,CHAP"}, 0, 3), ({}, 0, 3)],
    [(GUESS, 0, 3)],
    [(METHOD, 0, 1), ({}, 1, 3)],
    [(METHOD, 0, None), ({"AuthMethod": "None"}, 0, 3)],
    [(METHOD, 0, None), ({"SessionType": "Discovery", "InitiatorName": OTHER}, 0, 3)],
    [(METHOD, 0, None), (GUESS, 0, 3)],
    [(METHOD, 0, 3), (ALGORITHM, 0, 3), ({}, 0, 3)],
    [(METHOD, 0, 1), (ALGORITHM, 0, 1), ({}, 1, 3)],
    [(METHOD, 0, 3), (ALGORITHM, 0, 3), ({"CHAP_N": HOST.user}, 0, 3)],
    [(METHOD, 0, 3), (ALGORITHM, 0, 3), ({**GUESS, "CHAP_R": "0x"}, 0, 3)],
    [(METHOD, 0, 3), (ALGORITHM, 0, 3), ({"CHAP_I": 1, "CHAP_C": "0x1234"}, 0, 3)],
    [(METHOD, 0, 3), (ALGORITHM, 0, 3), (GUESS, 0, 3)],
]


def assert_no_shortcut(realm, cid=0, tsih=0, **options):
    for requests in SHORTCUTS:
        with realm.session(**options) as session:
            session.tsih = tsih
            conn, names = session.connect(cid), session.names()
            for keys, csg, nsg in requests:
                response = conn.login_step({**names, **keys}, csg, nsg)
                assert not response.transit and "CHAP_R" not in response.keys, requests
                names = {}
            assert response.status_class == 2, requests
            assert conn.expect_closed() == []


def test_no_order_of_stages_or_keys_skips_chap(realm):
    assert_no_shortcut(realm)


@pytest.mark.parametrize("cid, joins", [(0, False), (0, True), (1, True)],
                         ids=["reinstate-session", "reinstate-connection", "add-connection"])
def test_only_chap_lets_a_login_touch_a_session(acl, cid, joins):
    acl.export.tpg["param/MaxConnections"] = 2
    with acl.session(HOST).login(MaxConnections=2) as victim:
        old, tsih = victim.conn, victim.tsih if joins else 0
        assert_no_shortcut(acl, cid, tsih, isid=victim.isid)
        victim.nop()

        with acl.session(HOST, isid=victim.isid) as owner:
            owner.tsih = tsih
            owner.add_connection(cid=cid)
            owner.nop()
            if cid == old.cid:
                assert old.expect_closed() == []
            else:
                victim.nop()


def test_a_login_that_needs_no_chap_cannot_touch_a_session_that_did(lio, acl):
    """It comes under another name, to another target, to another TPG, or for discovery."""
    elsewhere = lio.export(lio.ramdisk(), name=OTHER)
    second = acl.export.target.tpg(2)
    second.set("attrib", authentication=0, generate_node_acls=1)
    second.portal(port=3261)
    second.enable()
    with acl.session(HOST).login() as victim:
        for joins in False, True:
            for session in (client(acl.export, initiator=OTHER), client(elsewhere),
                            client(replace(acl.export, port=3261)), Session(victim.address)):
                session.isid, session.tsih = victim.isid, victim.tsih if joins else 0
                with session:
                    keys = {**session.names(), **({} if session.target else
                                                  {"SessionType": "Discovery"})}
                    status = session.connect().login_step(keys, 1, 3).status
                assert status == (0 if not joins else 0x020a if session.target else 0x0208)
                victim.nop()


def test_a_login_that_is_held_open_does_not_outlast_the_demand_for_chap(realm):
    realm.node[realm.switch] = 0
    with realm.session() as early:
        early.connect().authenticate(early.names())
        realm.node[realm.switch] = 1
        with realm.session(HOST, isid=early.isid).login() as owner:
            assert early.conn.login_step(nsg=3).status == 0x0301
            assert owner.logout().response == 0


def test_a_login_that_is_held_open_does_not_outlast_its_secret(realm):
    with realm.session(HOST) as early:
        early.connect().authenticate(early.names())
        realm.node[f"{realm.auth}/password"] = NEW.secret
        with realm.session(NEW, isid=early.isid).login() as owner:
            assert early.conn.login_step(nsg=3).status == 0x0301
            assert owner.logout().response == 0
