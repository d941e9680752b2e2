# SPDX-License-Identifier: GPL-2.0
"""Attributes take what people type, refuse the rest with a reason, and do what they say."""

import errno
import subprocess

import pytest

from operator_view import errno_of, eventually, refused, session_to, sessions, start_daemon, tree
from pdu import INITIATOR, Chap, Session, Status, discover, sn_diff
from vm.lio import PORT, TARGET
from vm.network import HOST_IPV4, HOST_IPV6

ACL = f"acls/{INITIATOR}"
FORBIDDEN = 0x0202

# A file of the TPG, what is typed, and what is read back.
TYPED = [
    ("attrib/login_timeout", "20", "20"),
    ("attrib/default_cmdsn_depth", "0x20", "32"),
    ("attrib/netif_timeout", "15", "15"),
    ("attrib/fabric_prot_type", "3", "3"),
    ("attrib/allowed_sources", "192.0.2.7", "192.0.2.7/32"),
    ("attrib/allowed_sources", "10.1.2.3/8 , 2001:DB8::1", "10.0.0.0/8,2001:db8::1/128"),
    ("attrib/allowed_sources", "::ffff:192.0.2.0/120,0.0.0.0/0", "192.0.2.0/24,0.0.0.0/0"),
    ("attrib/allowed_sources", "Any", "any"),
    ("attrib/max_iops", "0100", "100"),
    ("attrib/max_iops", "None", "none"),
    ("attrib/lun_max_iops", "500, 7:None,3 : 2000", "500,3:2000,7:none"),
    (f"{ACL}/attrib/lun_max_bandwidth", "none,0:1k", "none,0:1024"),
    ("attrib/max_bandwidth", "1", "1"),
    ("attrib/max_bandwidth", "3k", "3072"),
    ("attrib/max_bandwidth", "100M", "104857600"),
    (f"{ACL}/attrib/max_bandwidth", "8G", "8589934592"),
    ("attrib/redirect_address", "[2001:db8::9]:860", "[2001:db8::9]:860"),
    ("attrib/redirect_address", "NONE", "none"),
    ("attrib/advertised_addresses", "a-1.example:3260, 192.0.2.9", "a-1.example:3260,192.0.2.9"),
    ("attrib/advertised_addresses", "None", "none"),
    ("attrib/extra_credentials", "a:b%20c,d:e", "a:b%20c,d:e"),
    ("attrib/extra_credentials", "None", "none"),
    ("param/HeaderDigest", "none, crc32c", "None,CRC32C"),
    ("param/InitialR2T", "no", "No"),
    ("np/0.0.0.0:3260/iser", "0", "0"),
    (f"{ACL}/cmdsn_depth", "512", "512"),
    (f"{ACL}/cmdsn_depth", "0", "1"),
    (f"{ACL}/attrib/authentication", "-1", "-1"),
    (f"{ACL}/attrib/nopin_timeout", "0", "0"),
    (f"{ACL}/attrib/allowed_sources", "::/0", "::/0"),
    ("../../cpus_allowed_list", "0", "0"),
]

BAD = {
    errno.EINVAL: {
        "attrib/authentication": ["2", "-1", "yes", " ", "1 1", "4294967297"],
        "attrib/generate_node_acls": ["2"],
        "attrib/login_timeout": ["4", "31"],
        "attrib/default_cmdsn_depth": ["0", "513"],
        "attrib/default_erl": ["3"],
        "attrib/fabric_prot_type": ["2", "4"],
        "attrib/max_iops": ["0", "-1", "1K", "1.5", "0x10", "1,000", "any", "\n", "9" * 20],
        "attrib/lun_max_iops": ["0", "3:500", "5,", "5,3", "5,3:0", "5,-1:2", "5,3:1,3:2"],
        "attrib/max_bandwidth": ["0M", "M", "1T", "1MB", "1 M", "1.5G", "-1K", "17179869185G"],
        "attrib/allowed_sources": [
            "\n", "none", "10.0.0.0/33", "::/129", "10.0.0.0/", "10.0.0", "10.0.0.256", "::1,",
            "10.0.0.1:3260", "any,::1", "host.example", "10.0.0.1 10.0.0.2", "fe80::1%eth0"],
        "attrib/redirect_address": [
            "\n", ":3260", "host:0", "host:65536", "host:", "a b:1", "0.0.0.0:3260", "[::1",
            "2001:db8::1", "192.0.2.256:3260", "[fe80::1%lo]:3260", "a=b:1", "a" * 250,
            "192.0.2.1:03260", "192.0.2.1:0xcbc", "[2001:db8::1\nx]:3260"],
        "attrib/advertised_addresses": ["a:1,", "a:1,,b:1"],
        "attrib/extra_credentials": ["lonely-hunter2", "a:hunter2%zz"],
        "param/MaxBurstLength": ["511", "16777216"],
        "param/HeaderDigest": ["MD5"],
        "auth/password": ["hunter2" * 37],
        f"{ACL}/cmdsn_depth": ["513"],
        f"{ACL}/tag": ["t" * 64],
        f"{ACL}/attrib/authentication": ["-2"],
        f"{ACL}/attrib/nopin_timeout": ["1", "2", "61"],
        f"{ACL}/attrib/nopin_response_timeout": ["0"],
        f"{ACL}/attrib/dataout_timeout": ["1", "61"],
        "../../cpus_allowed_list": ["\n", "x"],
    },
    errno.E2BIG: {
        "attrib/allowed_sources": [",".join(["::1"] * 81)],
        "attrib/redirect_address": ["a:1,b:1"],
        "attrib/advertised_addresses": [",".join(["a:1"] * 17)],
    },
    errno.EOPNOTSUPP: {"np/0.0.0.0:3260/iser": ["1"], "np/0.0.0.0:3260/cxgbit": ["1"]},
}


