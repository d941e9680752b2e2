# SPDX-License-Identifier: GPL-2.0
"""The gateway installs apart from the driver, under all of its names, and leaves nothing."""

import re
import shutil

import pytest

import manual
from vm import kbuild
from vm.host import ROOT, run

pytestmark = [pytest.mark.needs("librados-dev", "systemd", "man-db", "rpm"),
              pytest.mark.timeout(600)]

CLONE = "git clone -q /mnt/in/checkout /opt/clone && cd /opt/clone"
WAYS = {
    "package": (f"{CLONE}; make deb-gateway; dpkg -i --force-depends build/tcm-iscsi-gateway_*.deb",
                "dpkg --purge tcm-iscsi-gateway", "/usr"),
    "rpm": (f"{CLONE}; make rpm; rpm -i --nodeps build/tcm-iscsi-gateway-*.rpm; "
            "rpm --reinstall --nodeps build/tcm-iscsi-gateway-*.rpm",
            "rpm -e tcm-iscsi-gateway", "/usr"),
    "clone": (f"{CLONE}; make install-gateway", "make -C /opt/clone uninstall-gateway",
              "/usr/local"),
}
RUNNING = "/run/tcm-iscsi/gateway/applied.conf"
ASSIGNMENTS = """\
NUMBER=1
PORTAL=192.0.2.101:3260
POOL=rbd
IMAGE=disk
TARGET=iqn.2026-01.com.example:disk
SERIAL=6f1d3c0e-8a52-4b7e-9d14-2c5b7a90e3f8
INITIATORS=iqn.2026-01.com.example:host1
"""


@pytest.mark.parametrize("way", WAYS)
def test_the_gateway_installs_and_goes_again(root, way):
    install, remove, prefix = WAYS[way]
    run("git", "clone", "-q", ROOT, root.given / "checkout")
    shutil.copytree(ROOT / "tools/gateway", root.given / "copied")
    (root.given / "gateway.conf").write_text(ASSIGNMENTS)
    root.must(install)

    for script in f"{prefix}/sbin/gateway-role", "/mnt/in/copied/gateway-role":
        status = root.sh(f"GATEWAY_CONF=/mnt/in/gateway.conf {script} status")
        assert (status.stdout, status.returncode) == ("stopped\n", 7)
    assert root.must(f"{prefix}/sbin/tcm-iscsi-gateway --version").split()[1] == kbuild.version()
    assert "usage: gateway-setup" in root.sh(f"{prefix}/sbin/gateway-setup").stdout
    assert "<resource-agent" in root.must("/usr/lib/ocf/resource.d/tcm-iscsi/gateway meta-data")
    assert "EXIT STATUS" in root.must("man tcm-iscsi-gateway")
    assert root.must("systemd-analyze verify tcm-iscsi-gateway.service") == ""

    refusal = root.sh(f"mkdir -p $(dirname {RUNNING}); touch {RUNNING}; {remove}")
    assert refusal.returncode and "is running" in refusal.stdout
    root.must(f"rm {RUNNING}; test -x {prefix}/sbin/tcm-iscsi-gatewayd; {remove}")
    assert not root.leftovers() and not list(root.upper.glob("usr/**/sbin/gateway-*"))


def test_apt_finds_all_that_the_guide_installs_on_a_gateway(root):
    """The root has no network, so apt only makes its plan. The other tests install the files."""
    run("git", "clone", "-q", ROOT, root.given / "checkout")
    steps = [line for line in manual.block("(see :doc:`installation`)").splitlines()
             if not line.startswith("tcm-iscsi ")]
    (root.given / "apt.conf").write_text('APT::Get::Simulate "true";\n'
                                         'Dir::State::status "/dev/null";\n')
    plan = root.must("\n".join([CLONE, "cp /mnt/in/apt.conf /etc/apt/apt.conf.d/plan", *steps]))
    assert set(re.findall(r"^Inst (\S+)", plan, re.MULTILINE)) >= {
        "tcm-iscsi-dkms", "tcm-iscsi-gateway", "dkms", "ceph-common", "corosync-qdevice",
        "pacemaker-cli-utils"}
