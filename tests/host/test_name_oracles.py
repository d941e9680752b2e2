# SPDX-License-Identifier: GPL-2.0
"""The driver's normalizer, built in user space, against ICU, libidn and Unicode's test file."""

import bz2
import subprocess
import sys
from pathlib import Path

import pytest

from vm.host import ROOT, make

PROGRAM = "build/host/name_oracle"
FORMS = ["nfd", "canonical", "fold", "fold-turkic", "rfc3722"]
SCALAR_VALUES = 0x110000 - 0x800
STRINGS = 1_000_000


@pytest.fixture(scope="module")
def oracle():
    """Runs a comparison, insists on agreement, and returns (accepted, refused)."""
    make(PROGRAM)

    def run(*args, stdin=""):
        result = subprocess.run([PROGRAM, *map(str, args)], cwd=ROOT, input=stdin,
                                capture_output=True, text=True, timeout=300)
        assert result.returncode == 0, result.stdout + result.stderr
        accepted, refused, _ = map(int, result.stdout.split()[::2])
        return accepted, refused

    return run


@pytest.mark.parametrize("form", FORMS)
def test_every_code_point_agrees(oracle, form):
    assert sum(oracle(form, "code-points")) > SCALAR_VALUES


@pytest.mark.parametrize("form", FORMS)
def test_a_million_random_strings_agree(oracle, form):
    accepted, refused = oracle(form, "random", 3722, STRINGS)
    assert accepted + refused == STRINGS
    assert accepted > STRINGS // 3, "too few strings got as far as a match key"


def test_unicode_normalization_test_file_passes(oracle):
    usr = subprocess.check_output([sys.executable, "-m", "ucd.reference"], cwd=ROOT / "tools/dev",
                                  text=True).strip()
    text = bz2.decompress(Path(usr, "share/unicode/NormalizationTest.txt.bz2").read_bytes())
    lines = [line.partition("#")[0] for line in text.decode().splitlines()]
    cases = [line for line in lines if ";" in line]
    assert len(cases) > 19000
    # Five columns, under two policies.
    assert sum(oracle("conformance", stdin="\n".join(cases))) == 10 * len(cases)


def test_a_wrong_normal_form_is_noticed(oracle):
    with pytest.raises(AssertionError, match="normal form: 00C5"):
        oracle("conformance", stdin="00C5;00C5;0041 0301;00C5;0041 030A;\n")


def test_generator_refuses_another_unicode_version(tmp_path):
    (tmp_path / "DerivedNormalizationProps.txt").write_text("# Derived-99.0.0.txt\n")
    result = subprocess.run([sys.executable, "-m", "ucd", "--data", tmp_path, tmp_path / "out.h"],
                            cwd=ROOT / "tools/dev", capture_output=True, text=True)
    assert result.returncode == 1
    assert "is not from Unicode 15.0.0" in result.stderr
    assert not (tmp_path / "out.h").exists()
