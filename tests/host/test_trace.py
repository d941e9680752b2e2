# SPDX-License-Identifier: GPL-2.0
"""iscsi-trace, on captures that are made here and whose boundaries are therefore known."""

import random
import struct
from dataclasses import replace
from itertools import accumulate

import pytest

import pdu
from captures import (EPOCH, FIN, LINKS, RST, SYN, Segment, parse, pcap, pcapng, run, select,
                      trace)
from pdu import DataIn, DataOut, LoginRequest, LoginResponse, NopIn, ScsiCommand, ScsiResponse

#: The sequence numbers wrap early in each stream.
FIRST = 2**32 - 5000
READINGS = {"rfc1122": 0, "bsd": 1}
DIGESTS = pytest.mark.parametrize(
    "digests", [(False, False), (True, False), (False, True), (True, True)],
    ids=["plain", "header", "data", "both"])


def noise(size, seed=0):
    return random.Random(seed).randbytes(size)


def reads(count=12, size=2501):
    """Most have F clear, which defeats the draft's test for the reading of the pointer."""
    return [DataIn(itt=n, final=n % 4 == 3, data=noise(size, n)) for n in range(count)]


class Side:
    """What one side sends, with the offsets of its PDUs."""

    def __init__(self, pdus, digests=(False, False), sender="target"):
        chunks = [item.encode(*(() if isinstance(item, (LoginRequest, LoginResponse)) else digests))
                  for item in pdus]
        self.sender = sender
        self.bytes = b"".join(chunks)
        self.starts = [0, *accumulate(map(len, chunks))][:-1]
        self.syn = Segment(sender, FIRST - 1, flags=SYN)

    def segments(self, begin=0, size=1000, reading=None, marked=None):
        """Each points at the next marked PDU if that is within it, or at any distance if the
        marked ones are given."""
        result = []
        for at in range(begin, len(self.bytes), size):
            segment = Segment(self.sender, FIRST + at, self.bytes[at:at + size])
            mark = next((start for start in marked or self.starts if start >= at), None)
            if reading and mark is not None and (marked or mark < at + size):
                segment.urgent = min(mark - at + READINGS[reading], 0xFFFF)
            result.append(segment)
        return result

    def whole(self, **options):
        return [self.syn, *self.segments(**options)]


def listing(segments, *arguments):
    return trace(pcap(segment.frame() for segment in segments), *arguments)


def starts(records, sender=None):
    return [(record["seq"] - FIRST) % 2**32 for record in select(records, "pdu", sender)]


def column(records, name):
    return [record.get(name) for record in select(records, "pdu")]


def skips(records):
    return [(skip["reason"], skip["bytes"], skip["missing"]) for skip in select(records, "skip")]


def without(segments, *offsets):
    return [segment for segment in segments
            if not any(0 <= FIRST + at - segment.seq < len(segment.data) for at in offsets)]


@pytest.mark.parametrize("write", [pcap, pcapng])
@pytest.mark.parametrize("version, target", [(4, "192.0.2.2:3260"), (6, "[2001:db8::2]:3260")])
@pytest.mark.parametrize("link", LINKS)
def test_every_kind_of_file_link_and_address_is_read(link, version, target, write):
    side = Side(reads(3, 616))  # the last segment is short enough to be padded
    frames = [segment.frame(link, version, options=n == 1)
              for n, segment in enumerate(side.whole(size=995))]
    records = trace(write(frames, LINKS[link][0]))
    assert records[0]["target"] == target
    assert starts(records) == side.starts and not skips(records)
    assert column(records, "time") == [f"{EPOCH}.00000{n}000" for n in (2, 2, 3)]


def test_ip_length_of_zero_from_segmentation_offload_means_the_whole_frame():
    side = Side(reads())
    frames = [segment.frame() for segment in side.whole(size=9000)]
    frames[1] = frames[1][:16] + bytes(2) + frames[1][18:]
    assert starts(trace(pcap(frames))) == side.starts


