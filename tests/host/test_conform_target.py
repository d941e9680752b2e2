# SPDX-License-Identifier: GPL-2.0
"""iscsi-conform target: verdicts on tgt, and on tgt behind a relay that spoils its responses."""

import socket
import subprocess
import threading
from contextlib import contextmanager, suppress

import pytest

from conform.run import run_cases
from conform.suite import TITLES, Verdict
from conform.survey import PARAMS
from conform.target import Target, Url
from conform.tgt import serve
from pdu import INITIATOR, Closed, LoginResponse, Wire, dial
from vm.host import ROOT

NAME = "iqn.2026-01.org.example:disk"
TGT_FAILS = {"6.2", "6.3", "7.2", "8.1", "9.2", "10.1", "11.1", "13.3", "16.2", "16.3", "24.1"}


def put(**fields):
    return lambda response: response.set(**fields)


def say(key, value):
    """Change a key's value wherever tgt sends it; None drops it."""
    return lambda response: response.set(keys=[(k, value if k == key else v)
                                               for k, v in response.pairs])


def add(key, value):
    """Add a key to the responses of the operational stage."""
    def spoil(response):
        if response.csg == 1:
            response.data += f"{key}={value}\0".encode()
    return spoil


def understand_all(response):
    response.data = response.data.replace(b"NotUnderstood", b"Yes")


def echo_ok(response):
    if response.request.keys.get("ImmediateData") == "Ok":
        say("ImmediateData", "Ok")(response)


def misstate_refusal(response):
    response.status = 0x0300 if response.status else 0


def mind_exp_stat_sn(response):
    if response.csg == 0 and response.request.exp_stat_sn:
        response.status = 0x0200


SPOILERS = {
    "2.3": lambda response: response.set(tsih=response.tsih * response.csg),
    "5.1": mind_exp_stat_sn,
    "1.1": put(version_active=1), "2.1": put(tsih=9), "2.2": misstate_refusal,
    "3.1": put(csg=0), "3.2": put(csg=0),
    "4.1": put(stat_sn=0), "4.2": put(exp_cmd_sn=124), "6.1": add("ImmediateData", "Yes"),
    "7.1": misstate_refusal, "7.3": put(status=0, keys={"AuthMethod": "None"}),
    "7.4": say("FirstBurstLength", 16777216), "7.5": echo_ok,
    "7.6": understand_all, "9.1": say("DataDigest", "MD5"),
    "12.1": say("OFMarkInt", "Irrelevant"), "13.1": say("DataPDUInOrder", None),
    "13.2": say("InitialR2T", "No"), "14.1": add("MaxRecvDataSegmentLength", 511),
    "15.1": say("MaxBurstLength", 262144), "16.1": say("FirstBurstLength", 8192),
    "17.1": say("DefaultTime2Retain", 20),
    "18.1": say("DefaultTime2Wait", 2), "19.1": say("MaxOutstandingR2T", 2),
    "20.1": say("ErrorRecoveryLevel", 1), "21.1": misstate_refusal,
    "22.1": say("AuthMethod", "SPKM1"), "23.1": say("TargetPortalGroupTag", None),
    "25.1": say("TargetAddress", None), "26.1": understand_all, "26.2.1": understand_all,
    "26.2.2": understand_all, "26.3.1": say("MaxOutstandingR2T", None),
    "26.3.2": add("InitiatorAlias", "Reject"), "26.4": say("MaxConnections", "?"),
    "27.1": say("MaxBurstLength", "NotUnderstood"),
}


@pytest.fixture(scope="module")
def address():
    with serve() as tgt:
        tgt.add_target(NAME, **PARAMS)
        tgt.redirect(tgt.add_target(f"{NAME}-moved"), "127.0.0.2", 3260)
        yield tgt.address


@contextmanager
def relay(address, spoil):
    """Passes PDUs on, after spoil has been at each Login Response."""
    def carry(near):
        with near, Wire(dial(address)) as far, suppress(Closed):
            while True:
                source, sink = (far, near) if Wire.wait_any([near, far], 60) else (near, far)
                pdu = source.recv()
                if isinstance(pdu, LoginResponse):
                    pdu.request = near.history[-1]
                    spoil(pdu)
                sink.send(pdu)

    def accept():
        with suppress(OSError):
            while True:
                threading.Thread(target=carry, args=[Wire(server.accept()[0])]).start()

    with socket.create_server(("127.0.0.1", 0)) as server:
        thread = threading.Thread(target=accept)
        thread.start()
        yield server.getsockname()
        server.shutdown(socket.SHUT_RDWR)
        thread.join()


def url(address, suffix="/1"):
    return "iscsi://{}:{}/{}{}".format(*address, NAME, suffix)


def results(address, numbers):
    target = Target(Url.parse(url(address)), INITIATOR, 20, [Url.parse(url(address, "-moved"))])
    return list(run_cases(target, numbers))


def conform(*argv):
    return subprocess.run([ROOT / "tools/iscsi-conform", *argv], capture_output=True, text=True)


def test_tgt_gets_its_known_verdicts_through_a_relay_that_changes_nothing(address):
    with relay(address, lambda response: None) as near:
        verdicts = {result.number: result.verdict for result in results(near, TITLES)}
    assert verdicts == {number: Verdict.FAIL if number in TGT_FAILS else Verdict.PASS
                        for number in TITLES}


@pytest.mark.parametrize("number", [number for number in TITLES if number not in TGT_FAILS])
def test_a_spoilt_response_fails_the_case(address, number):
    with relay(address, SPOILERS[number]) as near:
        [result] = results(near, [number])
    assert result.verdict is Verdict.FAIL, result.detail


def test_tap_marks_failures_and_skips(address):
    run = conform("target", url(address), "--tap", "--cases", "2.1,25,6.3")
    lines = run.stdout.splitlines()
    assert run.returncode == 1
    assert lines[1].startswith("ok 1 - 2.1 ") and "SKIP" not in lines[1]
    assert lines[2].startswith("ok 2 - 25.1 ") and "# SKIP" in lines[2]
    assert lines[3].startswith("not ok 3 - 6.3 ")
    assert lines[-2:] == ["1..3", "# 1 passed, 1 failed, 1 not run"]


def test_the_table_names_a_departure_from_the_suite(address):
    run = conform("target", url(address), "--cases", "18")
    assert run.returncode == 0
    assert "RFC 7143 13.15" in run.stdout and "1 passed, 0 failed" in run.stdout


def test_a_target_that_refuses_every_login_gets_no_verdicts(address):
    run = conform("target", url(address, "-unknown"))
    assert (run.returncode, run.stdout) == (2, "")
    assert "0x0203" in run.stderr


@pytest.mark.parametrize("argv, complaint", [
    (["target", "127.0.0.1"], "a URL is"),
    (["target", "iscsi://127.0.0.1:99999/a"], "a URL is"),
    (["initiator", "--run", "true", "--cases", "28"], "no case 28"),
    (["initiator", "--run", "true", "--timeout", "0"], "give seconds"),
])
def test_bad_arguments_get_a_clear_error(argv, complaint):
    run = conform(*argv)
    assert run.returncode == 2 and complaint in run.stderr


def test_a_url_carries_both_secrets_and_an_ipv6_address():
    parsed = Url.parse("iscsi://me%p@ss@[::1]:99/iqn.a:b/3?target_user=it&target_password=word")
    assert (parsed.address, parsed.name, parsed.lun) == (("::1", 99), "iqn.a:b", 3)
    assert (parsed.chap.user, parsed.chap.secret) == ("me", "p@ss")
    assert (parsed.chap.target_user, parsed.chap.target_secret) == ("it", "word")
