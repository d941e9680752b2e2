# SPDX-License-Identifier: GPL-2.0
"""tcm-iscsi on the real drivers. tests/host/test_admin_output.py has its formats and bad input."""

import json

import pytest

from open_iscsi import INITIATOR as OPEN_ISCSI
from pdu import INITIATOR, AsyncMessage, Chap, LoginError, Session
from switching import CHOICE, COMMAND, SAVED, settings, under_fio
from vm.lio import DRIVERS, IN_TREE, OURS, TARGET

pytestmark = [pytest.mark.kernels("6.12", "new"), pytest.mark.needs("gcc", "libc6-dev"),
              pytest.mark.long]

SECRET = "it's a $ecret, 100%"


def login(export, chap=None, **keys):
    return Session((export.address, export.port), export.name, chap=chap).login(**keys)


def elaborate_target(lio):
    export = lio.export(attrib={"authentication": 1, "generate_node_acls": 0, "login_timeout": 9},
                        param={"InitialR2T": "No", "TargetAlias": "Rack 7"})
    acl = export.tpg.acl(INITIATOR)
    acl.set("auth", userid="host", password=SECRET)
    acl.set("attrib", nopin_timeout=7)
    acl["cmdsn_depth"], acl["tag"] = 12, "blue"
    lio.fabric.set("discovery_auth", userid="finder", password="with a newline\n")

    store = lio.ramdisk()
    lio.guest.mkdir(f"{store.path}/alua/far")
    store["alua/far/tg_pt_gp_id"] = 5
    lun = export.tpg.lun(store, 3)
    lun["alua_tg_pt_gp"] = "far"
    acl.map(lun, 9, write_protect=True)
    spare = export.target.tpg(7)
    spare.portal("::1", 3261)
    spare["rtpi"] = 77
    return export


def test_status_sessions_and_close_show_and_end_what_the_module_has(admin, lio, export):
    with pytest.raises(LoginError):
        Session((export.address, export.port), TARGET + "x").login()
    session = login(export, InitiatorAlias='a"\nstate=forged')
    session.read(0, 8)

    status = admin("status")
    assert (status["driver"], status["sessions"]) == (OURS, 1)
    assert status["tpgs"][0]["portals"] == ["0.0.0.0:3260"]
    assert status["refusals"][0]["target"] == TARGET + "x"
    (shown,) = admin("sessions")
    assert (shown["alias"], shown["state"]) == (r"a\x22\x0astate=forged", "active")
    assert shown["stats"]["read_bytes"] == 4096
    metrics = {(sample["name"], sample["labels"].get("outcome")): sample["value"]
               for sample in admin("metrics")}
    assert metrics["tcm_iscsi_logins_total", "accepts"] == 1
    assert metrics["tcm_iscsi_session_read_bytes_total", None] == 4096

    assert admin("close", INITIATOR.upper()) == [shown["session"]]
    session.conn.expect_closed()


def test_switching_under_fio_gives_a_pause_and_no_error(admin, guest, lio):
    lio.load(IN_TREE)
    export = lio.export(attrib={"generate_node_acls": 0}, param={"DefaultTime2Wait": 0})
    export.tpg.acl(OPEN_ISCSI)
    with under_fio(guest) as (_, progress):
        for name in ("tcm_iscsi", "in-tree"):
            assert admin("switch", name)["outcome"] == "switched"
            assert lio.driver == DRIVERS[name]
            progress()


def test_a_round_trip_keeps_every_setting_and_the_choice_lasts(admin, guest, lio):
    lio.load(IN_TREE)
    export = elaborate_target(lio)
    before = settings(lio)
    admin("switch", "tcm_iscsi")
    assert before.items() <= settings(lio).items()
    with login(export, chap=Chap("host", SECRET)) as session:
        session.clear_attentions()
        session.write(0, bytes(512))
    choice = guest.read_bytes(CHOICE)
    admin("switch", "in-tree")
    assert settings(lio) == before
    assert not guest.exists(CHOICE) and not guest.listdir(SAVED)

    # As at a boot: with no driver loaded, the saved configuration makes this directory.
    lio.unload()
    guest.write(CHOICE, choice, create=True)
    guest.mkdir(lio.fabric.path)
    assert admin("status")["driver"] == OURS


def test_a_source_filter_stops_the_way_back_and_outlives_a_forced_one(admin, guest, lio):
    export = elaborate_target(lio)
    export.tpg["attrib/allowed_sources"] = "192.0.2.0/24"
    export.tpg.portal("127.0.0.1")
    before = settings(lio)
    losses = admin("switch", "in-tree", status=3)["losses"]
    assert [loss["where"].rpartition("/")[2] for loss in losses] == [
        "allowed_sources", "127.0.0.1:3260"]
    assert lio.driver == OURS

    script = admin("switch", "--force", "in-tree")["saved"]
    assert lio.driver == IN_TREE
    assert guest.run("stat", "-c", "%a", script).stdout == "600\n"
    lio.load(OURS)
    guest.run("sh", script)
    assert settings(lio) == before


def test_names_that_clash_fail_the_rehearsal_even_when_forced(admin, guest, lio):
    lio.load(IN_TREE)
    export = elaborate_target(lio)
    export.tpg.acl(INITIATOR.upper())
    before = settings(lio)
    with login(export, chap=Chap("host", SECRET)) as session:
        result = admin("switch", "--force", "tcm_iscsi", status=1)
        assert result["outcome"] == "failed" and "same as another" in result["losses"][0]["what"]
        assert lio.driver == IN_TREE and not guest.exists(CHOICE)
        assert settings(lio) == before
        session.clear_attentions()
        session.write(0, bytes(512))


def test_drain_asks_for_logouts_closes_the_rest_and_can_be_undone(admin, guest, export):
    polite, deaf = login(export), login(export)
    drain = guest.start(COMMAND, "--json", "drain", "--timeout=6")
    assert polite.expect(AsyncMessage).event == 1
    with pytest.raises(ConnectionRefusedError):
        login(export)
    polite.logout()
    assert json.loads(drain.wait().stdout) == {"drained": True, "closed": 1, "left": 0}
    deaf.expect(AsyncMessage)
    deaf.conn.expect_closed()
    assert admin("switch", "in-tree", status=1)["outcome"] == "failed"
    admin("drain", "--undo")

    export.tpg["attrib/redirect_permanent"] = 1
    admin("drain", "--redirect=not an address", status=1)
    login(export).logout()
    admin("drain", "--redirect=192.0.2.9:3260")
    with pytest.raises(LoginError) as redirect:
        login(export)
    assert redirect.value.status == 0x0101
    admin("drain", "--undo")
    assert export.tpg["attrib/redirect_permanent"] == "1"
    login(export).logout()
