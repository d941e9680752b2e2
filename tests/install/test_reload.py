# SPDX-License-Identifier: GPL-2.0
"""The manual's steps for moving with a restore, with the rtslib of each Debian release."""

import os
import re
import shutil

import pytest

import admin_command
from pdu import Session
from vm.host import ROOT
from vm.lio import IN_TREE, OURS

SAVED = "/etc/rtslib-fb-target/saveconfig.json"


def steps():
    page = (ROOT / "Documentation/troubleshooting.rst").read_text()
    return re.search(r"cannot carry\n=+\n.*?::\n\n(.*?)\n\n", page, re.DOTALL)[1]


@pytest.mark.timeout(400)
def test_a_restore_moves_the_targets_and_leaves_the_saved_configuration(release, guest, lio):
    tools = guest.share / release.name
    shutil.copytree(release / "usr", tools, symlinks=True)
    shutil.copy(admin_command.build(), tools / "bin")
    top = f"/share/{tools.name}"
    lio.load(IN_TREE)
    export = lio.export()
    guest.write(SAVED, "what a boot restores", create=True)

    # A switch with targets in place would move them too, and hide a wrong step.
    spy = f'switch() {{ ! ls -d {export.store.path} && tcm-iscsi "$@"; }}'
    guest.sh(f"export PATH={top}/bin:$PATH PYTHONPATH={top}/lib/python3/dist-packages; {spy}\n"
             + steps().replace("tcm-iscsi", "switch"), timeout=300)
    lio.driver = OURS
    assert lio.fabric["lio_version"].startswith(OURS)
    data = os.urandom(4096)
    with Session((export.address, export.port), export.name).login() as session:
        session.clear_attentions()
        session.write(0, data)
    assert export.store.read(0, len(data)) == data
    assert guest.read(SAVED) == "what a boot restores"
    guest.run("rm", SAVED, "/etc/modprobe.d/tcm-iscsi-switch.conf")
