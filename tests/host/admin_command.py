# SPDX-License-Identifier: GPL-2.0
"""Builds tcm-iscsi for the tests that run it."""

import functools

from vm.host import ROOT, make

PATH = "build/admin/tcm-iscsi"
FAULTS = "build/admin/fault.so"


@functools.cache
def build():
    make(PATH, FAULTS)
    return ROOT / PATH
