# SPDX-License-Identifier: GPL-2.0
"""The cases about keys, whose rules are the same for a target and an initiator."""

from collections import Counter
from collections.abc import Mapping

from pdu import decode_text
from pdu.keys import KEYS, MAX_LENGTH
from pdu.text import Value, parse_number, spell

from .device import Device, Outcome
from .suite import Cases, NoChance, check

case: Cases[Device] = Cases()

#: For each boolean, the value that leaves the result to the other side.
OPEN_BOOLEANS = {"InitialR2T": "No", "ImmediateData": "Yes", "DataPDUInOrder": "No",
                 "DataSequenceInOrder": "No"}
OPPOSITE = {"Yes": "No", "No": "Yes"}
#: With these, FirstBurstLength is relevant if the device allows any unsolicited data.
UNSOLICITED: dict[str, Value] = {"InitialR2T": "No", "ImmediateData": "Yes"}


def ask(device: Device, key: str, value: Value, beside: Mapping[str, Value] = {}) -> Outcome:
    """A login in which the device has to answer key."""
    if key in device.taken:
        raise NoChance(f"it offers {key} itself, so it never has to answer it")
    return device.offer({**beside, key: value})


def check_result(outcome: Outcome, key: str, offer: Value) -> None:
    assert offer is not None
    check(KEYS[key].allows(spell(offer), outcome.keys.get(key)),
          f"{key}={offer} got: {outcome.shown(key)}")


def check_relevant(outcome: Outcome) -> None:
    keys = outcome.keys
    if keys.get("InitialR2T") == "Yes" and keys.get("ImmediateData") == "No":
        raise NoChance("it allows no unsolicited data, so FirstBurstLength is irrelevant")


def check_leading_only(device: Device, key: str) -> None:
    second = device.second_connection()
    check(not second or key not in second.keys, f"it sends {key} on a second connection")


def inadmissible(device: Device, key: str, value: str, may_end: bool = True,
                 beside: Mapping[str, Value] = {}) -> str:
    """RFC 7143 6.2.2: as an offer it gets Reject or a legal value; as an answer it is an error."""
    outcome = device.offer({**beside, key: value})
    if key == "FirstBurstLength":
        check_relevant(outcome)
    if key in outcome.proposed:
        check(outcome.ended, f"it goes on after the answer {key}={value[:20]}")
        return f"sent as the answer to its own offer; {outcome.ended}"
    answer = outcome.keys.get(key)
    check(may_end and outcome.ended if answer is None
          else answer == "Reject" or KEYS[key].parse(answer) is not None,
          f"{key}={value[:20]} got: {outcome.shown(key)}")
    return outcome.shown(key)


def number(device: Device, key: str, *offers: int) -> str:
    """The device's own offer is in range, and its answers follow the key's result function."""
    own = device.plain.proposed.get(key)
    check(own is None or KEYS[key].parse(own) is not None, f"it offers {key}={own}")
    check_leading_only(device, key)
    if key in device.taken:
        return f"it offers {own}"
    for offer in offers:
        check_result(device.offer({key: offer}).completed(), key, offer)
    return ""


def unknown(device: Device, key: str, value: str) -> None:
    outcome = device.offer({key: value})
    check(outcome.keys.get(key) == "NotUnderstood", outcome.shown(key))
    outcome.completed()


def refused(outcome: Outcome, key: str) -> str:
    # An over-long key may come back cut to the legal length.
    answer = {name[:63]: value for name, value in outcome.keys.items()}.get(key[:63], "")
    check(outcome.ended or answer in ("Reject", "NotUnderstood"),
          f"it goes on and does not reject {key[:30]}")
    return outcome.ended or answer


@case("6.1")
def each_key_once(device: Device) -> None:
    outcome = device.plain if device.speaks_first else device.offer(OPEN_BOOLEANS)
    for key, count in Counter(key for key, _ in decode_text(outcome.completed().text)).items():
        check(count == 1 or key == "TargetAddress", f"it sends {key} {count} times")


@case("7.2")
def first_supported_value(device: Device) -> None:
    best = ask(device, "DataDigest", "CRC32C,None").completed().keys.get("DataDigest")
    outcome = ask(device, "DataDigest", "Y-org.example.1,Y-org.example.2,Y-org.example.3,"
                                        "CRC32C,None").completed()
    check(best in ("CRC32C", "None") and outcome.keys.get("DataDigest") == best,
          outcome.shown("DataDigest"))