def exchange():
    command = ScsiCommand(itt=7, read=1, lun=1, cmd_sn=5, expected_length=3, cdb=b"\x12")
    answer = DataIn(itt=7, has_status=1, stat_sn=9, data=b"abc")
    return [Segment("initiator", 99, flags=SYN),
            Segment("initiator", 100, command.encode(True, True)),
            Segment("target", 500, bytes(6) + answer.encode(True, True), urgent=7)]


def test_json_has_an_object_on_each_line():
    common = {"type": "pdu", "connection": 1, "itt": "00000007"}
    assert listing(exchange()) == [
        {"type": "connection", "connection": 1, "initiator": "192.0.2.1:40000",
         "target": "192.0.2.2:3260"},
        {**common, "from": "initiator", "offset": 0, "seq": 100, "boundary": "start",
         "name": "SCSI-Command", "opcode": 1, "flags": "c1", "data_length": 0, "cmd_sn": 5,
         "lun": "0001000000000000", "expected_length": 3, "cdb": "12" + "00" * 15, "frame": 2,
         "time": f"{EPOCH}.000002000", "header_digest": "good"},
        {"type": "skip", "connection": 1, "from": "target", "offset": 0, "seq": 500, "bytes": 6,
         "missing": 0, "reason": "late-start"},
        {**common, "from": "target", "offset": 6, "seq": 506, "boundary": "mark",
         "name": "Data-In", "opcode": 0x25, "flags": "81", "data_length": 3, "data_sn": 0,
         "buffer_offset": 0, "stat_sn": 9, "status": 0, "mark": "bsd", "frame": 3,
         "time": f"{EPOCH}.000003000", "header_digest": "good", "data_digest": "good"}]


def test_text_has_a_line_for_each_record(tmp_path):
    (tmp_path / "file").write_bytes(pcap(segment.frame() for segment in exchange()))
    lines = [" ".join(line.split()) for line in run(tmp_path / "file").stdout.splitlines()]
    assert len(lines) == 4
    assert lines[0] == "#1 initiator=192.0.2.1:40000 target=192.0.2.2:3260"
    assert lines[1].startswith("#1 I>T 0 start SCSI-Command flags=c1 itt=00000007 ")
    assert lines[2] == "#1 T>I 0 skipped bytes=6 missing=0 reason=late-start"
    assert lines[3].startswith("#1 T>I 6 mark Data-In ")


@pytest.mark.parametrize("reading", READINGS)
@pytest.mark.parametrize("kind, name", [
    (pdu.NopOut, "NOP-Out"), (ScsiCommand, "SCSI-Command"), (pdu.TmfRequest, "TMF-Request"),
    (pdu.TextRequest, "Text-Request"), (DataOut, "Data-Out"), (pdu.Snack, "SNACK"),
    (pdu.LogoutRequest, "Logout-Request"), (NopIn, "NOP-In"), (ScsiResponse, "SCSI-Response"),
    (pdu.TmfResponse, "TMF-Response"), (pdu.TextResponse, "Text-Response"), (DataIn, "Data-In"),
    (pdu.LogoutResponse, "Logout-Response"), (pdu.R2T, "R2T"), (pdu.Reject, "Reject"),
    (pdu.AsyncMessage, "Async-Message")])
def test_every_opcode_confirms_a_mark(kind, name, reading):
    numbers = {field: 0x01020304 for field in (
        "itt", "ttt", "cmd_sn", "exp_stat_sn", "stat_sn", "exp_cmd_sn", "max_cmd_sn", "data_sn",
        "exp_data_sn", "offset", "residual", "ref_cmd_sn", "run") if hasattr(kind(), field)}
    side = Side([kind(**numbers)] * 3, sender="target" if kind.OPCODE & 0x20 else "initiator")
    records = listing(side.segments(begin=9, reading=reading))
    assert column(records, "name") == [name] * 2
    assert column(records, "boundary") == ["mark", "length"]


