# SPDX-License-Identifier: GPL-2.0
"""Asks the debug kernel for memory that nothing points to.

When the target core replaces a generated LUN mapping, under any fabric, it frees the old one but
not its counters or its list of unit attentions. Only those remains are excused.
"""

import re
import struct
import time
from dataclasses import dataclass

from .guest import Guest

CONTROL = "/sys/kernel/debug/kmemleak"
MINIMUM_AGE = 5  # seconds; the kernel reports no younger object

_GENERATED = (r" core_enable_device_list_for_node core_tpg_add_node_to_devs "
              r"(core_tpg_check_initiator_node_acl|core_dev_add_lun)\b")
_COUNTERS = re.compile(r"(\S*kmemleak\S* )?pcpu_alloc\S*" + _GENERATED)
_ATTENTION = re.compile(r"(\S*kmemleak\S* )?kmem_cache_alloc\S* core_scsi3_ua_allocate\b")
_SE_UA = struct.Struct("<8xQQ")  # the sense code, and then the next and the previous in its list
_LINK_OFFSET = 8
_KERNEL_SPACE = 0xFF << 56  # a list's poison is below it


@dataclass(frozen=True)
class _Object:
    text: str
    address: int
    born: int  # in jiffies
    content: bytes  # its first 32
    stack: str  # the names of the functions, innermost first

    @classmethod
    def parse(cls, text: str) -> "_Object":
        address = re.search(r"0x(\w+) \(size", text)
        born = re.search(r"jiffies (\d+)", text)
        rows = re.findall(r"(?m)^ {4}((?:[0-9a-f]{2} )+) ", text)
        return cls(text, int(address[1], 16) if address else 0, int(born[1]) if born else 0,
                   bytes.fromhex("".join(rows)), " ".join(re.findall(r"(\S+)\+0x\w+/0x", text)))


def _lists(attentions: list[_Object]) -> list[list[_Object]]:
    """Those that form whole lists, each with a head that is no attention."""
    nodes = {ua.address + _LINK_OFFSET: ua for ua in attentions if len(ua.content) == _SE_UA.size}
    lists = []
    for node, first in nodes.items():
        head = previous = _SE_UA.unpack(first.content)[1]
        members = []
        while head not in nodes and node in nodes:
            following, before = _SE_UA.unpack(nodes[node].content)
            if before != previous:
                break
            members.append(nodes[node])
            previous, node = node, following
        if members and node == head and head >= _KERNEL_SPACE:
            lists.append(members)
    return lists


def leaks(report: str) -> str:
    """The objects in a report, but for what is left of replaced mappings.

    Each left the counters that it was generated with, and at most one list, which is no older.
    A mapping that was lost whole is reported, since it is neither.
    """
    objects = [_Object.parse(text) for text in re.split(r"(?m)^(?=unreferenced object)", report)]
    excused = [found for found in objects if _COUNTERS.match(found.stack)]
    mappings = sorted(counters.born for counters in excused)
    lists = _lists([found for found in objects if _ATTENTION.match(found.stack)])
    for members in sorted(lists, key=lambda members: min(ua.born for ua in members)):
        if mappings and mappings[0] <= min(ua.born for ua in members):
            del mappings[0]
            excused += members
    return "".join(found.text for found in objects if found not in excused)


def read(guest: Guest) -> str:
    """The leaks that the last scan found, with the symbols of the modules now loaded."""
    return leaks(guest.read(CONTROL))


def scan(guest: Guest) -> str:
    """Looks for leaks, and returns them."""
    old_enough = time.monotonic() + MINIMUM_AGE + 0.1
    # An object is reported only by the second scan that finds it unchanged.
    guest.write(CONTROL, "scan")
    time.sleep(max(0, old_enough - time.monotonic()))
    guest.write(CONTROL, "scan")
    return read(guest)