def test_values_are_taken_as_people_type_them(lio, export):
    export.tpg.acl(INITIATOR)
    cpus = lio.fabric["cpus_allowed_list"]
    for name, typed, shown in TYPED:
        for variant in (typed, f"{typed}\n", f"{typed}\r\n", f" \t{typed}  \n", shown):
            export.tpg[name] = variant
            assert export.tpg[name] == shown, (name, variant)
    lio.fabric["cpus_allowed_list"] = cpus


def test_longest_lists_read_back_whole(export):
    for name, items in (("allowed_sources", ["ffff:" * 7 + "ffff/128"] * 80),
                        ("advertised_addresses", ["a" * 243 + ":65535"] * 16)):
        export.tpg[f"attrib/{name}"] = ",".join(items)
        assert export.tpg[f"attrib/{name}"].split(",") == items


def test_bad_value_is_refused_with_a_reason_and_changes_nothing(guest, lio, export):
    export.tpg.acl(INITIATOR)
    export.tpg.set("attrib", allowed_sources="::1", redirect_address="a:1",
                   advertised_addresses="b:2", extra_credentials="c:d")
    before = tree(guest, lio.fabric.path)
    for number, files in BAD.items():
        for name, typed in ((name, typed) for name in files for typed in files[name]):
            guest.mark_log()
            assert errno_of(export.tpg.__setitem__, name, typed) == number, (name, typed)
            (line,) = guest.log()
            assert line.startswith(f"tcm_iscsi: cannot set {name.rpartition('/')[2]}")
            assert "hunter2" not in line and "out of memory" not in line
    assert tree(guest, lio.fabric.path) == before


@pytest.mark.parametrize("name, typed", [
    ("allowed_sources", "10.0.0.0/8 192.0.2.0/24"), ("allowed_sources", "::1\t10.0.0.1,::2"),
    ("advertised_addresses", "a:1 b:2")])
def test_a_list_with_blanks_for_commas_is_told_so(guest, export, name, typed):
    assert errno_of(export.tpg.__setitem__, f"attrib/{name}", typed) == errno.EINVAL
    assert "put commas between" in guest.log()[-1]


def test_a_cached_generated_acl_follows_demo_mode_write_protect(export):
    for protect in (0, 1, 0):
        export.tpg["attrib/demo_mode_write_protect"] = protect
        with session_to(export).login() as session:
            status = session.start_write(0, bytes(512)).wait().status
            assert status == (Status.CHECK_CONDITION if protect else Status.GOOD)


def test_secrets_are_taken_byte_for_byte(export):
    export.tpg.set("attrib", authentication=1)
    export.tpg.set("auth", userid="host", password=" padded secret\n")
    assert export.tpg["auth/password"] == " padded secret\n"
    assert refused(session_to(export, chap=Chap("host", "padded secret"))).status == 0x0201
    session_to(export, chap=Chap("host", " padded secret\n")).login().close()


def test_authenticate_target_follows_the_mutual_account(export):
    for name, value, shown in (("userid_mutual", "t", "0"), ("password_mutual", "s", "1"),
                               ("userid_mutual", "NULL", "0")):
        export.tpg[f"auth/{name}"] = value
        assert export.tpg["auth/authenticate_target"] == shown