@DIGESTS
def test_digests_are_recognized_after_the_login(digests):
    side = Side([LoginRequest(keys={"InitiatorName": "i"}), ScsiCommand(cdb=bytes(range(32))),
                 DataOut(data=noise(1001)), DataOut(data=noise(8))] + [pdu.NopOut()] * 2,
                digests, "initiator")
    records = listing(side.whole(size=7))
    header, data = ("good" if digest else None for digest in digests)
    assert starts(records) == side.starts and not skips(records)
    assert column(records, "header_digest") == [None] + [header] * 5
    assert column(records, "data_digest") == [None, None, data, data, None, None]


@pytest.mark.parametrize("index", [0, 5])
def test_a_wrong_data_digest_is_flagged(index):
    pdus = reads()
    pdus[index].bad_data_digest = True
    records = listing(Side(pdus, (True, True)).whole())
    assert column(records, "data_digest") == ["bad" if n == index else "good" for n in range(12)]


@pytest.mark.parametrize("fault, reason", [({"bad_header_digest": True}, "bad-header-digest"),
                                           ({"opcode": 0x01}, "bad-header")])
def test_the_length_in_a_bad_header_is_not_believed(fault, reason):
    pdus = reads()
    pdus[5].set(data_length=9000, **fault)
    side = Side(pdus, (True, True))
    records = listing(side.whole(reading="bsd"))
    assert starts(records) == side.starts[:5] + side.starts[6:]
    assert skips(records) == [(reason, side.starts[1], 0)]


@pytest.mark.parametrize("seed", range(5))
def test_reordered_repeated_and_overlapping_segments_change_nothing(seed):
    side, chance = Side(reads(), (True, True)), random.Random(seed)
    segments = side.whole() * 2 + chance.sample(side.segments(size=1700), 9)
    chance.shuffle(segments)
    records = listing(segments)
    assert starts(records) == side.starts and not skips(records)
    assert set(column(records, "data_digest")) == {"good"}


def test_a_retransmission_long_after_the_loss_fills_the_hole():
    side = Side(reads(100))
    syn, lost, *rest = side.whole(size=100)
    waiting = Segment("initiator", 1, ack=FIRST)
    records = listing([syn, *(item for segment in rest for item in (segment, waiting)), lost])
    assert starts(records) == side.starts and not skips(records)


def test_a_long_capture_is_listed_in_order_across_an_acknowledged_gap():
    pings = Side([pdu.NopOut(itt=n) for n in range(2000)], sender="initiator")
    answers = Side([NopIn(itt=n) for n in range(2000)])
    segments = [pings.syn, answers.syn]
    for n, (ping, answer) in enumerate(zip(pings.segments(size=48, reading="bsd"),
                                           answers.segments(size=48, reading="bsd"))):
        segments.append(replace(ping, ack=answer.seq))
        if n != 9:
            segments.append(replace(answer, ack=ping.seq + 48))
    records = listing(segments)
    assert column(records, "frame") == list(range(3, len(segments) + 1))
    assert skips(records) == [("gap", 48, 48)]


def test_a_hole_that_nothing_acknowledges_is_given_up_in_the_end():
    side = Side([NopIn(itt=n) for n in range(9000)])
    other = Side([pdu.NopOut()] * 2, sender="initiator")
    records = listing(without(side.whole(size=6, reading="bsd"), 50) + other.whole())
    assert starts(records, "target") == side.starts[:1] + side.starts[2:]
    assert column(records, "from")[-1] == "initiator"


@DIGESTS
@pytest.mark.parametrize("reading", READINGS)
def test_a_late_start_resumes_at_the_next_mark(reading, digests):
    side = Side(reads(), digests)
    records = listing(side.segments(begin=123, reading=reading))
    assert skips(records) == [("late-start", side.starts[1] - 123, 0)]
    assert starts(records) == side.starts[1:]
    assert column(records, "boundary") == ["mark"] + ["length"] * 10
    assert set(column(records, "mark")) == {reading}


