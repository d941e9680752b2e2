# SPDX-License-Identifier: GPL-2.0
"""The cases about the course of a login, as the suite runs them against an initiator."""

from pdu import DataIn, LoginRequest, LoginResponse, Stage, encode_text, sn_add
from pdu.formats import NumberedRequest
from pdu.text import Value

from .device import Outcome, continued_text
from .initiator import HOST, Initiator
from .station import TSIH, Station
from .suite import Cases, Failure, NoChance, check

case: Cases[Initiator] = Cases()


def prolonged(initiator: Initiator, station: Station) -> Outcome:
    """A login that has at least two requests."""
    return initiator.attempt(station, lambda: station.reach_operational().step(transit=False))


def check_dropped(outcome: Outcome, what: str) -> None:
    check(outcome.ended, f"it goes on after {what}")


def need_patience(initiator: Initiator) -> None:
    """Before a case that holds T back: a dropped connection must be down to the case alone."""
    if prolonged(initiator, initiator.start()).ended:
        raise NoChance("it gives up on any response without the T bit")


def first_step(station: Station, keys: dict[str, Value], **fields: int) -> None:
    """A first response that is not the final one."""
    station.step(keys, transit=station.request.csg == Stage.SECURITY, **fields)


@case("1.1")
def header_fields(initiator: Initiator) -> None:
    station = initiator.start().reach_operational()
    station.owed = dict(reversed(station.owed.items()))
    outcome = prolonged(initiator, station).completed()
    first = station.requests[0]
    for field in "itt", "cid", "isid", "cmd_sn", "version_max", "version_min":
        check(len({getattr(request, field) for request in station.requests}) == 1,
              f"{field} changes during the login")
    check(first.version_max == first.version_min == 0, "its version is not 0")
    kind, a_field = divmod(first.isid >> 40, 64)
    check(kind == 0 or kind < 3 and not a_field, f"ISID {first.isid:012x} uses reserved bits")
    check("?" not in outcome.keys.values(), "it sends the value ?")
    command = next(pdu for pdu in station.history
                   if isinstance(pdu, NumberedRequest) and not isinstance(pdu, LoginRequest))
    check(command.cmd_sn == first.cmd_sn, f"CmdSN goes from {first.cmd_sn} to {command.cmd_sn}")


@case("2.1")
def tsih_is_zero(initiator: Initiator) -> None:
    outcome = prolonged(initiator, initiator.start()).completed()
    check(not any(request.tsih for request in outcome.pdus), "a request has a TSIH")


@case("2.2")
def early_tsih(initiator: Initiator) -> str:
    need_patience(initiator)
    station = initiator.start()
    outcome = initiator.attempt(station, lambda: first_step(station, {}, tsih=0x7777))
    check(not any(request.tsih for request in outcome.pdus), "it adopts the early TSIH")
    return outcome.ended


@case("2.3")
def second_connection(initiator: Initiator) -> None:
    outcome = initiator.second_connection()
    if not outcome:
        raise NoChance("it opens no second connection")
    check(all(request.tsih == TSIH for request in outcome.pdus), "it uses another TSIH")


def hold_back(initiator: Initiator, times: int, keys: dict[str, Value]) -> None:
    """Answer the request to leave the operational stage with T=0, this many times."""
    station = initiator.start().reach_operational()

    def steps() -> None:
        while not station.request.transit:
            station.step()
        check(station.request.nsg > station.request.csg, "NSG is not beyond CSG")
        for offer in [keys] + [{}] * (times - 1):
            station.step(offer, transit=False)
            check(station.request.csg == Stage.OPERATIONAL, "it changes stage without the T bit")
    initiator.attempt(station, steps).completed()


@case("3.1")
def held_with_a_proposal(initiator: Initiator) -> None:
    keys = initiator.untaken({"MaxConnections": 1, "DefaultTime2Wait": 2, "MaxOutstandingR2T": 1})
    hold_back(initiator, 1, keys)


@case("3.2")
def held_with_nothing(initiator: Initiator) -> None:
    hold_back(initiator, 5, {})


def numbering(initiator: Initiator, stat_sn: int) -> None:
    station = initiator.start()
    station.stat_sn = stat_sn
    prolonged(initiator, station).completed()
    for count, request in enumerate(station.requests[1:], 1):
        check(request.exp_stat_sn == sn_add(stat_sn, count),
              f"StatSN {stat_sn + count - 1} is followed by ExpStatSN {request.exp_stat_sn}")


case("4.1")(lambda initiator: numbering(initiator, 0))
case("4.2")(lambda initiator: numbering(initiator, 123))


@case("5.1")
def first_exp_stat_sn(initiator: Initiator) -> None:
    found = initiator.start().request.exp_stat_sn
    check(not found, f"its first ExpStatSN is {found}")


@case("6.2")
def repeat_in_later_pdu(initiator: Initiator) -> None:
    need_patience(initiator)
    station = initiator.start().reach_operational()

    def steps() -> None:
        for _ in range(2):
            station.step({"ImmediateData": "No"}, transit=False)
    outcome = initiator.attempt(station, steps)
    if sum("ImmediateData" in pdu.keys for pdu in station.history
           if isinstance(pdu, LoginResponse)) < 2:
        raise NoChance("it gives up before the key can be repeated")
    check_dropped(outcome, "the repeat")


