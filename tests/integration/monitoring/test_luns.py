# SPDX-License-Identifier: GPL-2.0
"""Which disk, which host and why, as tcm-iscsi tells it from the real driver."""

import pytest

from failing_disks import PAGE
from open_iscsi import until
from own_backend import NO_SPACE, READ_ERROR, make
from pdu import INITIATOR, Status, Tmf, TmfResult, cdb
from switching import COMMAND
from task_set import OTHER, Freezable, block, connect, outcome, settle
from vm.lio import MIB

pytestmark = pytest.mark.needs("gcc", "libc6-dev")
on_one_kernel = pytest.mark.kernels("6.12")

PARAMETERS = "/sys/module/tcm_iscsi/parameters"


def name_of(store):
    return store.path.rpartition("/")[2]


def errors_of(row):
    return {kind: count for kind, count in row["errors"].items() if count}


def metric(samples, name, **labels):
    return [sample["value"] for sample in samples
            if sample["name"] == f"tcm_iscsi_{name}" and labels.items() <= sample["labels"].items()]


def test_each_lun_of_each_host_is_counted_over_its_paths_and_sessions(admin, lio, export):
    second = lio.ramdisk()
    export.tpg.lun(second, 3)
    first_path, other = connect(export, luns=(0, 3)), connect(export, OTHER, luns=(0, 3))
    second_path = connect(export, luns=(0, 3))
    for session in (first_path, second_path):
        session.write(0, block("a", 1024), lun=3)
    first_path.logout()
    second_path.logout()
    session = connect(export, luns=(0, 3))
    session.read(0, 8, lun=3)
    session.command(cdb.synchronize_cache(), lun=3).good()
    other.command(cdb.reserve6()).good()
    assert [session.start_read(0, 1).wait().status for _ in range(2)] == [
        Status.RESERVATION_CONFLICT] * 2

    rows = admin("luns")
    busiest = rows[0]
    assert len(rows) == 4 and busiest.items() >= {
        "initiator": INITIATOR, "target": export.name, "lun": 3, "read_bytes": 4096,
        "backstore": f"ramdisk/{name_of(second)}", "written_bytes": MIB, "in_flight": 0}.items()
    assert [busiest["operations"][name]["commands"] for name in ("read", "write", "flush")] == [
        1, 2, 1]
    assert {(row["initiator"], row["lun"]): errors_of(row) for row in rows if errors_of(row)} == {
        (INITIATOR, 0): {"conflict": 2}}
    assert admin("status")["errors"][0].items() >= {
        "kind": "conflict", "count": 2, "initiator": INITIATOR, "lun": 0, "command": "READ(16)",
        "backstore": f"fileio/{name_of(export.store)}", "status": "0x18"}.items()

    samples = admin("metrics")
    own = {"initiator": INITIATOR, "lun": "3"}
    assert metric(samples, "lun_commands_total", **own) == [busiest["commands"]]
    for phase in ("backstore", "wait"):
        buckets = metric(samples, f"lun_{phase}_seconds_bucket", operation="write", **own)
        assert len(buckets) == 10 and buckets == sorted(buckets) and buckets[-2:] == [2, 2]
    assert metric(samples, "host_segments_received_total", initiator=INITIATOR)[0] > 4


@on_one_kernel
@pytest.mark.long
def test_a_stalled_disk_comes_first_and_its_aborts_are_counted(admin, guest, lio, export):
    disk = Freezable(lio)
    export.tpg.lun(disk.store, 1)
    session = connect(export, luns=(0, 1))
    session.read(0, 1024)
    disk.freeze()
    stuck = session.start_read(0, 1, lun=1)
    until(guest, lambda: admin("luns")[0]["stalled_ms"], "the stall")
    heading, first, _ = (line.split() for line in guest.run(COMMAND, "luns").stdout.splitlines())
    row = dict(zip(heading, first))
    assert (row["BACKSTORE"], row["IN_FLIGHT"]) == (f"block/{name_of(disk.store)}", "1")
    assert int(row["STALLED_MS"]) >= 250
    disk.thaw()
    stuck.good()

    export.tpg["attrib/lun_max_bandwidth"] = "none,1:1"
    session.read(0, 1, lun=1)
    held = session.start_read(0, 1, lun=1)
    settle(session)
    assert session.tmf(Tmf.ABORT_TASK, held) == TmfResult.COMPLETE
    until(guest, lambda: not any(row["stalled_ms"] for row in admin("luns")), "the stall's end")
    (row,) = admin("luns", "--backstore", name_of(disk.store))
    assert (errors_of(row), row["in_flight"]) == ({"aborted": 1}, 0)


