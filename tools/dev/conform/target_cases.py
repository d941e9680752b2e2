# SPDX-License-Identifier: GPL-2.0
"""The cases about the course of a login, turned round to face a target."""

import re
from collections.abc import Callable

from pdu import Closed, Connection, DataOut, LoginError, LoginResponse, Stage, sn_add
from pdu.formats import Response
from pdu.text import Value, parse_number

from .device import Outcome, continued_text
from .suite import Cases, Failure, NoChance, check
from .target import Target

case: Cases[Target] = Cases()

USUAL: dict[str, Value] = {"HeaderDigest": "None", "DataDigest": "None", "MaxBurstLength": 131072,
                           "FirstBurstLength": 4096, "ImmediateData": "Yes", "InitialR2T": "Yes"}


def responses(conn: Connection) -> list[LoginResponse]:
    return [pdu for pdu in conn.history if isinstance(pdu, LoginResponse)]


def refusal(conn: Connection, what: str, steps: Callable[[], object], status: int = 0) -> str:
    """steps must end in an initiator error, or in this very status, and a closed connection."""
    try:
        steps()
    except LoginError as error:
        check(error.status == status if status else error.status >> 8 == 2,
              f"{what} gets status {error.status:#06x}" + f", not {status:#06x}" * bool(status))
        check(not conn.expect_closed(), "it sends more after refusing the login")
        return f"{error.status:#06x}"
    except Closed:
        raise Failure(f"{what} gets a closed connection and no status") from None
    raise Failure(f"{what} is accepted")


def first_request(target: Target, what: str, keys: dict[str, Value], status: int = 0,
                  **fields: int) -> str:
    """A login whose names are changed by keys must be refused."""
    session = target.session()
    conn = session.connect()

    def steps() -> None:
        conn.authenticate({**session.names(), **keys}, **fields)
        conn.finish_stage(b"", Stage.OPERATIONAL, Stage.FULL_FEATURE, **fields)
    return refusal(conn, what, steps, status)


@case("1.1")
def header_fields(target: Target) -> None:
    conn = target.operational(cmd_sn=1000)
    target.finish(conn, list(reversed(USUAL.items())))
    for response in responses(conn):
        for field, value in {"itt": conn.history[0].itt, "isid": conn.session.isid,
                             "version_max": responses(conn)[0].version_max, "version_active": 0,
                             "exp_cmd_sn": 1000}.items():
            found = getattr(response, field)
            check(found == value, f"a response has {field} {found:#x}, not {value:#x}")
    check("?" not in conn.theirs.values(), "it sends the value ?")


@case("2.1")
def tsih_at_the_end(target: Target) -> None:
    conn = target.operational()
    target.finish(conn, USUAL)
    *partial, final = responses(conn)
    check(not any(response.tsih for response in partial), "a partial response has a TSIH")
    check(final.tsih, "the final response has no TSIH")


@case("2.2")
def unknown_tsih(target: Target) -> str:
    return first_request(target, "a TSIH that it never gave", {}, 0x020A, tsih=0x7777)


@case("2.3")
def second_connection(target: Target) -> None:
    outcome = target.second_connection()
    if not outcome:
        raise NoChance("it allows one connection in a session")
    tsihs = {pdu.tsih for pdu in outcome.pdus}
    check(tsihs == {target.latest.tsih}, f"TSIH {target.latest.tsih} is answered with {tsihs}")


def linger(target: Target, exchanges: int) -> None:
    conn = target.operational()
    for count in range(exchanges):
        response = target.exchange(conn, conn.owed() if count else USUAL)
        check(not response.transit, "it sets T though the request does not")
        check(response.csg == Stage.OPERATIONAL, f"it answers in stage {response.csg}")
    target.finish(conn)


@case("3.1")
def waits_for_transit(target: Target) -> None:
    linger(target, 1)


@case("3.2")
def allows_empty_exchanges(target: Target) -> None:
    # With the last one that makes the six that RFC 7143 6.2 asks everyone to allow.
    linger(target, 5)


def numbering(target: Target, cmd_sn: int) -> None:
    """Here the tool picks the first CmdSN, and the target the first StatSN."""
    conn = target.operational(cmd_sn=cmd_sn)
    target.finish(conn, USUAL)
    numbered = [pdu for pdu in conn.history if isinstance(pdu, Response) and pdu.takes_stat_sn]
    for before, after in zip(numbered, numbered[1:]):
        check(after.stat_sn == sn_add(before.stat_sn),
              f"StatSN {after.stat_sn:#x} follows {before.stat_sn:#x}")
    found = responses(conn)[-1].exp_cmd_sn, numbered[-1].exp_cmd_sn
    check(found == (cmd_sn, cmd_sn + 1), f"ExpCmdSN before and after one command is {found}")


case("4.1")(lambda target: numbering(target, 0))
case("4.2")(lambda target: numbering(target, 123))


