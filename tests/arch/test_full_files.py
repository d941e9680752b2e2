# SPDX-License-Identifier: GPL-2.0
"""Each file at its fullest. configfs takes 4,096 bytes from a driver, whatever the page size."""

import errno
import re
from contextlib import ExitStack

import pytest

from clients import client
from operator_view import CLASS, errno_of, fields, records, refusals, refused, sessions, tree
from pdu import Chap, LoginError, NopOut, Session, discover

FILE_MAX = 4095
NAME_MAX = 223
SHOWN_MAX = 4 * NAME_MAX
LARGEST_PAGE = 65536


def longest_name(number, filler="'"):
    """A quote is valid in a name, and is shown as four bytes."""
    return f"{number:03}".rjust(NAME_MAX, filler)


def shown(text):
    return re.sub(r"[\0-\x1f']", lambda match: f"\\x{ord(match[0]):02x}", text)


def accounts(length):
    """16 of them, in a text of this length."""
    text = ",".join(f"{number:02}{'u' * 125}:{'s' * 127}" for number in range(16))
    return text[:length]


SOURCES = [f"{'ffff:' * 7}ff{number:02x}/128" for number in range(81)]
HOSTS = [f"{number:02}{'a' * 241}:65535" for number in range(17)]

# For each file: the longest value, a longer one, and the error for that.
CREDENTIALS = {name: (letter * 255, letter * 256, errno.EINVAL) for name, letter in (
    ("userid", "u"), ("password", "p"), ("userid_mutual", "m"), ("password_mutual", "s"))}
EXTRA = accounts(4094), accounts(4095), errno.EINVAL
IN_BOTH = {
    **{f"auth/{name}": row for name, row in CREDENTIALS.items()},
    "attrib/extra_credentials": EXTRA,
    "attrib/allowed_sources": (",".join(SOURCES[:80]), ",".join(SOURCES), errno.E2BIG),
}
LONGEST = {
    "fabric": {f"discovery_auth/{name}": row
               for name, row in (CREDENTIALS | {"extra_credentials": EXTRA}).items()},
    "tpg": IN_BOTH | {
        "attrib/advertised_addresses": (",".join(HOSTS[:16]), ",".join(HOSTS[:16]) + ",a:1",
                                        errno.E2BIG),
        "attrib/redirect_address": (HOSTS[0], "a" + HOSTS[0], errno.EINVAL),
        "param/TargetAlias": ("t" * 255, "t" * 256, errno.EINVAL),
    },
    "acl": IN_BOTH | {"tag": ("g" * 63, "g" * 64, errno.EINVAL)},
}


@pytest.fixture
def export(lio):
    """Has the longest name, and is reached over IPv6, whose addresses are longer."""
    return lio.export(name=longest_name(0), address="::")


@pytest.fixture
def nodes(lio, export):
    return {"fabric": lio.fabric, "tpg": export.tpg, "acl": export.tpg.acl(longest_name(1))}


def answer_pings(held):
    for session in held:
        session.idle(0)


def log_in_many(stack, export, names):
    held = []
    for name in names:
        held.append(stack.enter_context(client(export, initiator=name)).login())
        if len(held) % 20 == 0:
            answer_pings(held)
    return held


def fill_session(stack, export, acl, most):
    """The longest name and alias, and all the connections that the session may have."""
    export.tpg["param/MaxConnections"] = most
    acl["attrib/nopin_timeout"] = 0
    session = stack.enter_context(client(export, initiator=longest_name(1)))
    session.login(InitiatorAlias="\t" * 255, MaxConnections=65535)
    for number in range(1, most):
        session.add_connection(cid=65535 - number)
    with pytest.raises(LoginError) as error:
        session.add_connection(cid=1)
    assert error.value.status == 0x0206
    return session


def fill_refusals(export):
    """Returns the names that were refused, newest first."""
    names = [longest_name(number, "\n") for number in range(40)]
    for name in names:
        assert refused(Session((export.address, export.port), name, name)).status == 0x0200
    return names[::-1]


@pytest.mark.timeout(600)
@pytest.mark.parametrize("filler", ["a", "'"], ids=["plain", "escaped"])
def test_dynamic_sessions_has_as_many_whole_names_as_fit(guest, export, filler):
    count = LARGEST_PAGE // len(shown(longest_name(0, filler))) + 10
    names = [longest_name(number, filler) for number in range(count)]
    with ExitStack() as stack:
        log_in_many(stack, export, names)
        assert len(sessions(guest)) == count
        text = guest.read_bytes(f"{export.tpg.path}/dynamic_sessions").decode()
    *listed, rest = text.split("\n\0")
    assert not rest and len(set(listed)) == len(listed) and set(listed) <= set(map(shown, names))
    assert FILE_MAX - SHOWN_MAX - 2 <= len(text) <= FILE_MAX