def test_generated_acls_are_always_cached(lio):
    tpg = lio.target().tpg()
    for name, value, cached in (("generate_node_acls", 1, "1"), ("cache_dynamic_acls", 0, "1"),
                                ("generate_node_acls", 0, "1"), ("cache_dynamic_acls", 0, "0")):
        tpg[f"attrib/{name}"] = value
        assert tpg["attrib/cache_dynamic_acls"] == cached


def test_directory_with_a_bad_or_taken_name_is_refused_with_a_reason(guest, lio, export):
    export.tpg.acl(INITIATOR)
    for parent, name, number in (
            (lio.fabric.path, TARGET.upper(), errno.EEXIST),
            (lio.fabric.path, "iqn.with space", errno.EINVAL),
            (export.target.path, "tpg1", errno.EINVAL),
            (export.target.path, "tpgt_65536", errno.EINVAL),
            (export.target.path, "tpgt_01", errno.EINVAL),
            (f"{export.tpg.path}/acls", INITIATOR.upper(), errno.EEXIST),
            (f"{export.tpg.path}/acls", "i" * 224, errno.EINVAL),
            (f"{export.tpg.path}/np", "127.0.0.2", errno.EINVAL),
            (f"{export.tpg.path}/np", "[::1]", errno.EINVAL),
            (f"{export.tpg.path}/np", "host:3260", errno.EINVAL)):
        guest.mark_log()
        assert errno_of(guest.mkdir, f"{parent}/{name}") == number, name
        assert [line for line in guest.log() if line.startswith("tcm_iscsi: ")], name
    lio.target(f"{TARGET}2")


def test_refused_acl_ends_the_generated_one_that_it_took_over(guest, export):
    with session_to(export).login() as session:
        export.tpg.acl(INITIATOR.upper())
        assert errno_of(export.tpg.acl, INITIATOR) == errno.EEXIST
        session.conn.expect_closed()
    session_to(export).login().close()


@pytest.mark.parametrize("how", ["disable", "remove the ACL"])
def test_sessions_end_with_their_permission(guest, export, how):
    acl = export.tpg.acl(INITIATOR)
    with session_to(export).login() as first, session_to(export).login() as second:
        export.tpg.enable(False) if how == "disable" else acl.remove()
        assert sessions(guest) == []
        first.conn.expect_closed()
        second.conn.expect_closed()


@pytest.mark.parametrize("where", ["attrib", f"{ACL}/attrib"])
def test_allowed_sources_admit_and_show_only_their_hosts(guest, lio, where):
    export = lio.export(address="::")
    export.tpg.acl(INITIATOR)
    for sources, admitted in ((f"192.0.2.2/31,{HOST_IPV6[1]}", {*HOST_IPV4[1:3], HOST_IPV6[1]}),
                              ("::/0", set(HOST_IPV6)), ("0.0.0.0/0", set(HOST_IPV4))):
        export.tpg[f"{where}/allowed_sources"] = sources
        for source in (*HOST_IPV4, *HOST_IPV6[:2]):
            address = guest.address6 if ":" in source else guest.address
            assert (TARGET in discover((address, PORT), source=source)) == (source in admitted)
            session = session_to(export, address, source=source)
            if source in admitted:
                session.login().close()
            else:
                assert refused(session).status == FORBIDDEN


def test_allowed_source_still_needs_the_name(lio):
    export = lio.export(attrib={"generate_node_acls": 0, "allowed_sources": HOST_IPV4[0]})
    assert refused(session_to(export)).status == FORBIDDEN


def test_redirect_sends_new_sessions_on_and_keeps_old_ones(export):
    with session_to(export).login() as old:
        for permanent, status in ((0, 0x0101), (1, 0x0102)):
            export.tpg.set("attrib", redirect_address="san.example:860",
                           redirect_permanent=permanent)
            answer = refused(session_to(export))
            assert (answer.status, answer.keys["TargetAddress"]) == (status, "san.example:860")
        old.nop()
    export.tpg["attrib/redirect_address"] = "none"
    session_to(export).login().close()


def test_discovery_lists_advertised_addresses_in_place_of_portals(export):
    portal = (export.address, export.port)
    export.tpg["attrib/advertised_addresses"] = "nat.example:13260,[2001:db8::9]:3260"
    assert discover(portal) == {TARGET: ["nat.example:13260,1", "[2001:db8::9]:3260,1"]}
    export.tpg["attrib/advertised_addresses"] = "none"
    assert discover(portal) == {TARGET: [f"{export.address}:{PORT},1"]}


