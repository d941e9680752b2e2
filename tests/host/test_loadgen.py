# SPDX-License-Identifier: GPL-2.0
"""The load generator: against the limit responder, and against a scripted target."""

import json
import socket
import subprocess

import pytest

from pdu import (NO_TAG, R2T, DataIn, DataOut, LoginRequest, LoginResponse, LogoutRequest,
                 LogoutResponse, NopIn, NopOut, ScsiCommand, ScsiResponse, TextRequest,
                 TextResponse, Wire)
from vm.host import ROOT, make

LOADGEN, LIMIT = "build/bench/loadgen", "build/bench/limit"
WRITE = ("--rw", "write", "--overwrite")


@pytest.fixture(scope="module", autouse=True)
def built():
    make(LOADGEN, LIMIT)


@pytest.fixture(scope="module")
def limit(built):
    with subprocess.Popen([ROOT / LIMIT, "127.0.0.1", "0"], stdout=subprocess.PIPE) as process:
        yield f"iscsi://127.0.0.1:{int(process.stdout.readline())}/iqn.2026-01.invalid:disk/0"
        process.kill()


def loadgen(*arguments):
    return subprocess.run([ROOT / LOADGEN, *arguments], stdin=subprocess.DEVNULL,
                          capture_output=True, text=True, timeout=60)


def results(*arguments):
    run = loadgen(*arguments)
    assert run.returncode == 0, run.stderr
    return [json.loads(line) for line in run.stdout.splitlines()]


class Script:
    """A target that the test plays by hand. Its window admits only the commands it expects."""

    def __init__(self):
        self.server = socket.create_server(("127.0.0.1", 0))
        self.server.settimeout(20)
        self.url = f"iscsi://127.0.0.1:{self.server.getsockname()[1]}/iqn.2026-01.invalid:disk/3"
        self.process = self.wire = None
        self.max_cmd_sn = 0

    def start(self, mode, *arguments):
        self.process = subprocess.Popen([ROOT / LOADGEN, mode, self.url, *arguments], text=True,
                                        stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                                        stderr=subprocess.PIPE)
        sock, self.peer = self.server.accept()
        self.wire = Wire(sock)

    def expect(self, kind):
        pdu = self.wire.recv()
        assert isinstance(pdu, kind) and not pdu.bad_header_digest and not pdu.bad_data_digest
        return pdu

    def answer(self, request, response):
        self.wire.send(response.set(itt=request.itt, max_cmd_sn=self.max_cmd_sn))

    def login(self, **answers):
        for keys in {"AuthMethod": "None"}, answers:
            request = self.expect(LoginRequest)
            self.answer(request, LoginResponse(flags=request.flags, keys=keys))
        self.wire.header_digest = "HeaderDigest" in answers
        self.wire.data_digest = "DataDigest" in answers

    def first_command(self, *arguments, **answers):
        self.start("io", "--seconds", "1", *arguments)
        self.login(**answers)
        self.max_cmd_sn = 1
        capacity = (1023).to_bytes(8, "big") + (512).to_bytes(4, "big") + bytes(20)
        self.answer(self.expect(ScsiCommand), DataIn(has_status=1, data=capacity))
        return self.expect(ScsiCommand)

    def finish(self):
        self.answer(self.expect(LogoutRequest), LogoutResponse())
        output, errors = self.process.communicate(timeout=20)
        assert self.process.returncode == 0, errors
        return json.loads(output.splitlines()[-1])

    def failure(self, status=1):
        output, errors = self.process.communicate(timeout=20)
        assert (self.process.returncode, output) == (status, "")
        return errors


@pytest.fixture
def script():
    target = Script()
    with target.server:
        yield target
    if target.process:
        target.process.kill()
        target.process.wait()
    if target.wire:
        target.wire.close()


def test_help_names_every_mode():
    run = loadgen("--help")
    assert run.returncode == 0
    assert all(f"\n  {mode} " in run.stdout for mode in ("io", "idle", "login", "discover", "hold"))


