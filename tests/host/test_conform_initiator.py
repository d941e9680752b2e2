# SPDX-License-Identifier: GPL-2.0
"""iscsi-conform initiator: each case passes a correct initiator and fails a faulty one."""

import shlex
import sys
from functools import cache
from pathlib import Path

import pytest

from conform.initiator import Initiator
from conform.run import run_cases
from conform.suite import TITLES, Unusable, Verdict
from vm.host import BUILD, ROOT

# It starts some hundreds of times, so it must get to keep its byte code.
MODEL = shlex.join(["env", "-i", f"PYTHONPATH={ROOT}/tools/dev", sys.executable, "-S",
                    "-X", f"pycache_prefix={BUILD}/pycache",
                    str(Path(__file__).with_name("model_initiator.py"))])

#: The cases about an initiator's own offers need it to make them; the others need it not to.
NEEDS = {"9.1": "offers HeaderDigest=None", "16.3": "offers FirstBurstLength=4096"}
FAULTS = {
    "1.1": "restless", "2.1": "tsih:5", "2.2": "lax", "2.3": "forgetful", "3.1": "impatient",
    "3.2": "impatient", "4.1": "exp_stat_sn:0", "4.2": "exp_stat_sn:1", "5.1": "exp_stat_sn:1",
    "6.1": "repeats", "6.2": "lax", "6.3": "lax", "7.1": "InitiatorName=", "7.2": "mute",
    "7.3": "lax", "7.4": "FirstBurstLength=16777216", "7.5": "ImmediateData=Ok", "7.6": "mute",
    "8.1": "lax", "9.1": "offers HeaderDigest=MD5", "9.2": "HeaderDigest=Reject",
    "10.1": "insistent", "11.1": "repeats", "12.1": "IFMarkInt=Irrelevant", "13.1": "mute",
    "13.2": "needy", "13.3": "lax", "14.1": "offers MaxRecvDataSegmentLength=511",
    "15.1": "MaxBurstLength=262144", "16.1": "FirstBurstLength=8192",
    "16.2": "FirstBurstLength=16384", "16.3": "offers FirstBurstLength=262145",
    "17.1": "offers DefaultTime2Retain=3601", "18.1": "DefaultTime2Wait=2",
    "19.1": "MaxOutstandingR2T=0", "20.1": "ErrorRecoveryLevel=3", "21.1": "SessionType=normal",
    "22.1": "AuthMethod=None", "23.1": "lax", "24.1": "greedy", "25.1": "homebound", "26.1": "mute",
    "26.2.1": "mute", "26.2.2": "mute", "26.3.1": "mute", "26.3.2": "aliasless", "26.4": "lax",
    "27.1": "mute",
}


@cache
def device(faults):
    return Initiator(f"{MODEL} {{port}} {{target}} {faults}", f"{MODEL} {{port}} '' {faults}",
                     None, timeout=20)


def model(number, faults):
    [result] = run_cases(device(faults), [number])
    return result


@pytest.mark.parametrize("number", TITLES)
def test_a_correct_initiator_passes(number):
    result = model(number, NEEDS.get(number, ""))
    assert result.verdict is Verdict.PASS, result.detail


@pytest.mark.parametrize("number", TITLES)
def test_a_faulty_initiator_fails(number):
    result = model(number, FAULTS[number])
    assert result.verdict is Verdict.FAIL, result.detail


def test_a_key_that_the_initiator_offers_first_is_not_counted_as_answered():
    assert model("15.1", "offers MaxBurstLength=262144").verdict is Verdict.NOT_RUN


def test_dropping_every_prolonged_login_earns_no_pass():
    assert model("6.3", "impatient").verdict is Verdict.NOT_RUN


def test_a_crash_is_reported_as_one():
    assert "crashes" in model("7.6", "crashes").detail


def test_a_command_that_never_connects_gets_no_verdicts():
    with pytest.raises(Unusable, match=r"does not connect \(exit status 3\)"):
        run_cases(Initiator("exit 3", None, None, timeout=20))


@pytest.mark.needs("libiscsi-bin")
def test_libiscsi_logs_in_to_the_station_and_cleanup_follows(tmp_path):
    tool = Initiator("iscsi-inq {url}", None, f"echo {{target}} >>{tmp_path}/log", timeout=20)
    verdicts = [result.verdict for result in run_cases(tool, ["1.1", "7.6", "27.1"])]
    assert verdicts == [Verdict.PASS, Verdict.FAIL, Verdict.NOT_RUN]
    assert len((tmp_path / "log").read_text().split()) == 3
