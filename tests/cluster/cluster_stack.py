# SPDX-License-Identifier: GPL-2.0
"""Debian's Corosync and Pacemaker, run from their unpacked packages and without systemd."""

import os
import re
from xml.etree import ElementTree

import manual
from ceph_node import start_daemon
from open_iscsi import until
from vm import network

PACKAGES = ("corosync", "corosync-qdevice", "corosync-qnetd", "libxml2-utils", "pacemaker",
            "pacemaker-cli-utils")
QNETD = network.HOST_IPV4[2]
LOG = "/var/log/pacemaker/pacemaker.log"
CIB = "/var/lib/pacemaker/cib/cib.xml"
AUTHKEY = os.urandom(256)

# What the packages' scripts and units would do.
PREPARE = """
echo hacluster:x:189:189::/var/lib/pacemaker:/usr/sbin/nologin >>/etc/passwd
echo nobody:x:65534:65534::/:/usr/sbin/nologin >>/etc/passwd
echo haclient:x:189: >>/etc/group
mkdir -p /etc/pam.d
printf '%s required pam_rootok.so\\n' auth account >/etc/pam.d/su
echo session required pam_permit.so >>/etc/pam.d/su
chmod 1777 /tmp /dev/shm
mkdir -p /var/lib/corosync /var/log/corosync /run/corosync-qdevice /run/resource-agents
install -d -o hacluster -g haclient /var/log/pacemaker /var/lib/pacemaker /var/lib/pacemaker/cib
"""


def start_qnetd(packages, folder, cleanup):
    """The third vote, on the host. `packages` is the root that they are unpacked in."""
    start_daemon(["env", f"LD_LIBRARY_PATH={packages}/usr/lib/x86_64-linux-gnu",
                  packages / "usr/bin/corosync-qnetd", "-f", "-d", "-s", "off", "-l", QNETD, "-S",
                  f"lock_file={folder}/qnetd.pid,local_socket_file={folder}/qnetd.sock"],
                 folder / "qnetd.out", cleanup)


def _corosync_conf(third):
    """The manual's file, changed as it says if there is a `third` gateway."""
    text = manual.block("``/etc/corosync/corosync.conf``")
    if not third:
        return text
    text = re.sub(r"(?ms)^    device \{.*?^    \}\n|^ *consensus:.*?\n", "", text)
    node = f"node {{\nname: gw3\nnodeid: 3\nring0_addr: {network.guest_ipv4(3)[0]}\n}}\n"
    return text.replace("nodelist {\n", "nodelist {\n" + node)


def prepare(guest, third):
    guest.sh(PREPARE)
    guest.write("/etc/corosync/corosync.conf", _corosync_conf(third), create=True)
    guest.write("/etc/corosync/authkey", AUTHKEY, create=True)


def start(guest, cib):
    """`cib` is the configuration that a machine with a disk would have kept, if any."""
    if cib:
        guest.write(CIB, cib, create=True)
        guest.run("chown", "hacluster:haclient", CIB)
    guest.start("corosync", "-f")
    until(guest, lambda: "@quorum@" in guest.read("/proc/net/unix"), "Corosync", 120)
    if "device {" in guest.read("/etc/corosync/corosync.conf"):
        guest.run("corosync-qdevice")
    guest.start("pacemakerd")
    until(guest, lambda: "@crmd@" in guest.read("/proc/net/unix"), "Pacemaker", 120)


def state(guest):
    """What crm_mon shows, as XML."""
    return ElementTree.fromstring(
        guest.run("crm_mon", "--output-as=xml", "--inactive", "--failcounts", check=False).stdout)


def is_calm(status, nodes):
    """Whether just those nodes are members, with a quorum, nothing under way and no failure."""
    return ({node.get("name") for node in status.findall("nodes/node[@online='true']")} == nodes
            and status.find("summary/current_dc[@with_quorum='true']") is not None
            and not any(status.findall(path) for path in (
                "resources//resource[@pending]", "resources//resource[@failed='true']",
                "resources/resource[@active='false']", ".//resource_history[@fail-count]")))