@case("5.1")
def first_exp_stat_sn(target: Target) -> None:
    session = target.session()
    conn = session.connect()
    conn.exp_stat_sn = 0x12345678
    conn.authenticate(session.names())
    target.finish(conn, USUAL)


@case("6.2")
def repeat_in_later_pdu(target: Target) -> str:
    conn = target.operational()
    target.exchange(conn, {"ImmediateData": "Yes"})
    return refusal(conn, "the repeat",
                   lambda: target.finish(conn, {**conn.owed(), "ImmediateData": "Yes"}))


@case("6.3")
def repeat_in_one_pdu(target: Target) -> str:
    conn = target.operational()
    return refusal(conn, "the repeat", lambda: target.finish(conn, [("ImmediateData", "Yes")] * 2))


@case("7.1")
def names_and_stages(target: Target) -> None:
    first_request(target, "a login without InitiatorName", {"InitiatorName": None}, 0x0207)
    session = target.session()
    early = session.connect()
    refusal(early, "a login that starts in full-feature phase",
            lambda: early.exchange(session.names(), Stage.FULL_FEATURE, Stage.FULL_FEATURE))
    conn = target.operational()
    target.exchange(conn, USUAL)
    refusal(conn, "a return to the security stage",
            lambda: conn.exchange(conn.owed(), Stage.SECURITY, Stage.OPERATIONAL))


@case("7.3")
def unknown_method(target: Target) -> str:
    session = target.session()
    conn = session.connect()
    outcome = target.attempt(conn, lambda: conn.exchange(
        {**session.names(), "AuthMethod": "Z-org.example.handshake"}, Stage.SECURITY))
    check(outcome.ended or outcome.keys.get("AuthMethod") == "Reject", outcome.shown("AuthMethod"))
    return outcome.shown("AuthMethod")


@case("8.1")
def other_pdu(target: Target) -> str:
    conn = target.operational()

    def steps() -> None:
        conn.send(DataOut(data=bytes(512)))
        if status := conn.expect(LoginResponse).status:
            raise LoginError(status, {})
    return refusal(conn, "a Data-Out", steps, 0x020B)


@case("11.1")
def names_declared_once(target: Target) -> None:
    for key in "InitiatorName", "TargetName":
        conn = target.operational()
        refusal(conn, f"a second, different {key}",
                lambda: target.finish(conn, {key: conn.ours[key] + "2"}))


@case("21.1")
def session_type(target: Target) -> None:
    first_request(target, "a normal session without TargetName", {"TargetName": None}, 0x0207)
    session = target.session()
    conn = session.connect()
    names = session.names() | {"SessionType": None}
    ended = target.attempt(conn, lambda: conn.authenticate(names)).ended
    check(not ended, f"without SessionType, {ended}")
    target.finish(conn)
    target.finish(target.discovery())


@case("22.1")
def known_methods(target: Target) -> str:
    session = target.session()
    keys = session.names() | {"AuthMethod": "KRB5,SPKM1,SPKM2,SRP,CHAP,None"}
    method = session.connect().exchange(keys, Stage.SECURITY).keys.get("AuthMethod")
    check(method in ("CHAP", "None"), f"AuthMethod={method}")
    return f"AuthMethod={method}"


@case("23.1")
def portal_group_tag(target: Target) -> None:
    tag = Outcome.of(responses(target.operational())[:1], LoginResponse).keys.get(
        "TargetPortalGroupTag")
    number = parse_number(tag or "")
    check(number is not None and number < 65536, f"the first response has the tag {tag}")


@case("24.1")
def continued(target: Target) -> None:
    names, head, tail = continued_text()
    conn = target.operational()
    response = conn.login_step(head, more=1)
    check(not response.status, f"the first part gets status {response.status:#06x}")
    check(not response.data and not response.transit, "the first part gets text or the T bit")
    target.finish(conn, tail, declare=False)
    for name in names:
        check(conn.theirs.get(name) == "NotUnderstood", f"{name}={conn.theirs.get(name)}")
    longest = max(target.read(conn, 2048))
    check(longest <= 512, f"it sends {longest} bytes in a PDU after we declared 512")


@case("25.1")
def redirect(target: Target) -> str:
    if not target.redirects:
        raise NoChance("needs --redirect, with a target that is set to redirect")
    seen = []
    for url in target.redirects:
        session = target.session(url)
        conn = session.connect()
        try:
            conn.login()
        except LoginError as error:
            address = error.keys.get("TargetAddress", "")
            check(error.status in (0x0101, 0x0102), f"status {error.status:#06x}")
            check(re.fullmatch(r"(\[[0-9a-fA-F:.]+]|[-.\w]+)(:[0-9]+)?(,[0-9]+)?", address),
                  f"TargetAddress={address}")
            check(not conn.expect_closed(), "it sends more after the redirect")
            seen.append(f"{error.status:#06x} to {address}")
        else:
            raise Failure(f"{url.name} does not redirect")
    return ", ".join(seen)
