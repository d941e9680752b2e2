# SPDX-License-Identifier: GPL-2.0
"""How the benchmark judges, saves and shows its samples."""

from xml.etree import ElementTree

import pytest

from bench import chart, table
from bench.results import Figure, Results, at_least, at_most
from bench.rig import IN_TREE, OURS, TARGETS, Settings
from bench.workloads import RATE

SAMPLES = {IN_TREE: [90, 100, 110], OURS: [200, 900, 300]}


@pytest.mark.parametrize("goal, samples, met", [
    (at_least(3, relative=True), SAMPLES, True),
    (at_least(3.1, relative=True), SAMPLES, False),
    (at_most(2.9, relative=True), SAMPLES, False),
    (at_most(300), SAMPLES, True),
    (at_most(0), {OURS: [0]}, True),
    (at_least(1, relative=True), {OURS: [1]}, None),
    (at_least(1), {IN_TREE: [1]}, None),
])
def test_a_goal_is_judged_by_our_median(goal, samples, met):
    assert Figure("", "", goal, samples).met() is met


def test_a_stall_misses_the_goal():
    assert Figure("", "", at_most(2), {OURS: [1]}, stalled=[OURS]).met() is False


def test_saved_results_give_the_table_and_the_chart(tmp_path):
    Results("here", [Figure(RATE, "a <row>", at_least(4, True), SAMPLES)]).save(tmp_path / "saved")
    results = Results.load(tmp_path / "saved")
    row = table.render(results).splitlines()[-1]
    assert row.split() == "a <row> 100 ±10% 300 ±117% 3.00x >= 4x SHORT".split()
    assert {"a <row>", "3.0"} <= set(ElementTree.fromstring(chart.draw(results)).itertext())


def test_the_order_of_turns_alternates():
    turns = Settings("6.12", [], TARGETS, rounds=2, seconds=1).turns([OURS, IN_TREE])
    assert list(turns) == [IN_TREE, OURS, OURS, IN_TREE]