@on_one_kernel
@pytest.mark.long
@pytest.mark.backend("tcm_disk")
def test_a_full_pool_and_a_bad_block_show_with_their_sense(admin, guest, lio):
    disk, store = make(lio, "block thin", allocated=MIB)
    session = connect(lio.export(store))
    disk.fill()
    assert outcome(session.start_write(4096, block("w", 256))) == NO_SPACE
    disk.spoil(64 * PAGE, PAGE)
    assert outcome(session.start_read(64 * PAGE // 512, 1)) == READ_ERROR
    (row,) = admin("luns")
    assert errors_of(row) == {"no_space": 1, "medium": 1} and not row["written_bytes"]
    text = guest.run(COMMAND, "status").stdout
    assert f"no_space on block/{name_of(store)}" in text
    assert "WRITE(16) 8a000000000000001000000001000000: sense 07/27/07" in text
    assert "READ(16) 88000000000000000200000000010000: sense 03/11/00" in text


@on_one_kernel
@pytest.mark.long
def test_a_slow_disk_a_long_path_and_a_lossy_one_look_different(admin, guest, lio, export):
    export.tpg.lun(lio.iblock(lio.dm(f"0 8192 delay {lio.null_blk()} 0 100")), 1)

    def symptoms(row, connection):
        return {name for name, shows in {
            "disk": row["backstore_ms"] >= 80,
            "delay": row["rtt_ms"] >= 80 and connection["min_rtt_us"] >= 80000,
            "loss": connection["retransmits"] >= 8 and row["retransmitted_percent"] >= 1,
        }.items() if shows}

    def diagnose(fault, start):
        """Works until the means show that fault alone, which a pause of the guest only delays."""
        def shows():
            for _ in range(3):
                commands = [start(session, lba) for lba in range(32)]
                assert all(command.good() for command in commands)
            row = admin("luns", "--host", session.initiator)[0]
            (connection,) = admin("sessions", "--host", session.initiator)[0]["connections"]
            return symptoms(row, connection) == {fault} and row

        with connect(export, f"{OTHER}-{fault}", luns=(0, 1)) as session:
            return until(guest, shows, f"the symptoms of the {fault} alone", 60)

    def netem(*settings):
        guest.run("tc", "qdisc", "replace", "dev", "eth0", "root", "netem", *settings)

    diagnose("disk", lambda session, lba: session.start_read(lba, 1, lun=1))
    netem("delay", "100ms")
    try:
        row = diagnose("delay",
                       lambda session, lba: session.start_write(lba, block("w"), unsolicited=0))
        assert row["operations"]["write"]["wait_ms"] >= 80
        netem("delay", "0ms", "loss", "5%")
        diagnose("loss", lambda session, lba: session.start_read(lba, 8))
    finally:
        if not guest.failure:
            guest.run("tc", "qdisc", "del", "dev", "eth0", "root")


@on_one_kernel
@pytest.mark.long
def test_a_table_of_many_pages_has_each_host_once(admin, export):
    names = [f"{OTHER}-{number:0>150}" for number in range(40)]
    for name in names:
        connect(export, name, luns=(0,)).logout()
    assert sorted(row["initiator"] for row in admin("luns")) == names


@on_one_kernel
@pytest.mark.long
def test_beyond_their_bounds_the_tables_give_way_and_commands_go_on(admin, guest, lio, export):
    for number in (1, 2):
        export.tpg.lun(lio.ramdisk(), number)
    former = {name: guest.read(f"{PARAMETERS}/{name}")
              for name in ("max_lun_stats", "max_lun_histograms")}
    try:
        guest.write(f"{PARAMETERS}/max_lun_stats", 2)
        guest.write(f"{PARAMETERS}/max_lun_histograms", 1)
        connect(export, OTHER, luns=(0, 1)).logout()
        session = connect(export, luns=(0, 1, 2))
        for number in range(3):
            session.read(0, 1, lun=number)
    finally:
        for name, value in former.items():
            guest.write(f"{PARAMETERS}/{name}", value)
    samples = admin("metrics")
    assert metric(samples, "lun_read_bytes_total") == [512, 512]
    assert metric(samples, "host_uncounted_luns_total") == [1]
    assert [len(metric(samples, "lun_wait_seconds_bucket", operation="read", lun=lun))
            for lun in "01"] == [10, 1]
