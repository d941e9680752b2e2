# SPDX-License-Identifier: GPL-2.0
"""The scan for leaks excuses only what the target core loses of a replaced LUN mapping."""

import struct

import pytest

from vm.kmemleak import leaks

ENABLE = "core_enable_device_list_for_node"
GENERATED = (ENABLE, "core_tpg_add_node_to_devs", "core_tpg_check_initiator_node_acl")
SLAB, HEAD, OTHER_HEAD = 0xFFFF888005000000, 0xFFFF888006000050, 0xFFFF888006000450
POISON = 0xDEAD000000000100, 0xDEAD000000000122


def report(address, content, allocator, *callers):
    rows = "".join(f"    {content[at:at + 16].hex(' '):49}{'.' * len(content[at:at + 16])}\n"
                   for at in range(0, len(content), 16))
    frames = "".join(f"    {function}+0x31/0x34 [target_core_mod]\n" for function in callers)
    return (f"unreferenced object {address:#010x} (size {len(content)}):\n"
            '  comm "python3", pid 71, jiffies 4294929986\n'
            f"  hex dump (first {len(content)} bytes):\n{rows}"
            "  backtrace (crc 0):\n    kmemleak_alloc+0x27/0x2a\n"
            "    kmemleak_alloc_recursive.constprop.0+0x14/0x17\n"
            f"    {allocator}+0x6d2/0xb60\n{frames}    0xffffffffa0312f4e\n")


def counters(number, stack=GENERATED):
    return report(0x43800 + 24 * number, bytes(24), "pcpu_alloc_noprof", *stack)


def node(number):
    return SLAB + 64 * number + 8


def attention(number, following, previous):
    return report(node(number) - 8, struct.pack("<BB6xQQ", 0x3F, 0x0E, following, previous),
                  "kmem_cache_alloc_noprof", "core_scsi3_ua_allocate", ENABLE)


REPLACED = counters(0) + attention(0, node(1), HEAD) + attention(1, HEAD, node(0))


def test_the_remains_of_replaced_mappings_are_excused():
    of_a_new_lun = counters(1, (*GENERATED[:2], "core_dev_add_lun"))
    assert leaks(REPLACED + of_a_new_lun + attention(2, OTHER_HEAD, OTHER_HEAD)) == ""


@pytest.mark.parametrize("leak", [
    report(SLAB + 4096, bytes(32), "__kmalloc_cache_noprof", *GENERATED),
    report(SLAB + 4096, bytes(32), "kmem_cache_alloc_noprof", "tcmi_command_header"),
    counters(2, stack=("percpu_ref_init", "core_tpg_add_lun")),
    counters(2, stack=(ENABLE, "core_dev_add_initiator_node_lun_acl")),
    counters(2, stack=(*GENERATED[:2], "tcmi_nexus_attach")),
    attention(2, *POISON),
    attention(2, POISON[0], POISON[0]),
    attention(2, node(2), node(2)),
    attention(2, node(3), node(3)) + attention(3, node(2), node(2)),
    attention(2, OTHER_HEAD, HEAD),
    report(OTHER_HEAD - 8, bytes(32), "__kmalloc_cache_noprof", *GENERATED)
    + attention(2, OTHER_HEAD, OTHER_HEAD),
    "unreferenced object in a format that is yet to come\n",
], ids=["the mapping itself", "a command", "other counters", "those of an explicit mapping",
        "those of a mapping that we made", "an attention taken off its list", "a poisoned one",
        "one that was on no list", "a ring without a head", "a part of a list",
        "the list of a mapping that leaks whole", "something else"])
def test_a_look_alike_is_reported_among_them(leak):
    assert leaks(REPLACED + leak + counters(1)) == leak
