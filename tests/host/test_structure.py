# SPDX-License-Identifier: GPL-2.0
"""The driver is laid out as the architecture page says."""

import graphlib
import re

from vm.host import ROOT

DRIVER = ROOT / "drivers/target/tcm_iscsi"
PAGE = (ROOT / "Documentation/architecture.rst").read_text()
SOURCES = [path for path in DRIVER.glob("*/*.[ch]") if path.parent.name != "probes"]


def module(path):
    return f"{path.parent.name}/{path.stem}"


def includes():
    """For each pair of a .c and its .h, the other pairs that it includes."""
    graph = {module(path): set() for path in SOURCES}
    for path in SOURCES:
        graph[module(path)] |= set(re.findall(r'#include "(\w+/\w+)\.h"', path.read_text()))
    return {name: others - {name} for name, others in graph.items()}


def test_a_folder_includes_only_those_listed_before_it():
    folders = re.findall(r"^``(\w+)/``  ", PAGE, re.MULTILINE)
    assert sorted(folders) == sorted({path.parent.name for path in SOURCES})
    assert [(name, other) for name, others in includes().items() for other in others
            if folders.index(other.split("/")[0]) > folders.index(name.split("/")[0])] == []


def test_no_files_include_each_other_in_a_circle():
    order = list(graphlib.TopologicalSorter(includes()).static_order())
    assert len(order) == len({module(path) for path in SOURCES})


def test_each_file_declares_its_functions_in_its_own_header():
    for path in (path for path in SOURCES if path.suffix == ".c"):
        header = path.with_suffix(".h").read_text()
        public = re.findall(r"^(?!static)\w[^(\n]*\b(tcmi_\w+)\(", path.read_text(), re.MULTILINE)
        assert [name for name in public if f"{name}(" not in header] == [], path


def test_the_page_has_the_table_of_states_and_events():
    source = (DRIVER / "sam/fate.h").read_text()
    code = {(event, *move) for event, body in re.findall(r"\t\[TCMI_(\w+)\] = \{(.*?)\}", source,
                                                         re.DOTALL)
            for move in re.findall(r"\[TCMI_(\w+)\]\s+= TCMI_(\w+)", body)}
    rows = re.search(r"^Event +From +To\n=.*?\n(.*?)^=", PAGE, re.MULTILINE | re.DOTALL)[1]
    page, event = set(), None
    for name, states, to in re.findall(r"^(\w*) +(\w+(?:, \w+)*) +(\w+)$", rows, re.MULTILINE):
        event = name or event
        page |= {(event.upper(), state.upper(), (state if to == "stays" else to).upper())
                 for state in states.split(", ")}
    assert page == code and len(code) > 40


def test_each_workaround_says_what_it_is_for_and_names_a_test_that_exists():
    tests = "".join(path.read_text() for path in (ROOT / "tests").glob("*/test_*.py"))
    _, *comments = re.findall(r"^/\*\n.*?\*/", (DRIVER / "core/quirks.c").read_text(),
                              re.MULTILINE | re.DOTALL)
    assert len(comments) > 20
    for comment in comments:
        named = re.search(r" \* For .*See (test_\w+)\.", comment, re.DOTALL)
        assert named and f"def {named[1]}(" in tests, comment
