# SPDX-License-Identifier: GPL-2.0
"""The driver is laid out as the architecture page says."""

import graphlib
import re

from vm.host import ROOT

DRIVER = ROOT / "drivers/target/tcm_iscsi"
PAGE = (ROOT / "Documentation/architecture.rst").read_text()
SOURCES = [path for path in DRIVER.glob("*/*.[ch]") if path.parent.name != "probes"]
TESTS = "".join(path.read_text() for path in (ROOT / "tests").rglob("test_*.py"))

# A fabric gets these from the core, or embeds them, and may use these fields of them.
PUBLIC_TYPES = {"se_node_acl", "se_portal_group", "se_session", "se_tpg_np", "se_wwn"}
PUBLIC_FIELDS = {"initiatorname", "dynamic_node_acl", "queue_depth", "acl_tag", "se_tpg",
                 "acl_fabric_stat_group", "fabric_stat_group", "wwn_group", "tpg_np_group"}


def module(path):
    return f"{path.parent.name}/{path.stem}"


def code(path):
    return re.sub(r"/\*.*?\*/", "", path.read_text(), flags=re.DOTALL)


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


def private_uses(text):
    """The core's types and fields that a fabric is not meant to use, and the ways to reach them."""
    return ({*re.findall(r"struct ((?:se|t10)_\w+)", text)} - PUBLIC_TYPES
            | {*re.findall(r"\bse_(?:acl|tpg|wwn|np|sess)(?:\.|->)(\w+)", text)} - PUBLIC_FIELDS
            | {*re.findall(r"target_core_backend\.h|\bse_cmd\b|\bcore\.\w+|->(?:entry|dev)\b|"
                           r"tcmi_(?:for_each_entry|find_entry|entry_device)|\bmkobj\b", text)})


def test_only_one_folder_uses_the_private_state_of_the_target_core():
    users = {path.relative_to(DRIVER).parts[0] for path in (*SOURCES, DRIVER / "main.c")
             if private_uses(code(path))}
    assert users == {"core"}


def test_the_page_names_each_file_of_that_folder_with_tests_that_exist():
    rows = re.findall(r"^``(\w+/\w+\.c)`` .*``(test_\w+)``$", PAGE, re.MULTILINE)
    assert {name for name, _ in rows} >= {f"core/{path.name}" for path in DRIVER.glob("core/*.c")}
    assert [test for _, test in rows if f"def {test}" not in TESTS] == []


def test_each_workaround_names_a_test_that_exists():
    named = [name for path in SOURCES for name in re.findall(r"Test: (\w+)\.", path.read_text())]
    assert len(named) > 25
    assert [name for name in named if f"def {name}(" not in TESTS] == []
