# SPDX-License-Identifier: GPL-2.0
"""The other tests prove nothing unless the guest differs from x86-64 as it should."""

import re


def test_the_kernel_has_the_page_size_of_its_port(guest, page_size):
    sizes = re.findall(r"^KernelPageSize: +(\d+) kB", guest.read("/proc/self/smaps"), re.MULTILINE)
    assert {int(size) * 1024 for size in sizes} == {page_size}


def test_the_kernel_has_the_byte_order_of_its_port(guest, byte_order):
    assert guest.read("/sys/kernel/cpu_byteorder") == byte_order
