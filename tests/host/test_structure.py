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
# Every user of a kernel socket installs its callbacks through these.
PUBLIC_SOCKET_FIELDS = {"sk_user_data", "sk_data_ready", "sk_write_space", "sk_state_change",
                        "sk_callback_lock", "sk_state"}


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


def public_functions(path):
    return re.findall(r"^(?!static)\w[^(\n]*\b(tcmi_\w+)\(", code(path), re.MULTILINE)


def test_no_files_call_each_other_in_a_circle():
    """Files that share a header could do so without including each other."""
    files = [path for path in SOURCES if path.suffix == ".c"]
    home = {name: path for path in files for name in public_functions(path)}
    calls = {path: {home[name] for name in re.findall(r"tcmi_\w+", code(path)) if name in home}
             - {path} for path in files}
    assert len(list(graphlib.TopologicalSorter(calls).static_order())) == len(files)


def test_each_file_declares_its_functions_in_one_header_of_its_folder():
    """That is the header of the same name, if there is one."""
    for path in (path for path in SOURCES if path.suffix == ".c"):
        own = path.with_suffix(".h")
        headers = [own] if own.exists() else path.parent.glob("*.h")
        assert any(all(f"{name}(" in code(header) for name in public_functions(path))
                   for header in headers), path


def private_uses(text):
    """The core's types and fields that a fabric is not meant to use, and the ways to reach them."""
    return ({*re.findall(r"struct ((?:se|t10)_\w+)", text)} - PUBLIC_TYPES
            | {*re.findall(r"\bse_(?:acl|tpg|wwn|np|sess)(?:\.|->)(\w+)", text)} - PUBLIC_FIELDS
            | {*re.findall(r"target_core_backend\.h|\bse_cmd\b|\bcore\.\w+|->(?:entry|dev)\b|"
                           r"tcmi_(?:for_each_entry|find_entry|entry_device)|\bmkobj\b", text)})


def test_only_one_folder_uses_the_private_state_of_the_target_core():
    users = {path.relative_to(DRIVER).parts[0] for path in (*SOURCES, DRIVER / "main.c")
             if private_uses(code(path))}
    assert users == {"target_core"}


def private_uses_of_tcp(text):
    return ({*re.findall(r"(?:\.|->)(sk_\w+)", text)} - PUBLIC_SOCKET_FIELDS
            | {*re.findall(r"net/tcp\.h>|\b(?:tcp|inet|inet6)_c?sk\w*|struct (?:tcp|inet\w*)_sock|"
                           r"\bICSK_\w+|\bSOCK_(?!STREAM)\w+|\bsock_(?:re)?set_flag", text)})


def test_only_one_file_uses_the_private_state_of_tcp():
    users = {str(path.relative_to(DRIVER)) for path in (*SOURCES, *DRIVER.glob("*.[ch]"))
             if private_uses_of_tcp(code(path))}
    assert users == {"net/tcp.c"}


def test_the_page_names_each_of_those_files_with_tests_that_exist():
    rows = re.findall(r"^``(\w+/\w+\.c)`` .*``(test_\w+)``$", PAGE, re.MULTILINE)
    assert {name for name, _ in rows} >= {
        "net/tcp.c", *(f"target_core/{path.name}" for path in DRIVER.glob("target_core/*.c"))}
    assert [test for _, test in rows if f"def {test}" not in TESTS] == []


def test_each_workaround_names_a_test_that_exists():
    named = [name for path in SOURCES for name in re.findall(r"Test: (\w+)\.", path.read_text())]
    assert len(named) > 25
    assert [name for name in named if f"def {name}(" not in TESTS] == []
