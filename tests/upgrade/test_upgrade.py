# SPDX-License-Identifier: GPL-2.0
"""tcm-iscsi reload, from the module of each past release to today's."""

import pytest

from open_iscsi import INITIATOR as OPEN_ISCSI
from switching import Host, keys, settings, under_fio
from vm import kbuild
from vm.host import BUILD, ROOT, run
from vm.lio import OURS, ROOT as CONFIGFS, Node

pytestmark = [pytest.mark.needs("gcc", "libc6-dev", "git"), pytest.mark.timeout(900),
              pytest.mark.kernels("6.1", "6.12")]

# Each with a portal as it can be named there. Only the first took one without a port.
RELEASES = [("1411ceb", "127.0.0.2"), ("0a5e609", "127.0.0.2:3260")]
SAVED = "/etc/rtslib-fb-target/saveconfig.json"


@pytest.fixture
def released(rig, request):
    """Its module, without debugging data."""
    source = BUILD / f"released-{request.param}-{rig.kernel}"
    if not (source / "tcm_iscsi.ko").exists():
        source.mkdir(exist_ok=True)
        run("git", "archive", "-o", source / "source.tar", request.param, cwd=ROOT)
        run("tar", "-xf", "source.tar", cwd=source)
        kbuild.build_in(rig.kernel, source)
        run("strip", "--strip-debug", "-o", "tcm_iscsi.ko", "drivers/target/tcm_iscsi/tcm_iscsi.ko",
            cwd=source)
    return (source / "tcm_iscsi.ko").read_bytes()


@pytest.mark.parametrize("released, portal", RELEASES, indirect=["released"])
def test_reload_from_the_release_under_fio_and_a_reservation(released, portal, admin, guest, lio):
    (module,) = guest.find("/lib/modules", f"*/updates/{OURS}.ko")
    todays = guest.read_bytes(module)
    guest.write(module, released)
    lio.load(OURS, name_policy="canonical")
    admin("refresh")
    guest.write(module, todays)
    assert admin("status")["installed_differs"]

    export = lio.export(param={"DefaultTime2Wait": 0},
                        attrib={"allowed_sources": "127.0.0.1,192.0.2.0/24"})
    export.tpg.acl(OPEN_ISCSI)
    before, fenced = settings(lio), Host(guest, "fenced")
    export.store["udev_path"] = export.store.backing
    guest.run("targetctl", "save")
    saved = guest.read(SAVED)
    # rtslib cannot save a portal that has no port.
    guest.mkdir(f"{export.tpg.path}/np/{portal}")
    with under_fio(guest) as (disk, progress):
        guest.run("sg_persist", "--out", "--register", "--param-sark=1", "--param-aptpl", disk)
        guest.run("sg_persist", "--out", "--reserve", "--param-rk=1", "--prout-type=1", disk)
        reservation = keys(export.store)
        assert not fenced.may_write()
        assert admin("reload")["losses"] == []
        assert not fenced.may_write()
        progress()
    assert keys(export.store) == reservation and before.items() <= settings(lio).items()
    assert guest.listdir(f"{export.tpg.path}/np") == ["0.0.0.0:3260", "127.0.0.2:3260"]
    assert not admin("status")["installed_differs"]
    assert guest.read(f"/sys/module/{OURS}/version") == kbuild.version()

    # The next boot builds everything again from what was saved under the release.
    assert guest.read(SAVED) == saved
    lio.load(OURS, name_policy="canonical")
    export.store.remove()
    assert not guest.run("targetctl", "restore").stderr
    guest.unlink(SAVED)
    assert export.tpg["attrib/allowed_sources"] == "127.0.0.1/32,192.0.2.0/24"
    (restored,) = guest.find(f"{CONFIGFS}/core", "fileio_*/disk*")
    assert keys(Node(guest, restored)) == reservation and not fenced.may_write()
