# SPDX-License-Identifier: GPL-2.0
"""Runs the KUnit suites once, and reports each of their cases as a test."""

import re
from pathlib import Path

import pytest

pytestmark = pytest.mark.kernels("debug")

CASES = [(path.stem, case) for path in sorted(Path(__file__).parent.glob("*_test.c"))
         for case in re.findall(r"\bKUNIT_CASE\w*\(\s*(\w+)", path.read_text())]

# In KTAP a case's verdict is indented once, after its diagnostics and those of its parameters.
VERDICT = re.compile(r"(.*?)^    (ok|not ok) \d+ (\w+)([^\n]*)\n", re.MULTILINE | re.DOTALL)


@pytest.fixture(scope="module")
def once():
    return {}


@pytest.fixture
def kunit_results(guest, once):
    """(case, passed, text) for each case that ran."""
    if not once:
        results = once["results"] = []  # a suite that crashes the guest is not run again
        guest.run("modprobe", "tcm_iscsi_kunit", timeout=120)
        for path in guest.find("/sys/kernel/debug/kunit", "*/results"):
            results += [(match[3], match[2] == "ok" and "SKIP" not in match[4], match[0])
                        for match in VERDICT.finditer(guest.read(path))]
        guest.run("rmmod", "tcm_iscsi_kunit")
    return once["results"]


def test_every_declared_case_runs_and_no_other(kunit_results):
    assert sorted(case for case, _, _ in kunit_results) == sorted(case for _, case in CASES)


@pytest.mark.parametrize("suite, case", CASES)
def test_case(kunit_results, suite, case):
    verdicts = [(passed, text) for name, passed, text in kunit_results if name == case]
    assert verdicts, f"{case} in {suite}.c did not run"
    for passed, text in verdicts:
        if not passed:
            pytest.fail(text, pytrace=False)