@pytest.mark.parametrize("reading", READINGS)
@pytest.mark.parametrize("size", [1, 47, 1000])
def test_a_mark_on_the_first_byte_of_the_capture_skips_nothing(reading, size):
    side = Side(reads(3, 100))
    records = listing(side.segments(size=size, reading=reading))
    assert starts(records) == side.starts and not skips(records)
    assert column(records, "boundary")[0] == "mark"


@pytest.mark.parametrize("reading", READINGS)
def test_a_lost_header_is_skipped_up_to_the_next_mark(reading):
    side = Side(reads())
    records = listing(without(side.whole(reading=reading), side.starts[3]))
    assert starts(records) == side.starts[:3] + side.starts[4:]
    assert skips(records) == [("gap", side.starts[1], 8000 - side.starts[3])]
    assert column(records, "missing")[2] == side.starts[3] - 7000
    assert column(records, "boundary")[3] == "mark"


@DIGESTS
def test_lost_data_loses_no_boundary(digests):
    side = Side(reads(), digests)
    records = listing(without(side.whole(), 1000, 9000))
    assert starts(records) == side.starts and not skips(records)
    assert column(records, "missing") == [1000, None, None, 1000] + [None] * 8
    assert column(records, "data_digest")[3] == ("unchecked" if digests[1] else None)


@DIGESTS
def test_losing_the_bytes_that_would_show_the_digests_gives_no_false_boundary(digests):
    side = Side(reads(), digests)
    records = listing(without(side.whole(size=48, reading="bsd"), 48))
    assert starts(records) == side.starts
    assert column(records, "header_digest")[0] == ("unchecked" if any(digests) else None)
    assert column(records, "boundary")[1] == ("mark" if any(digests) else "length")


def test_the_next_header_shows_a_data_digest_that_was_lost():
    side = Side(reads(size=944), (True, True))
    records = listing(without(side.whole(size=500), 999))
    assert starts(records) == side.starts and not skips(records)


def test_a_short_snapshot_length_leaves_the_headers():
    side = Side(reads(size=952))
    records = trace(pcap((segment.frame() for segment in side.whole()), snap=54 + 148))
    assert starts(records) == side.starts
    assert set(column(records, "missing")) == {852}


@pytest.mark.parametrize("reading", READINGS)
def test_a_pointer_into_a_later_segment_is_kept_until_then(reading):
    side = Side(reads())
    first, *rest = side.segments(begin=100, reading=reading, marked=[side.starts[4]])
    records = listing([first] + [replace(segment, urgent=None) for segment in rest])
    assert starts(records) == side.starts[4:]
    assert skips(records) == [("late-start", side.starts[4] - 100, 0)]


def test_a_pointer_into_a_lost_segment_gives_way_to_the_next():
    side = Side(reads())
    segments = side.segments(begin=100, reading="bsd", marked=side.starts[4::3])
    assert starts(listing(without(segments, side.starts[4]))) == side.starts[7:]