@case("7.4")
def number_out_of_range(device: Device) -> str:
    return inadmissible(device, "FirstBurstLength", str(MAX_LENGTH + 1),
                        beside=device.untaken(UNSOLICITED))


@case("7.5")
def bad_boolean(device: Device) -> str:
    return inadmissible(device, "ImmediateData", "Ok", may_end=False)


@case("7.6")
def misspelt_key(device: Device) -> None:
    unknown(device, "ImmediateDate", "Yes")


@case("9.1")
def digest_values(device: Device) -> None:
    digests = ("HeaderDigest", "DataDigest")
    offers = {} if device.speaks_first else dict.fromkeys(digests, "CRC32C,None")
    keys = device.offer(offers).completed().keys
    if not offers and not keys.keys() & digests:
        raise NoChance("it offers no digest key")
    for key in offers or keys.keys() & digests:
        check({"CRC32C", "None"} & set(keys.get(key, "").split(",")), f"{key}={keys.get(key)}")


@case("9.2")
def unknown_digest(device: Device) -> None:
    outcome = ask(device, "HeaderDigest", "Y-org.example.sum,None")
    check(outcome.keys.get("HeaderDigest") == "None", outcome.shown("HeaderDigest"))
    outcome.completed()


@case("10.1")
def max_connections(device: Device) -> str:
    return number(device, "MaxConnections", 1, 65535)


@case("12.1")
def markers(device: Device) -> None:
    offers = device.untaken({"OFMarker": "Yes", "IFMarker": "Yes", "OFMarkInt": "1~65535",
                             "IFMarkInt": "1~65535"})
    if not offers:
        raise NoChance("it offers all the marker keys itself")
    outcome = device.offer(offers)
    for key in offers:
        allowed = ("Reject", "No") if key.endswith("Marker") else ("Reject",)
        check(outcome.keys.get(key) in allowed, outcome.shown(key))
    outcome.completed()


@case("13.1")
def booleans_answered(device: Device) -> None:
    offers = device.untaken(OPEN_BOOLEANS)
    if not offers:
        raise NoChance("it offers all four booleans itself, so it never has to answer one")
    outcome = device.offer(offers).completed()
    for key, offer in offers.items():
        check_result(outcome, key, offer)


def boolean_answers(device: Device, legal: bool) -> list[tuple[str, str | None]]:
    """For each boolean that the device proposes: silence or the opposite, whichever is wanted."""
    proposed = device.plain.proposed
    return [(key, answer) for key, offer in proposed.items() if key in OPEN_BOOLEANS
            for answer in (None, OPPOSITE.get(offer)) if KEYS[key].allows(offer, answer) == legal]


@case("13.2")
def legal_booleans(device: Device) -> None:
    answers = boolean_answers(device, legal=True)
    for key, answer in answers:
        ended = device.answer(key, answer).ended
        check(not ended, f"{ended} when its {key} is answered with {answer or 'silence'}")
    if device.speaks_first:
        if not answers:
            raise NoChance("it offers no boolean")
        return
    for key, value in OPEN_BOOLEANS.items():
        check_result(device.offer({key: OPPOSITE[value]}).completed(), key, OPPOSITE[value])


@case("13.3")
def illegal_booleans(device: Device) -> None:
    answers = boolean_answers(device, legal=False)
    if not answers:
        raise NoChance("it proposes no boolean")
    taken = [f"{key}={answer}" if answer else f"no {key}" for key, answer in answers
             if not device.answer(key, answer).ended]
    check(not taken, f"it goes on after the answers: {', '.join(taken)}")


@case("14.1")
def segment_length(device: Device) -> None:
    key = "MaxRecvDataSegmentLength"
    own = device.offer({key: 4096}).completed().keys.get(key, "8192")
    check(512 <= (parse_number(own) or 0) <= MAX_LENGTH, f"{key}={own}")


@case("15.1")
def max_burst(device: Device) -> None:
    check_result(ask(device, "MaxBurstLength", 131072).completed(), "MaxBurstLength", 131072)


@case("16.1")
def first_burst(device: Device) -> None:
    outcome = ask(device, "FirstBurstLength", 4096, device.untaken(UNSOLICITED)).completed()
    check_relevant(outcome)
    check_result(outcome, "FirstBurstLength", 4096)