def test_a_host_that_was_typed_without_a_port_is_sent_with_the_default(export):
    hosts = ["[::1]", "192.0.2.9", "san.example"]
    export.tpg["attrib/advertised_addresses"] = ",".join(hosts)
    assert discover((export.address, export.port)) == {TARGET: [f"{host}:3260,1" for host in hosts]}
    for host in hosts:
        export.tpg["attrib/redirect_address"] = host
        assert refused(session_to(export)).keys["TargetAddress"] == f"{host}:3260"


def test_a_portal_shares_its_port_with_no_daemon(guest, export):
    daemon = start_daemon(guest, "0.0.0.0", 3261, PORT)
    assert daemon.output().split() == ["listening", "EADDRINUSE"]
    for address in ("0.0.0.0", "::", guest.address):
        assert errno_of(export.tpg.portal, address, 3261) == errno.EINVAL
        assert guest.log()[-1].endswith(("-EADDRINUSE", f"-{errno.EADDRINUSE}"))


@pytest.mark.parametrize("order", [1, -1], ids=["wildcards first", "specific first"])
def test_closest_portal_on_a_port_decides_the_tpg(guest, lio, order):
    target, portals = lio.target(), {}
    for tag, address in [(1, "::"), (2, "0.0.0.0"), (3, guest.ipv4[1])][::order]:
        tpg = target.tpg(tag)
        tpg.set("attrib", authentication=0, generate_node_acls=1)
        portals[tag] = tpg.portal(address)
        tpg.enable()

    def tag_at(address):
        with Session((address, PORT), TARGET).login() as session:
            return int(session.conn.theirs["TargetPortalGroupTag"])

    assert [tag_at(address) for address in (guest.address6, *guest.ipv4)] == [1, 2, 3]
    for removed, heir in ((3, 2), (2, 1)):
        portals[removed].remove()
        assert tag_at(guest.ipv4[1]) == heir


def test_portal_listens_in_its_creators_namespace(guest, lio):
    inside, subnet = "198.51.100.2", "198.51.100.0/24"
    outer = lio.export(name=f"{TARGET}-outer")
    tpg = lio.target().tpg()
    tpg.set("attrib", authentication=0, generate_node_acls=1)
    tpg.enable()
    guest.sh(f"""
        modprobe veth
        ip -batch - <<-END
            netns add storage
            link add outer type veth peer name inner netns storage
            address add 198.51.100.1/24 dev outer
            link set outer up\nEND
        ip -netns storage -batch - <<-END
            address add {inside}/24 dev inner
            link set inner up
            route add default via 198.51.100.1\nEND
        nsenter --net=/run/netns/storage mkdir {tpg.path}/np/0.0.0.0:{PORT}
        ip netns delete storage
        echo 1 >/proc/sys/net/ipv4/ip_forward""")
    subprocess.run(["ip", "route", "add", subnet, "via", guest.address], check=True)
    try:
        assert discover((inside, PORT)) == {TARGET: [f"{inside}:{PORT},1"]}
        assert list(discover((guest.address, PORT))) == [outer.name]
        with Session((inside, PORT), TARGET).login() as session:
            session.logout()
        assert refused(Session((guest.address, PORT), TARGET)).status == 0x0301
        assert refused(session_to(outer, inside)).status == 0x0301
        # The portal was the last to hold the namespace, which takes the link with it.
        guest.rmdir(f"{tpg.path}/np/0.0.0.0:{PORT}")
        eventually(guest, lambda: not guest.exists("/sys/class/net/outer"))
    finally:
        subprocess.run(["ip", "route", "delete", subnet], check=True)
        guest.write("/proc/sys/net/ipv4/ip_forward", 0)


def test_cmdsn_depth_changes_the_window_of_a_live_session(export):
    acl = export.tpg.acl(INITIATOR)
    acl["cmdsn_depth"] = 4
    with session_to(export).login() as session:
        def window():
            return sn_diff(session.max_cmd_sn, session.exp_cmd_sn) + 1

        assert window() == 4
        acl["cmdsn_depth"] = 32
        session.wait_for(lambda: window() == 32)
        acl["cmdsn_depth"] = 2
        session.clear_attentions()
        for _ in range(32):
            session.read(0, 1)
        session.nop()
        assert window() == 2
