# SPDX-License-Identifier: GPL-2.0
"""A private network for this process, its children and its guests: one bridge, no way out."""

import ctypes
import fcntl
import functools
import os
import struct
import subprocess
from pathlib import Path

from .host import Error, run

BRIDGE = "br0"
# The host's side. Connections come from the first unless they are bound to another.
HOST_IPV4 = tuple(f"192.0.2.{n}" for n in range(1, 5))
HOST_IPV6 = tuple(f"2001:db8::{n}" for n in range(1, 5))

_CLONE_NEWUSER, _CLONE_NEWNET = 0x10000000, 0x40000000
_TUNSETIFF, _IFF_TAP, _IFF_NO_PI, _IFF_VNET_HDR = 0x400454CA, 0x2, 0x1000, 0x4000


def guest_ipv4(index: int) -> tuple[str, str]:
    return f"192.0.2.{100 + index}", f"192.0.2.{200 + index}"


def guest_ipv6(index: int) -> tuple[str, str]:
    return f"2001:db8::{100 + index}", f"2001:db8::{200 + index}"


@functools.cache
def enter() -> None:
    """Moves this thread, and all that it starts, into the network for good.

    Nothing can be downloaded afterwards. A user other than root must have no other threads.
    """
    uid, gid = os.geteuid(), os.getegid()
    if ctypes.CDLL(None, use_errno=True).unshare(_CLONE_NEWNET | (_CLONE_NEWUSER if uid else 0)):
        raise Error(f"cannot make a network namespace: {os.strerror(ctypes.get_errno())}")
    if uid:
        Path("/proc/self/setgroups").write_text("deny")
        Path("/proc/self/uid_map").write_text(f"0 {uid} 1")
        Path("/proc/self/gid_map").write_text(f"0 {gid} 1")
    commands = [
        "link set lo up",
        f"link add {BRIDGE} address 52:54:00:00:01:00 type bridge mcast_snooping 0",
        f"link set {BRIDGE} up",
        *(f"address add {address}/24 dev {BRIDGE}" for address in HOST_IPV4),
        f"address add {HOST_IPV6[0]}/64 dev {BRIDGE} nodad",
        # A deprecated address is never chosen as a source unasked.
        *(f"address add {address}/64 dev {BRIDGE} nodad preferred_lft 0"
          for address in HOST_IPV6[1:]),
    ]
    subprocess.run(["ip", "-batch", "-"], input="\n".join(commands) + "\n", text=True, check=True)


def open_tap(index: int) -> int:
    """Returns a port on the bridge, which lasts as long as the descriptor."""
    enter()
    try:
        tap = os.open("/dev/net/tun", os.O_RDWR)
    except OSError as error:
        raise Error(f"guests need /dev/net/tun: {error.strerror}") from None
    name = f"tap{index}"
    fcntl.ioctl(tap, _TUNSETIFF,
                struct.pack("16sH22x", name.encode(), _IFF_TAP | _IFF_NO_PI | _IFF_VNET_HDR))
    run("ip", "link", "set", name, "master", BRIDGE, "up")
    return tap
