# SPDX-License-Identifier: GPL-2.0
"""The login phase test suite, against the driver."""

import pytest

from conform.run import run_cases
from conform.suite import Verdict
from conform.survey import PARAMS, redirects
from conform.target import Target, Url
from pdu import INITIATOR
from pdu.wire import TIMEOUT

ONE_WAY = {"userid": "user", "password": "the-users-secret"}
MUTUAL = {**ONE_WAY, "userid_mutual": "target", "password_mutual": "the-targets-secret"}


def run(lio, url, moved=()):
    target = Target(Url.parse(url), INITIATOR, TIMEOUT * lio.guest.slowness,
                    [Url.parse(export.url) for export in moved])
    return {result.number: result for result in run_cases(target)}


def others_than_passes(results):
    return {number: f"{result.verdict.value}: {result.detail}"
            for number, result in results.items() if result.verdict is not Verdict.PASS}


def test_every_case_passes(lio):
    results = run(lio, lio.export(param=PARAMS).url, redirects(lio))

    assert others_than_passes(results) == {}
    assert results["6.2"].detail == results["6.3"].detail == "0x0200"
    moved_to = f"{lio.guest.ipv4[1]}:3261"
    temporary, permanent = results["25.1"].detail.split(", ")
    assert temporary.startswith(f"0x0101 to {moved_to}")
    assert permanent.startswith(f"0x0102 to {moved_to}")


def test_no_case_fails_with_the_default_settings(lio, export):
    others = others_than_passes(run(lio, export.url))

    # These need a second connection, a proposal from the target, or a redirect.
    assert others.keys() == {"2.3", "13.3", "16.3", "25.1"}, others
    assert all(text.startswith("not run") for text in others.values()), others


@pytest.mark.parametrize("credentials", [ONE_WAY, MUTUAL], ids=["one-way", "mutual"])
def test_every_case_passes_behind_chap(lio, credentials):
    export = lio.export(attrib={"authentication": 1, "generate_node_acls": 0}, param=PARAMS)
    export.tpg.acl(INITIATOR).set("auth", **credentials)
    url = export.url.replace("//", "//{userid}%{password}@")
    if credentials is MUTUAL:
        url += "?target_user={userid_mutual}&target_password={password_mutual}"

    results = run(lio, url.format(**credentials), redirects(lio))

    assert others_than_passes(results) == {}
    assert results["22.1"].detail == "AuthMethod=CHAP"
