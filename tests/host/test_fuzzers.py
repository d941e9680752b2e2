# SPDX-License-Identifier: GPL-2.0
"""A short pass of every fuzzer from a fixed seed; "make fuzz" runs them for longer."""

import subprocess

import pytest

from vm.host import ROOT, make

RUNS = 30000


@pytest.mark.parametrize("source", sorted(ROOT.glob("tests/fuzz/*_fuzz.c")), ids=lambda p: p.stem)
def test_seeded_pass_finds_nothing(source):
    program = f"build/fuzz/{source.stem}"
    make(program)
    command = [program, "-seed=1", f"-runs={RUNS}", "-len_control=0", "-max_len=256",
               f"-artifact_prefix={program}-"]
    if source.with_suffix(".dict").exists():
        command.append(f"-dict={source.with_suffix('.dict')}")
    result = subprocess.run(command, cwd=ROOT, capture_output=True, errors="replace", timeout=300)
    assert result.returncode == 0, result.stderr[-4000:]
    assert f"Done {RUNS} runs" in result.stderr