@pytest.mark.parametrize("arguments, reason", [
    ("io", "a mode and a URL are required"),
    ("spin URL", "the mode must be one of"),
    ("io URL extra", "unexpected argument"),
    ("io disk", "is not a URL"),
    ("io http://PORTAL/a/0", "scheme must be one of"),
    ("io iscsi:///a/0", "names no host"),
    ("io iscsi://PORTAL/a", "must end in /TARGET/LUN"),
    ("io iscsi://PORTAL/a/16384", "the LUN must be"),
    ("io iscsi://PORTAL00000/a/0", "the port must be"),
    ("io iscsi://[PORTAL/a/0", "IPv6 portal"),
    ("io iscsi://me@PORTAL/a/0", "authentication is not supported"),
    ("login nvme://PORTAL/a/1", "only the io mode"),
    ("io URL --speed 1", "unknown option --speed"),
    ("io URL --depth", "needs a value"),
    ("io URL --depth=0", "from 1 to 1023"),
    ("io URL --depth 1.5", "whole number"),
    ("io URL --seconds nan", "seconds must be"),
    ("io URL --block-size 1000", "multiple of 512"),
    ("io URL --first-burst 1m", "must not exceed"),
    ("io URL --rw mixed", "--overwrite"),
    ("io URL --overwrite=no", "takes no value"),
    ("io URL --initiator " + "x" * 224, "at most 223 bytes"),
], ids=lambda value: value[:30])
def test_bad_arguments_are_explained_before_connecting(script, arguments, reason):
    portal = script.url.split("/")[2]
    run = loadgen(*arguments.replace("PORTAL", portal).replace("URL", script.url).split())
    assert (run.returncode, run.stdout) == (2, "")
    assert reason in run.stderr
    script.server.setblocking(False)
    with pytest.raises(BlockingIOError):
        script.server.accept()


@pytest.mark.parametrize("arguments", [
    "--rw read",
    "--rw mixed --overwrite --header-digest --data-digest --urgent",
    "--rw mixed --overwrite --block-size 1m --depth 4 --initial-r2t no --immediate-data no",
])
def test_figures_agree_with_each_other(limit, arguments):
    [result] = results("io", limit, "--seconds=0.5", "--sessions=3", *arguments.split())
    assert 0 < result["commands"] <= result["all_commands"]
    assert result["per_second"] == result["commands"] * 2 == sum(result["session_per_second"])
    assert len(result["session_per_second"]) == 3
    times = [result["latency_us"][name] for name in ("p50", "p90", "p99", "p99.9", "max")]
    assert times[0] > 0 and times == sorted(times)


def test_logins_stop_at_the_count(limit):
    [result] = results("login", limit, "--count=50", "--sessions=8", "--seconds=50")
    assert result["logins"] == 50


def test_idle_sessions_report_each_login(limit):
    ready, end = results("idle", limit, "--sessions=20", "--seconds=0.01")
    assert len(ready["login_us"]) == 20 and min(ready["login_us"]) > 0
    assert end["logout_seconds"] > 0


def test_write_data_goes_as_negotiated_with_digests_and_marks(script):
    answers = {"HeaderDigest": "CRC32C", "DataDigest": "CRC32C", "InitialR2T": "No",
               "FirstBurstLength": 2048, "MaxRecvDataSegmentLength": 1024,
               "X-tcm_iscsi.UrgentFraming": "Yes"}
    command = script.first_command(*WRITE, "--initial-r2t=no", "--header-digest",
                                   "--data-digest", "--urgent", **answers)
    assert (command.lun, command.final, len(command.data)) == (3, 0, 1024)
    sent = [script.expect(DataOut)]
    script.answer(command, R2T(ttt=7, offset=2048, length=2048))
    sent += [script.expect(DataOut), script.expect(DataOut)]
    assert [(pdu.ttt, pdu.data_sn, pdu.offset, pdu.final) for pdu in sent] == [
        (NO_TAG, 0, 1024, 1), (7, 0, 2048, 0), (7, 1, 3072, 1)]
    script.answer(command, ScsiResponse())
    result = script.finish()
    assert result["all_commands"] == 1 and result["negotiated"]["FirstBurstLength"] == 2048
    # TCP merges marks that are close together, but these two PDUs travel alone.
    alone = [pdu for pdu in script.wire.history if isinstance(pdu, LogoutRequest)
             or isinstance(pdu, ScsiCommand) and pdu.read]
    assert [pdu.urgent for pdu in alone] == [True, True]