@pytest.mark.timeout(600)
def test_the_files_of_a_session_have_as_many_whole_connections_as_fit(guest, export, nodes):
    with ExitStack() as stack:
        session = fill_session(stack, export, nodes["acl"], 450)
        folder, = sessions(guest)
        acl_info, info, connections = (guest.read_bytes(path).decode() for path in (
            f"{nodes['acl'].path}/info", f"{folder}/info", f"{folder}/connections"))
        peers = {str(conn.cid): "[%s]:%d" % conn.sock.getsockname()[:2]
                 for conn in session.connections[:-1]}
    name, alias = shown(session.initiator), shown("\t" * 222) + "..."

    head, _, lines = acl_info.partition("[iSCSI Connections]-------------------------\n")
    assert head.startswith(f"InitiatorName: {name}\nInitiatorAlias: {alias}\n")
    assert re.fullmatch(r"(CID: \d+  Connection State: TARG_CONN_STATE_LOGGED_IN\n"
                        r"   Address 2001:db8::1 TCP  StatSN: 0x[0-9a-f]{8}\n)+", lines)
    assert FILE_MAX - 320 < len(acl_info) <= FILE_MAX

    assert fields(info.removesuffix("\n")).items() >= {
        "initiator": name, "alias": alias, "target": shown(export.name), "acl": name}.items()
    assert re.search(r"\nlogin_time=\d+\ntarget_respelt=0\n\Z", info)

    assert connections.endswith("\n") and FILE_MAX - 640 < len(connections) <= FILE_MAX
    for record in records(connections):
        assert (record["peer"], record["urgent_framing"]) == (peers.pop(record["cid"]), "No")


@pytest.mark.parametrize("kind", LONGEST)
def test_the_longest_values_read_back_whole_and_longer_ones_are_refused(nodes, kind):
    node = nodes[kind]
    for file, (longest, longer, error) in LONGEST[kind].items():
        node[file] = longest
        assert node[file] == longest, file
        # The last two fit in a larger page, and in none.
        for value in longer, ",".join([longer] * 2)[:16000], longer * (70000 // len(longer)):
            number = errno_of(node.__setitem__, file, value)
            assert number == error or value is not longer, file
            assert node[file] == longest, file


def test_accounts_are_measured_with_the_escapes_that_they_are_shown_with(export):
    file, typed = "attrib/extra_credentials", ("u:" + "\u00e9" * 127 + ",") * 5 + "u" * 100 + ":"
    typed += "s" * (4094 - len(typed.replace("\u00e9", "%C3%A9")))
    export.tpg[file] = typed
    assert errno_of(export.tpg.__setitem__, file, typed + "s") == errno.EINVAL
    assert export.tpg[file] == typed.replace("\u00e9", "%C3%A9")


def test_the_longest_values_take_effect(export):
    export.tpg.set("auth", **{name: row[0] for name, row in CREDENTIALS.items()})
    export.tpg.set("attrib", authentication=1, extra_credentials=EXTRA[0],
                   advertised_addresses=",".join(HOSTS[:16]),
                   allowed_sources=",".join([*SOURCES[:79], "2001:db8::1"]))
    export.tpg["param/TargetAlias"] = "t" * 255
    assert discover((export.address, export.port)) == {
        export.name: [f"{host},1" for host in HOSTS[:16]]}
    for account in (Chap(*(row[0] for row in CREDENTIALS.values())),
                    Chap(*EXTRA[0].rpartition(",")[2].split(":"))):
        with client(export, chap=account).login() as session:
            assert session.conn.theirs["TargetAlias"] == "t" * 255


def test_a_full_list_has_the_newest_refusals_whole(guest, export):
    names = [shown(name) for name in fill_refusals(export)[:32]]
    entries = refusals(guest)
    assert [entry["initiator"] for entry in entries] == names
    assert [entry["target"] for entry in entries] == names
    assert all("U+000A" in entry["reason"] for entry in entries)


@pytest.mark.timeout(600)
def test_every_file_can_be_read_while_all_are_full(guest, lio, export, nodes):
    with ExitStack() as stack:
        fill_refusals(export)
        with client(export, initiator=longest_name(2)).login(HeaderDigest="CRC32C") as faulty:
            faulty.conn.send(NopOut(immediate=1, bad_header_digest=True))
            faulty.conn.expect_closed()
        fill_session(stack, export, nodes["acl"], 40)
        log_in_many(stack, export, [longest_name(number) for number in range(10, 16)])
        for kind, node in nodes.items():
            for file, (longest, _, _) in LONGEST[kind].items():
                node[file] = longest
        assert refused(client(export, initiator=longest_name(3))).status

        files = {name: content for name, (_, content) in tree(guest, lio.fabric.path).items()}
        for folder in (CLASS, f"{CLASS}/refusals", f"/sys/module/{lio.driver}/parameters",
                       *sessions(guest)):
            files |= {path: guest.read_bytes(path) for path in guest.find(folder, "*", "f")
                      if guest.call("mode", path) & 0o400}

    by_name = {path.rpartition("/")[2]: content for path, content in files.items()}
    assert by_name.keys() >= {"dynamic_sessions", "cmd_pdus", "connections", "31", "name_policy"}
    assert by_name["fail_rem_name"].decode() == shown(longest_name(2)) + "\n"
    assert by_name["fail_intr_name"].decode() == shown(longest_name(3)) + "\n"
    for path, content in files.items():
        assert len(content) <= FILE_MAX, path
        assert not content or content.endswith((b"\n", b"\n\0")) or path.endswith("/tag"), path
