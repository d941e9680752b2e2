# SPDX-License-Identifier: GPL-2.0
"""Asks the debug kernel for memory that nothing points to.

When the target core replaces a generated LUN mapping, under any fabric, it frees the old one but
not its counters or its list of unit attentions. Only those remains are excused.
"""

import re
import struct
import time
from collections.abc import Iterator
from dataclasses import dataclass

from .guest import Guest

CONTROL = "/sys/kernel/debug/kmemleak"
MINIMUM_AGE = 5  # seconds; the kernel reports no younger object

_GENERATED = (r" core_enable_device_list_for_node core_tpg_add_node_to_devs "
              r"(core_tpg_check_initiator_node_acl|core_dev_add_lun)\b")
_COUNTERS = re.compile(r"(kmemleak\S* )*pcpu_alloc\S*" + _GENERATED)
_ATTENTION = re.compile(r"(kmemleak\S* )*kmem_cache_alloc\S* core_scsi3_ua_allocate\b")
_SE_UA = struct.Struct("<8xQQ")  # the sense code, and then the next and the previous in its list
_LINK_OFFSET = 8
_KERNEL_SPACE = 0xFF << 56  # a list's poison is below it


@dataclass(frozen=True)
class _Object:
    text: str
    address: int
    size: int
    content: bytes  # its first 32
    stack: str  # the names of the functions, innermost first

    @classmethod
    def parse(cls, text: str) -> "_Object":
        title = re.match(r"unreferenced object 0x(\w+) \(size (\d+)\)", text)
        address, size = (int(title[1], 16), int(title[2])) if title else (0, 0)
        rows = re.findall(r"(?m)^ {4}((?:[0-9a-f]{2} )+) ", text)
        return cls(text, address, size, bytes.fromhex("".join(rows)),
                   " ".join(re.findall(r"(\S+)\+0x\w+/0x", text)))


def _orphaned_attentions(objects: list[_Object]) -> Iterator[_Object]:
    """Those in an intact list whose head is in no leaked object.

    A head that was in use would keep them from the report, so its mapping has been freed. Only a
    replacement frees one without emptying its list. Lists cannot be counted against counters,
    since the scan overlooks some of those.
    """
    nodes = {found.address + _LINK_OFFSET: found for found in objects
             if _ATTENTION.match(found.stack) and len(found.content) == _SE_UA.size}
    for node, first in nodes.items():
        head = previous = _SE_UA.unpack(first.content)[1]
        if head < _KERNEL_SPACE or any(0 <= head - found.address < found.size for found in objects):
            continue
        members = []
        while node in nodes and _SE_UA.unpack(nodes[node].content)[1] == previous:
            members.append(nodes[node])
            previous, node = node, _SE_UA.unpack(nodes[node].content)[0]
        if node == head:
            yield from members


def leaks(report: str) -> str:
    """The objects in a report, but for what is left of replaced mappings."""
    objects = [_Object.parse(text) for text in re.split(r"(?m)^(?=unreferenced object)", report)]
    excused = {*_orphaned_attentions(objects),
               *(found for found in objects if _COUNTERS.match(found.stack))}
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
