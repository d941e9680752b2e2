# SPDX-License-Identifier: GPL-2.0
"""Runs the lanes named, each in shards, and ends with one line of totals."""

import argparse
import os
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from vm import debian, kernels
from vm.host import BUILD, ROOT, Error, make_environment
from vm.lio import BACKENDS, STOCK

NO_TESTS = 5  # pytest's exit status
REASON_LINES = 25
#: Each guest takes up to 2 GiB.
JOBS_MAX = 4
ALTERNATE = "alternate"


@dataclass(frozen=True)
class Job:
    lane: str
    shard: int = 1
    shards: int = 1
    backend: str = STOCK

    def __str__(self) -> str:
        return (self.lane + f" {self.shard}/{self.shards}" * (self.shards > 1)
                + f" {self.backend}" * (self.backend != STOCK))

    @property
    def report(self) -> Path:
        return BUILD / f"results/{self.lane}-{self.shard}.xml"

    def cases(self) -> list[ElementTree.Element]:
        return list(ElementTree.parse(self.report).iter("testcase")) if self.report.exists() else []


def plan(options: argparse.Namespace) -> list[Job]:
    """A lane's first shard builds what its others need, so those come after all first ones."""
    backends = [*BACKENDS] if options.backend == ALTERNATE else [options.backend]
    guests = [Job(lane, shard, options.jobs, backends[(number + shard) % len(backends)])
              for shard in range(1, options.jobs + 1) for number, lane in enumerate(options.lanes)
              if lane in kernels.NAMES]
    hosts = [Job("host", shard + 1, options.jobs) for shard in range(options.jobs)]
    return guests + [Job("lint")] * ("lint" in options.lanes) + hosts * ("host" in options.lanes)


def execute(job: Job, argv: list[str], label: bool) -> int:
    environment = make_environment() | {"PYTHONUNBUFFERED": "1"}
    if not label:
        return subprocess.call(argv, cwd=ROOT, env=environment, stdin=subprocess.DEVNULL)
    with subprocess.Popen(argv, cwd=ROOT, env=environment, stdin=subprocess.DEVNULL, text=True,
                          errors="replace", stdout=subprocess.PIPE,
                          stderr=subprocess.STDOUT) as process:
        for line in process.stdout or ():
            print(f"[{job}] {line.rstrip()}\n", end="", flush=True)
    return process.returncode


def lint(job: Job, options: argparse.Namespace) -> Counter[str]:
    """Is no test, so it counts only if it fails."""
    return Counter(failed=int(execute(job, ["make", "-k", "lint"], options.jobs > 1) != 0))


def suite(job: Job, options: argparse.Namespace) -> Counter[str]:
    job.report.unlink(missing_ok=True)
    folders = ["tests/host"] if job.lane == "host" else [
        "tests/kunit", "tests/integration", *["tests/stress"] * (job.lane == "debug"),
        f"--kernel={job.lane}", f"--driver={options.driver}", f"--backend={job.backend}"]
    status = execute(job, [sys.executable, "-m", "pytest", *folders, "-k", options.filter,
                           *["-m", "not long"] * (job.lane in options.short and not options.filter),
                           "--shard", str(job.shard), str(job.shards), f"--junitxml={job.report}",
                           "--durations=5", *["-v"] * (options.jobs > 1)], options.jobs > 1)
    # A test whose clean-up fails too has two entries.
    outcomes: dict[tuple[str | None, str | None], set[str]] = {}
    for case in job.cases():
        tags = outcomes.setdefault((case.get("classname"), case.get("name")), set())
        tags.update(child.tag for child in case)
    counts = Counter("failed" if tags & {"failure", "error"} else
                     "skipped" if "skipped" in tags else "passed" for tags in outcomes.values())
    if status and not (status == NO_TESTS and options.filter):
        counts["failed"] = counts["failed"] or 1
    return counts


def repeat_failures(job: Job) -> None:
    """Later jobs push a failure out of sight, and out of a log that keeps only its end."""
    for case in job.cases():
        for fault in (*case.iter("failure"), *case.iter("error")):
            print(f"[{job}] FAILED {case.get('classname')}.{case.get('name')}")
            for line in (fault.text or "").splitlines()[-REASON_LINES:]:
                print(f"    {line:.200}")


def describe(counts: Counter[str]) -> str:
    skipped = f", {counts['skipped']} skipped" if counts["skipped"] else ""
    return f"{counts['passed']} passed, {counts['failed']} failed{skipped}"


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python3 -m lanes", description=__doc__)
    parser.add_argument("lanes", nargs="+", choices=["lint", "host", *kernels.NAMES])
    parser.add_argument("--jobs", type=int, default=min(len(os.sched_getaffinity(0)), JOBS_MAX),
                        help="how many shards a lane has, and how many jobs run at once")
    parser.add_argument("--filter", default="", help="an expression for pytest -k")
    parser.add_argument("--short", action="append", default=[], metavar="LANE",
                        help="leave the long tests out of this lane, unless there is a filter")
    parser.add_argument("--driver", default=os.environ.get("DRIVER") or "tcm_iscsi")
    parser.add_argument("--backend", choices=[*BACKENDS, ALTERNATE], default=STOCK,
                        help=f"{ALTERNATE} changes it with each shard and each kernel")
    return parser.parse_args()


def main() -> int:
    options = parse()
    debian.require()
    debian.need("python3-pytest")

    def timed(job: Job) -> tuple[Counter[str], float]:
        start = time.monotonic()
        return (lint if job.lane == "lint" else suite)(job, options), time.monotonic() - start

    jobs = plan(options)
    with ThreadPoolExecutor(options.jobs) as pool:
        results = list(pool.map(timed, jobs))
    print()
    for job in jobs if len(jobs) > 1 else ():
        repeat_failures(job)
    for job, (counts, seconds) in zip(jobs, results):
        verdict = "FAILED" if counts["failed"] else "ok"
        detail = "" if job.lane == "lint" else f"  ({describe(counts)})"
        print(f"{job!s:18} {verdict:6} {seconds:5.0f} s{detail}")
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
