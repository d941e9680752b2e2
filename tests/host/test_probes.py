# SPDX-License-Identifier: GPL-2.0
"""How the build finds out what a kernel has, and what it says of one that will not do."""

import re
import shutil

import pytest

from vm import kernels
from vm.host import ROOT, make_environment, run

DRIVER = "drivers/target/tcm_iscsi"
SMALL_OBJECT = f"{DRIVER}/name/utf8.o"


@pytest.fixture(scope="module")
def tree(tmp_path_factory):
    tree = tmp_path_factory.mktemp("tree")
    for name in ("drivers", "include"):
        shutil.copytree(ROOT / name, tree / name, ignore=shutil.ignore_patterns("*.o", "*.gen"))
    for name in ("Kbuild", "version.mk"):
        shutil.copy(ROOT / name, tree)
    return tree


def build(tree, *variables, goal=SMALL_OBJECT):
    """Returns whether anything was compiled, and what was printed apart from make's own lines."""
    toolchain = kernels.toolchain(kernels.DEFAULT)
    make = ["make", "-s", "-k", "-j2", "-C", kernels.headers(kernels.DEFAULT), f"M={tree}",
            *variables, goal]
    (tree / goal).unlink(missing_ok=True)
    output = run(*(toolchain.command(*make) if toolchain else make), env=make_environment(),
                 merge=True, check=False)
    return (tree / goal).exists(), [line for line in output.splitlines()
                                    if not line.startswith("make")]


def answers(tree):
    return dict(re.findall(r"TCMI_HAVE_(\w+) (\d)", (tree / DRIVER / "probes/results.gen")
                           .read_text()))


def test_answers_follow_the_headers_and_not_the_version(tree):
    assert build(tree) == (True, [])
    stock = answers(tree)
    # Stable updates of 6.12 bring others, such as WQ_PERCPU.
    assert stock.items() >= {
        "BASELINE": "1", "LINUX_UNALIGNED_H": "1", "TIMER_DELETE_SYNC": "1", "SENDPAGE": "0",
        "CONST_UEVENT": "1", "CONST_CLASS_SHOW": "1", "CMD_COUNTER": "1", "SUBMIT_TYPE": "1",
        "CRC32C_IN_CRC32": "0", "COMPLETION_TYPE": "0"}.items()

    (tree / "backport.h").write_text("enum { TARGET_DIRECT_COMPL = 1 };\n")
    assert build(tree, f"KCFLAGS=-include {tree}/backport.h") == (True, [])
    assert answers(tree) == stock | {"COMPLETION_TYPE": "1"}


def test_tcm_disk_builds_where_bdev_io_min_is_signed(tree):
    """RHEL 9.5 and 9.6 declare it so."""
    (tree / "signed.h").write_text(
        "#include <linux/blkdev.h>\n#define bdev_io_min(bdev) ((int)bdev_io_min(bdev))\n")
    assert build(tree, f"KCFLAGS=-include {tree}/signed.h",
                 goal="drivers/target/tcm_disk/main.o") == (True, [])


def test_probe_that_fails_for_another_reason_stops_the_build(tree):
    (tree / "broken.h").write_text("#ifdef PROBE_SENDPAGE\n#include <linux/gone.h>\n#endif\n")
    built, lines = build(tree, f"KCFLAGS=-include {tree}/broken.h")
    assert not built and any("linux/gone.h" in line for line in lines)
    assert [line for line in lines if line.startswith("tcm_iscsi")] == [
        "tcm_iscsi cannot tell whether this kernel has SENDPAGE: see the errors above."]


def test_old_kernel_gets_one_sentence(tree):
    """Hides the header with the youngest function. "make test-install" tries a real 5.10."""
    built, lines = build(tree, "KCFLAGS=-D__LINUX_COMPLETION_H -D_LINUX_CRC32_H")
    assert not built and len(lines) == 1
    assert re.fullmatch(r"tcm_iscsi needs Linux 6\.1 or later, and 6\.12\S* is older\.", lines[0])


@pytest.mark.parametrize("options", ["CONFIG_TARGET_CORE", "CONFIG_INET CONFIG_LIBCRC32C"])
def test_missing_options_get_one_sentence(tree, options):
    built, lines = build(tree, *(f"{option}=" for option in options.split()))
    assert not built and len(lines) == 1
    assert lines[0].startswith(f"tcm_iscsi needs a kernel built with {options}, which 6.12")


def test_only_compat_h_knows_of_differences_between_kernels():
    telling = re.compile(r"TCMI_HAVE_|__has_include|LINUX_VERSION_CODE|KERNEL_VERSION")
    assert {(path.name, word) for path in (ROOT / DRIVER).rglob("*.[ch]")
            for word in telling.findall(path.read_text())} == {
        ("compat.h", "TCMI_HAVE_"), ("probes.c", "__has_include")}