def check_bursts(outcome: Outcome, first: str, limit: int) -> None:
    limit = min(limit, parse_number(outcome.keys.get("MaxBurstLength", "")) or limit)
    check(512 <= (parse_number(first) or 0) <= limit,
          f"FirstBurstLength={first} with MaxBurstLength={limit}")


@case("16.2")
def first_burst_too_large(device: Device) -> None:
    # Most devices cap FirstBurstLength below the default MaxBurstLength, so try a small one too.
    own = parse_number(device.taken.get("MaxBurstLength", "")) or MAX_LENGTH
    for limit in min(own, 262144), min(own, 8192):
        outcome = device.offer({**device.untaken(UNSOLICITED), "MaxBurstLength": limit,
                                "FirstBurstLength": 2 * limit})
        check_relevant(outcome)
        first = outcome.keys.get("FirstBurstLength")
        if "FirstBurstLength" in outcome.proposed:
            check(outcome.ended, f"it goes on after the answers MaxBurstLength={limit}, "
                                 f"FirstBurstLength={2 * limit}")
        elif not outcome.ended and first != "Reject":
            check_bursts(outcome, first or "(no answer)", limit)


@case("16.3")
def first_burst_offered(device: Device) -> None:
    limit = MAX_LENGTH if device.speaks_first else 16384
    outcome = device.plain if device.speaks_first else device.offer({"MaxBurstLength": limit})
    if "FirstBurstLength" not in outcome.proposed:
        raise NoChance("it does not propose FirstBurstLength")
    check_bursts(outcome, outcome.proposed["FirstBurstLength"],
                 limit if "MaxBurstLength" in outcome.keys else 262144)
    check_leading_only(device, "FirstBurstLength")


@case("17.1")
def time_to_retain(device: Device) -> str:
    return number(device, "DefaultTime2Retain", 0, 3600)


@case("18.1")
def time_to_wait(device: Device) -> str:
    return number(device, "DefaultTime2Wait", 0, 3600)


@case("19.1")
def outstanding_r2ts(device: Device) -> str:
    return number(device, "MaxOutstandingR2T", 1, 65535)


@case("20.1")
def recovery_level(device: Device) -> str:
    return number(device, "ErrorRecoveryLevel", 2, 0)


@case("26.1")
def keys_of_the_other_role(device: Device) -> str:
    ways = {refused(device.offer({key: value}), key) for key, value in device.ITS_KEYS.items()}
    return ", ".join(sorted(ways))


@case("26.2.1")
def private_key(device: Device) -> None:
    unknown(device, "X-org.example.unheard-of", "test")


@case("26.2.2")
def long_key(device: Device) -> str:
    key = "X-org.example.".ljust(72, "k")
    return refused(device.offer({key: "test"}), key)


@case("26.3.1")
def long_number(device: Device) -> str:
    return inadmissible(device, "MaxOutstandingR2T", "9" * 300)


@case("26.3.2")
def long_text(device: Device) -> str:
    outcome = device.offer({device.OUR_ALIAS: "a" * 255})
    check(not outcome.ended and device.OUR_ALIAS not in outcome.keys,
          f"an alias of 255 bytes got: {outcome.shown(device.OUR_ALIAS)}")
    outcome = device.offer({device.OUR_ALIAS: "a" * 4000})
    device.offer({device.OUR_ALIAS: "a"}).completed()
    return f"4000 bytes: {outcome.ended or outcome.keys.get(device.OUR_ALIAS, 'ignored')[:40]}"


@case("26.4")
def inquiry_value(device: Device) -> str:
    return inadmissible(device, "MaxConnections", "?")


@case("27.1")
def irrelevant_keys(device: Device) -> None:
    own = device.offer({}, discovery=True).completed().proposed if device.speaks_first else {}
    offers: dict[str, Value] = {"MaxConnections": 1, "MaxBurstLength": 131072,
                                "FirstBurstLength": 4096, "MaxOutstandingR2T": 1, **OPEN_BOOLEANS}
    offers = {key: value for key, value in offers.items() if key not in own}
    if not offers:
        raise NoChance("it offers all of these keys itself")
    outcome = device.offer(offers, discovery=True).completed()
    for key, offer in offers.items():
        if outcome.keys.get(key) != "Irrelevant":
            check_result(outcome, key, offer)