def test_a_flush_follows_the_writes_and_is_not_counted(script):
    command, opcodes = script.first_command(*WRITE, "--flush-after=2"), []
    for _ in range(6):
        opcodes.append(command.cdb[0])
        script.max_cmd_sn += len(opcodes) < 6
        script.answer(command, ScsiResponse())
        command = len(opcodes) < 6 and script.expect(ScsiCommand)
    assert opcodes == [0x8A, 0x8A, 0x35] * 2
    assert script.finish()["commands"] <= 4


def test_an_idle_session_answers_pings(script):
    script.start("idle", "--seconds=50")
    script.login()
    script.answer(script.expect(ScsiCommand), DataIn(has_status=1, data=bytes(32)))
    script.wire.send(NopIn(itt=NO_TAG, ttt=5))
    assert script.expect(NopOut).ttt == 5
    print(file=script.process.stdin, flush=True)
    assert "logout_seconds" in script.finish()


def test_discovery_counts_targets_across_pdus(script):
    script.start("discover", "--count=1")
    script.login()
    script.answer(script.expect(TextRequest),
                  TextResponse(final=0, more=1, ttt=9, data=b"TargetName=a\0X=TargetName=\0Targ"))
    request = script.expect(TextRequest)
    assert request.ttt == 9
    script.answer(request, TextResponse(data=b"etName=b\0"))
    assert script.finish()["targets"] == 2


def test_held_connections_come_from_the_source_and_are_counted(script):
    script.start("hold", "--hold-at=stage", "--source=127.0.0.2", "--seconds=50")
    assert script.peer[0] == "127.0.0.2"
    assert "InitiatorName" in script.expect(LoginRequest).keys
    assert json.loads(script.process.stdout.readline())["open"] == 1
    script.wire.reset()
    assert json.loads(script.process.communicate("\n", timeout=20)[0]) == {"open": 0}


@pytest.mark.parametrize("response, reason", [
    (ScsiResponse(status=2, data=b"\0\x12\x70\0\x03" + bytes(9) + b"\x11" + bytes(5)),
     "status 0x02, sense 03/11/00"),
    (ScsiResponse(), "after 0 of 4096 bytes"),
    (DataIn(has_status=1, data=bytes(8192)), "does not fit"),
    (DataIn(has_status=1, data=bytes(4096), bad_data_digest=True), "wrong digest"),
    (LogoutResponse(), "unexpected PDU"),
], ids=["status", "short", "long", "digest", "opcode"])
def test_a_bad_answer_gives_no_figures(script, response, reason):
    script.answer(script.first_command("--data-digest", DataDigest="CRC32C"), response)
    assert reason in script.failure()


def test_a_refused_login_shows_its_status(script):
    script.start("io")
    script.answer(script.expect(LoginRequest), LoginResponse(status=0x0203))
    assert "status 0x0203" in script.failure()


def test_a_declined_option_is_an_error(script):
    script.start("io", "--urgent")
    script.login(**{"X-tcm_iscsi.UrgentFraming": "NotUnderstood"})
    assert "refused our X-tcm_iscsi.UrgentFraming" in script.failure()


def test_a_silent_target_times_out(script):
    script.start("login", "--timeout=0.1")
    assert "timed out" in script.failure(status=3)
