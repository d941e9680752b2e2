# SPDX-License-Identifier: GPL-2.0
"""Runs the lanes named, in their order, and ends with one line of totals."""

import argparse
import os
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from xml.etree import ElementTree

from vm import debian, kernels
from vm.host import BUILD, ROOT, Error, make_environment

NO_TESTS = 5  # pytest's exit status
REASON_LINES = 25


def execute(lane: str, argv: list[str], label: bool) -> int:
    environment = make_environment() | {"PYTHONUNBUFFERED": "1"}
    if not label:
        return subprocess.call(argv, cwd=ROOT, env=environment, stdin=subprocess.DEVNULL)
    with subprocess.Popen(argv, cwd=ROOT, env=environment, stdin=subprocess.DEVNULL, text=True,
                          errors="replace", stdout=subprocess.PIPE,
                          stderr=subprocess.STDOUT) as process:
        for line in process.stdout or ():
            print(f"[{lane}] {line.rstrip()}\n", end="", flush=True)
    return process.returncode


def lint(options: argparse.Namespace) -> Counter[str]:
    """Is no test, so it counts only if it fails."""
    return Counter(failed=int(execute("lint", ["make", "-k", "lint"], options.jobs > 1) != 0))


def report_of(lane: str) -> Path:
    return BUILD / f"results/{lane}.xml"


def cases(lane: str) -> list[ElementTree.Element]:
    report = report_of(lane)
    return list(ElementTree.parse(report).iter("testcase")) if report.exists() else []


def suite(lane: str, options: argparse.Namespace) -> Counter[str]:
    report = report_of(lane)
    report.unlink(missing_ok=True)
    folders = ["tests/host"] if lane == "host" else [
        "tests/kunit", "tests/integration", *["tests/stress"] * (lane == "debug"),
        f"--kernel={lane}", f"--driver={options.driver}"]
    status = execute(lane, [sys.executable, "-m", "pytest", *folders, "-k", options.filter,
                            f"--junitxml={report}", "--durations=5",
                            *["-v"] * (options.jobs > 1)], options.jobs > 1)
    # A test whose clean-up fails too has two entries.
    outcomes: dict[tuple[str | None, str | None], set[str]] = {}
    for case in cases(lane):
        tags = outcomes.setdefault((case.get("classname"), case.get("name")), set())
        tags.update(child.tag for child in case)
    counts = Counter("failed" if tags & {"failure", "error"} else
                     "skipped" if "skipped" in tags else "passed" for tags in outcomes.values())
    if status and not (status == NO_TESTS and options.filter):
        counts["failed"] = counts["failed"] or 1
    return counts


def repeat_failures(lane: str) -> None:
    """Later lanes push a failure out of sight, and out of a log that keeps only its end."""
    for case in cases(lane):
        for fault in (*case.iter("failure"), *case.iter("error")):
            print(f"[{lane}] FAILED {case.get('classname')}.{case.get('name')}")
            for line in (fault.text or "").splitlines()[-REASON_LINES:]:
                print(f"    {line:.200}")


def describe(counts: Counter[str]) -> str:
    skipped = f", {counts['skipped']} skipped" if counts["skipped"] else ""
    return f"{counts['passed']} passed, {counts['failed']} failed{skipped}"


def main() -> int:
    parser = argparse.ArgumentParser(prog="python3 -m lanes", description=__doc__)
    parser.add_argument("lanes", nargs="+", choices=["lint", "host", *kernels.NAMES])
    parser.add_argument("--jobs", type=int, default=1, help="how many lanes run at once")
    parser.add_argument("--filter", default="", help="an expression for pytest -k")
    parser.add_argument("--driver", default=os.environ.get("DRIVER") or "tcm_iscsi")
    options = parser.parse_args()
    debian.require()
    debian.need("python3-pytest")

    def timed(lane: str) -> tuple[Counter[str], float]:
        start = time.monotonic()
        return lint(options) if lane == "lint" else suite(lane, options), time.monotonic() - start

    with ThreadPoolExecutor(options.jobs) as pool:
        results = list(pool.map(timed, options.lanes))
    print()
    for lane in options.lanes if len(options.lanes) > 1 else ():
        repeat_failures(lane)
    for lane, (counts, seconds) in zip(options.lanes, results):
        verdict = "FAILED" if counts["failed"] else "ok"
        detail = "" if lane == "lint" else f"  ({describe(counts)})"
        print(f"{lane:6} {verdict:6} {seconds:5.0f} s{detail}")
    total = sum((counts for counts, _ in results), Counter[str]())
    if not total:
        print("No test matches the filter.")
    print(describe(total))
    return 0 if total["passed"] and not total["failed"] else 1


try:
    sys.exit(main())
except Error as error:
    sys.exit(f"Error: {error}")
except KeyboardInterrupt:
    sys.exit(130)