@case("6.3")
def repeat_in_one_pdu(initiator: Initiator) -> None:
    need_patience(initiator)
    station = initiator.start().reach_operational()

    def steps() -> None:
        station.say(station.take_owed({"ImmediateData": "No"}) + b"ImmediateData=No\0")
        station.listen()
    check_dropped(initiator.attempt(station, steps), "the repeat")


def first_keys(initiator: Initiator) -> dict[str, str]:
    """The keys of the first request, with those that continue it."""
    pdus = initiator.plain.pdus
    end = next(index for index, pdu in enumerate(pdus) if not pdu.more)
    return Outcome(pdus[:end + 1], {}, "").keys


def check_names(initiator: Initiator) -> None:
    for key in "InitiatorName", "TargetName":
        check(first_keys(initiator).get(key), f"its first request lacks {key}")


@case("7.1")
def names_and_stages(initiator: Initiator) -> None:
    check_names(initiator)
    requests = initiator.plain.pdus
    stages = [request.csg for request in requests]
    check(stages == sorted(stages) and stages[-1] <= Stage.OPERATIONAL, f"its stages are {stages}")
    check(all(request.nsg in (1, 3) and request.nsg > request.csg
              for request in requests if request.transit), "it asks for an illegal transition")


def in_security_stage(initiator: Initiator) -> Station:
    station = initiator.start()
    if station.request.csg != Stage.SECURITY:
        raise NoChance("it skips the security stage")
    return station


@case("7.3")
def method_not_offered(initiator: Initiator) -> None:
    station = in_security_stage(initiator)
    if "AuthMethod" not in station.owed:
        raise NoChance("it offers no AuthMethod")
    method = next(name for name in ("SRP", "KRB5", "Z-org.example.handshake")
                  if name not in station.theirs["AuthMethod"])
    check_dropped(initiator.attempt(station, lambda: station.step({"AuthMethod": method})),
                  f"AuthMethod={method}")


@case("8.1")
def other_pdu(initiator: Initiator) -> None:
    station = initiator.start()
    station.reply(station.request, DataIn(data=bytes(512)))
    check(station.closes(), "it keeps the connection after a Data-In")


@case("11.1")
def names_declared_once(initiator: Initiator) -> None:
    check_names(initiator)
    text = b"\0" + prolonged(initiator, initiator.start()).text
    for key in "InitiatorName", "TargetName":
        check(text.count(f"\0{key}=".encode()) == 1, f"it declares {key} again")


@case("21.1")
def session_type(initiator: Initiator) -> None:
    kind = initiator.plain.keys.get("SessionType")
    if kind is None:
        raise NoChance("it does not send SessionType")
    check(kind == "Normal", f"SessionType={kind}")
    check_names(initiator)
    second = initiator.second_connection()
    check(not second or "SessionType" not in second.keys, "it sends it on a second connection")


@case("22.1")
def known_methods(initiator: Initiator) -> None:
    station = in_security_stage(initiator)
    if "AuthMethod" in station.owed:
        methods = station.theirs["AuthMethod"]
        check("CHAP" in methods.split(","), f"it offers AuthMethod={methods}, without CHAP")
        return
    station.step({"AuthMethod": "KRB5,SPKM1,SPKM2,SRP,CHAP,None"}, transit=False)
    method = station.theirs.get("AuthMethod")
    check(method in ("CHAP", "None"), f"it answers AuthMethod={method}")


@case("23.1")
def portal_group_tag(initiator: Initiator) -> None:
    need_patience(initiator)
    station = initiator.start()

    def steps() -> None:
        first_step(station, {"TargetPortalGroupTag": None})
        station.step({"TargetPortalGroupTag": "0xABCD"})
    check_dropped(initiator.attempt(station, steps), "a first response without the tag")


@case("24.1")
def continued(initiator: Initiator) -> None:
    names, head, tail = continued_text()
    station = initiator.start().reach_operational()

    def steps() -> None:
        station.say(station.take_owed() + head, more=1)
        check(not station.listen().data, "it answers the first part with text")
        # The suite sets T here, but RFC 7143 11.13.6 forbids that while keys need answers.
        station.say(tail)
        station.listen()
    outcome = initiator.attempt(station, steps).completed()
    for name in names:
        check(outcome.keys.get(name) == "NotUnderstood", outcome.shown(name))
    disk = initiator.disks[0]
    initiator.serve_until(lambda: disk.longest_write > 512)
    check(disk.longest_segment <= 512, f"it sends {disk.longest_segment} bytes in a PDU, not 512")
    if disk.longest_write <= 512:
        raise NoChance("the login is right, but the command makes no write of over 512 bytes")


@case("25.1")
def redirect(initiator: Initiator) -> None:
    for status in 0x0101, 0x0102:
        station = initiator.start()
        address = f"{HOST}:{initiator.open_port()},1"
        station.say(encode_text({"TargetAddress": address}), status=status)
        check(station.closes(), f"it keeps the connection after status {status:#06x}")
        moved = initiator.accept()
        if not moved:
            raise Failure(f"it does not follow status {status:#06x}")
        initiator.attempt(moved).completed()