def decoys(size):
    """Data that is itself a run of PDUs, as on a disk that holds a capture."""
    return NopIn(itt=0xBAD).encode() * (size // 48)


@pytest.mark.parametrize("reading", READINGS)
def test_a_saturated_pointer_is_no_mark(reading):
    side = Side([DataIn(data=decoys(400_000)), NopIn(itt=1), NopIn(itt=2)])
    begin = 96 + (READINGS[reading] - 0xFFFF) % 48
    segments = side.segments(begin, 960, reading, marked=[side.starts[1]])
    assert segments[0].urgent == 0xFFFF  # and there, a decoy starts
    assert starts(listing(segments)) == side.starts[1:]


def test_nothing_is_guessed_where_marks_can_be_expected():
    side = Side([NopIn()] * 2 + [DataIn(data=decoys(4000))])
    records = listing(without(side.whole(size=96, reading="bsd"), 96))
    assert starts(records) == side.starts[:2]
    assert skips(records) == [("gap", len(side.bytes) - 96, 96)]


def test_a_pointer_to_no_header_is_passed_over():
    side = Side(reads())
    segments = side.segments(begin=100, reading="bsd")
    segments[0].urgent = 500
    records = listing(segments)
    assert starts(records) == side.starts[1:]
    assert column(records, "boundary")[0] == "mark"


def test_marks_do_not_overrule_the_lengths():
    side = Side([DataIn(data=decoys(960))] * 3)
    segments = [side.syn] + [replace(segment, urgent=97) for segment in side.segments(size=1008)]
    assert starts(listing(segments)) == side.starts


@DIGESTS
@pytest.mark.parametrize("data", [noise(2501), bytes(2501)], ids=["noise", "zeros"])
def test_without_marks_boundaries_are_labelled_guesses(data, digests):
    side = Side([DataOut(itt=n, final=0, data=data) for n in range(12)], digests, "initiator")
    records = listing(without(side.segments(begin=123), side.starts[6]))
    assert starts(records) == side.starts[1:6] + side.starts[7:]
    assert set(column(records, "boundary")) == {"guess"}
    assert [reason for reason, *_ in skips(records)] == ["late-start", "gap"]


def test_a_lone_header_in_the_data_is_not_guessed():
    side = Side([DataIn(data=noise(500) + decoys(48) + noise(500))] * 3)
    assert starts(listing(side.segments(begin=60))) == side.starts[1:]


def test_known_header_digests_rule_out_decoys():
    side = Side([DataIn(data=decoys(3000))] * 4, (True, False))
    records = listing(without(side.whole(), side.starts[1]))
    assert starts(records) == side.starts[:1] + side.starts[2:]


def test_guessing_takes_over_when_the_pointers_are_cleared_but_not_the_flag():
    side = Side(reads())
    records = listing(replace(segment, urgent=0) for segment in side.segments(begin=123))
    assert starts(records) == side.starts[1:]
    assert set(column(records, "boundary")) == {"guess"}


def test_guessing_takes_over_long_after_the_last_mark():
    side = Side(reads(150))
    segments = side.whole(reading="bsd", marked=[0])
    records = listing(without(segments, side.starts[140]))
    assert starts(records) == side.starts[:140] + side.starts[141:]
    assert column(records, "boundary")[139:141] == ["length", "guess"]


def test_a_mark_ends_the_guessing():
    side = Side(reads(100))
    segments = side.segments(begin=123, size=100)
    marked = side.segments(begin=123, size=100, reading="bsd")
    half = (side.starts[90] - 123) // 100
    records = listing(segments[:half] + marked[half:])
    assert starts(records) == side.starts[1:]
    assert column(records, "boundary") == ["guess"] * 89 + ["mark"] + ["length"] * 9


def test_a_capture_that_ends_inside_a_pdu_says_so():
    side = Side(reads(3, 952))
    segments = side.whole(size=10)
    assert column(listing(segments[:251]), "missing") == [None, None, 500]
    assert skips(listing(segments[:203])) == [("end", 20, 0)]


def test_connections_are_kept_apart_and_other_ports_ignored():
    side = Side(reads(3))
    ports = [(40000, 3260), (40001, 3260), (40000, 860), (40000, 80)]
    segments = [replace(segment, ports=pair) for segment in side.whole() for pair in ports]
    assert sorted(column(listing(segments), "connection")) == [1] * 3 + [2] * 3
    records = listing(segments, "--port=860", "-p", "3260")
    assert sorted(column(records, "connection")) == [1] * 3 + [2] * 3 + [3] * 3


def test_ports_that_are_used_again_make_a_new_connection():
    side = Side(reads(3))
    first = side.whole() + [Segment("target", FIRST + len(side.bytes), flags=FIN),
                            Segment("target", 12345, b"go away", flags=RST)]
    records = listing(first + [replace(segment, seq=segment.seq + 777) for segment in first])
    assert column(records, "connection") == [1] * 3 + [2] * 3
    assert column(records, "offset") == side.starts * 2 and not skips(records)


def frames_of_pings():
    return [segment.frame() for segment in Side([NopIn()] * 5).whole(size=48, reading="bsd")]


@pytest.mark.parametrize("write", [pcap, pcapng])
def test_a_cut_file_is_listed_up_to_the_cut(write):
    result = run("--json", "-", capture=write(frames_of_pings())[:-20])
    assert result.returncode == 1 and "the file is cut short after packet 5" in result.stderr
    assert starts(parse(result.stdout)) == [0, 48, 96, 144]


@pytest.mark.parametrize("write, field", [(pcap, 8), (pcapng, 4)])
def test_a_damaged_file_is_listed_up_to_the_damage(write, field):
    capture = bytearray(write(frames_of_pings()))
    struct.pack_into("<I", capture, len(write(frames_of_pings()[:4])) + field, 0x7FFFFFF1)
    result = run("--json", "-", capture=capture)
    assert result.returncode == 1 and "the file is damaged after packet 4" in result.stderr
    assert starts(parse(result.stdout)) == [0, 48, 96]


@pytest.mark.parametrize("frame, message", [
    (Segment("target", 0).frame()[:40], "cut or damaged headers: 1"),
    (Segment("target", 0, bytes(99)).frame(version=6)[:-1], "cut or damaged headers: 1"),
    (Segment("target", 0).frame(fragment=True), "fragments left out: 1"),
    (Segment("target", 0).frame(version=6, fragment=True), "fragments left out: 1"),
], ids=["cut", "overlong", "fragment4", "fragment6"])
def test_an_unusable_packet_is_counted_and_leaves_a_gap(frame, message):
    frames = frames_of_pings()
    frames[3] = frame
    result = run("--json", "-", capture=pcap(frames))
    assert result.returncode == 0 and message in result.stderr
    assert starts(parse(result.stdout)) == [0, 48, 144, 192]


@pytest.mark.parametrize("write", [pcap, pcapng])
def test_random_damage_gives_valid_json_and_a_message_for_any_failure(write):
    chance, whole = random.Random(1), write(frames_of_pings())
    statuses = set()
    for _ in range(150):
        capture = bytearray(whole)
        for _ in range(4):
            capture[chance.randrange(len(capture))] = chance.randrange(256)
        result = run("--json", "-", capture=capture)
        parse(result.stdout)
        assert result.stderr or not result.returncode
        statuses.add(result.returncode)
    assert statuses == {0, 1, 2}


@pytest.mark.parametrize("arguments, capture, status, message", [
    (["-"], b"", 2, "not a usable pcap or pcapng file"),
    (["-"], b"This is some other kind of file.", 2, "not a usable pcap or pcapng file"),
    (["-"], pcap([], 105), 2, "the link type is 802.11, not Ethernet or Linux cooked"),
    (["-"], pcap([]), 0, "no TCP connection to a target's port"),
    (["/nonexistent"], b"", 2, "No such file"),
    ([], b"", 2, "name one capture file"),
    (["--port=65536", "-"], b"", 2, "a port is a number from 1 to 65535"),
    (["--colour", "-"], b"", 2, "see --help"),
], ids=["empty", "text", "link", "quiet", "absent", "no-file", "port", "option"])
def test_what_cannot_be_listed_gets_a_clear_message(arguments, capture, status, message):
    result = run(*arguments, capture=capture)
    assert (result.returncode, result.stdout) == (status, "")
    assert message in result.stderr


def test_help_names_the_options():
    result = run("--help")
    assert result.returncode == 0 and "--json" in result.stdout and "--port" in result.stdout
