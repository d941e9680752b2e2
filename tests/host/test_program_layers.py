# SPDX-License-Identifier: GPL-2.0
"""The installed programs are layered: their includes run one way."""

import graphlib
import re

from vm.host import ROOT

TOOLS = ROOT / "tools"
# What each folder may include, besides itself.
BELOW = {
    "lib": [],
    "admin": ["lib"],
    "gateway/reservations": [],
    "gateway/file": ["lib"],
    "gateway": ["lib", "gateway/file"],
    "gateway/apply": ["lib", "gateway/file", "gateway"],
    "gateway/command": ["lib", "gateway/file", "gateway", "gateway/reservations", "gateway/apply"],
    "gateway/daemon": ["lib", "gateway/file", "gateway", "gateway/reservations"],
}


def includes():
    """For each pair of a .c and its .h, the other pairs that it includes."""
    graph = {}
    for path in (path for top in ("lib", "admin", "gateway")
                 for path in (TOOLS / top).rglob("*.[ch]")):
        found = graph.setdefault(path.with_suffix(""), set())
        for name in re.findall(r'#include "(?!name/|text/)(.+)"', path.read_text()):
            header = next(folder / name for folder in (path.parent, TOOLS, TOOLS / "gateway")
                          if (folder / name).exists())
            found |= {header.with_suffix("")} - {path.with_suffix("")}
    return graph


def folder_of(module):
    return str(module.parent.relative_to(TOOLS))


def test_a_folder_includes_only_those_below_it():
    assert [(module, other) for module, others in includes().items() for other in others
            if folder_of(other) not in (folder_of(module), *BELOW[folder_of(module)])] == []


def test_no_files_include_each_other_in_a_circle():
    graph = includes()
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph) > 50
