# SPDX-License-Identifier: GPL-2.0
"""Assembles boot_sector.s."""

from pathlib import Path

from vm.host import run


def assemble(folder):
    run("as", "--32", "-o", folder / "sector.o", Path(__file__).with_suffix(".s"))
    run("objcopy", "-O", "binary", "-j", ".text", folder / "sector.o", folder / "sector")
    return (folder / "sector").read_bytes()
