# SPDX-License-Identifier: GPL-2.0
"""An initiator that passes every conformance case, until it is given a fault.

    model_initiator.py PORT TARGET [FAULT...]

An empty TARGET asks for discovery. It offers few keys, so that the station can offer the rest.
"""

import os
import signal
import sys

from pdu import (NO_TAG, R2T, DataOut, LoginRequest, LoginResponse, ScsiCommand, TextRequest, Wire,
                 cdb, decode_text, dial, encode_text)
from pdu.keys import DECLARATIONS, KEYS

PORT, TARGET, *FAULTS = sys.argv[1:]
#: Faults of the form KEY=VALUE replace what it would say for that key.
FORCED = dict(fault.split("=") for fault in FAULTS if "=" in fault)
#: Faults of the form FIELD:VALUE go into every request.
FIELDS = {name: int(value, 0) for name, value in (f.split(":") for f in FAULTS if ":" in f)}
OFFERS = {"InitialR2T": "No", "DataPDUInOrder": "Yes", "MaxConnections": "2"}


def require(holds):
    if not holds and "lax" not in FAULTS:
        sys.exit(1)


def answer(key, value):
    if key.endswith(("Marker", "MarkInt")) or key.startswith("Initiator"):
        return "Reject"
    if key not in KEYS:
        return "NotUnderstood"
    if not KEYS[key].result:
        return next(item for item in value.split(",") if item in ("CRC32C", "None"))
    if KEYS[key].parse(value) is None:
        return "Reject"
    return min(int(value), 4096) if key == "FirstBurstLength" else value


def check_answers(offers, answers):
    for key, offer in offers.items():
        if key in KEYS:
            require(KEYS[key].allows(offer, answers.get(key)))
            require(key in answers or "needy" not in FAULTS)


def login(port, tsih=0):
    wire, heard, text = Wire(dial(("127.0.0.1", port))), {}, b""
    stage, stat_sn, early_tsih = 0, -1, 0
    offers = {"InitiatorName": "iqn.2026-01.org.example:model", "TargetName": TARGET or None,
              "SessionType": None if tsih else "Normal" if TARGET else "Discovery",
              "AuthMethod": "CHAP,None"}
    ours, response = offers, LoginResponse()
    for count in range(20):
        ours = {key: FORCED.get(key, value) or None for key, value in ours.items()}
        request = LoginRequest(keys=ours, csg=stage, transit=1, nsg=stage * 2 + 1, isid=0x80 << 40,
                               tsih=tsih or early_tsih, exp_stat_sn=stat_sn + 1,
                               itt=count if "restless" in FAULTS else 0).set(**FIELDS)
        if "repeats" in FAULTS:
            request.data += encode_text({"InitiatorName": "again"})
        wire.send(request)
        response = wire.recv()
        if not isinstance(response, LoginResponse):
            require(False)
            continue
        if response.status:
            wire.close()
            require("homebound" not in FAULTS)
            return login(int(response.keys["TargetAddress"].split(":")[1].split(",")[0]))
        require(response.transit or "impatient" not in FAULTS)
        stat_sn, early_tsih, ours = response.stat_sn, response.tsih * ("lax" in FAULTS), {}
        text += response.data
        if response.more:
            continue
        pairs, text = decode_text(text), b""
        require(count or not TARGET or "TargetPortalGroupTag" in dict(pairs))
        for key, value in pairs:
            require(key not in heard)
            heard[key] = value
            require("aliasless" not in FAULTS or key != "TargetAlias")
            if key not in offers and (key not in DECLARATIONS or key.startswith("Initiator")):
                if "mute" not in FAULTS:
                    ours[key] = answer(key, value)
        if "crashes" in FAULTS and "ImmediateDate" in heard:
            os.kill(os.getpid(), signal.SIGSEGV)
        if response.transit:
            check_answers({key: FORCED.get(key, value) for key, value in offers.items()
                           if KEYS.get(key) and key not in FORCED}, heard)
            if response.nsg == 3:
                break
            stage, offers = 1, {} if tsih and "insistent" not in FAULTS else dict(OFFERS)
            offers.update((key, FORCED[key]) for key in FORCED if "offers" in FAULTS and not tsih)
            ours = offers
    wire.data_digest = heard.get("DataDigest", "").endswith("CRC32C,None")
    return wire, response.tsih, heard


def main():
    wire, tsih, heard = login(int(PORT))
    if not TARGET:
        wire.send(TextRequest(keys={"SendTargets": "All"}, ttt=NO_TAG))
    else:
        wire.send(ScsiCommand(cdb=cdb.write10(0, 2), write=1, expected_length=1024))
        assert isinstance(wire.recv(), R2T)
        step = 512 if "MaxRecvDataSegmentLength" in heard and "greedy" not in FAULTS else 1024
        wire.send(*(DataOut(ttt=1, offset=offset, data=bytes(step), final=offset + step == 1024)
                    for offset in range(0, 1024, step)))
    wire.recv()
    if TARGET and heard.get("MaxConnections") == "2":
        try:
            login(int(PORT), tsih + ("forgetful" in FAULTS))
        except OSError:
            pass


main()
