# SPDX-License-Identifier: GPL-2.0
"""What a run has measured, and how that stands against the goals."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from statistics import median

from .rig import IN_TREE, OURS


@dataclass(frozen=True)
class Goal:
    """A bound on the figure of `target`, or if `relative`, on its ratio to the in-tree driver's."""

    bound: float
    at_least: bool
    relative: bool
    target: str = OURS

    def __str__(self) -> str:
        return f"{'>=' if self.at_least else '<='} {self.bound:g}{'x' * self.relative}"


def at_least(bound: float, relative: bool = False, target: str = OURS) -> Goal:
    return Goal(bound, True, relative, target)


def at_most(bound: float, relative: bool = False, target: str = OURS) -> Goal:
    return Goal(bound, False, relative, target)


@dataclass
class Figure:
    section: str
    title: str
    goal: Goal | None
    samples: dict[str, list[float]] = field(default_factory=dict)  # by target
    stalled: list[str] = field(default_factory=list)  # targets that gave no answer

    def add(self, target: str, *values: float) -> None:
        self.samples.setdefault(target, []).extend(values)

    def median(self, target: str) -> float | None:
        return median(self.samples[target]) if target in self.samples else None

    def ratio(self, target: str) -> float | None:
        value, base = self.median(target), self.median(IN_TREE)
        return value / base if value is not None and base else None

    def met(self) -> bool | None:
        """None if there is no goal, or if the run lacks what it takes to tell."""
        if not self.goal:
            return None
        target = self.goal.target
        if target in self.stalled:
            return False
        value = self.ratio(target) if self.goal.relative else self.median(target)
        if value is None:
            return None
        return value >= self.goal.bound if self.goal.at_least else value <= self.goal.bound


@dataclass
class Results:
    conditions: str
    figures: list[Figure] = field(default_factory=list)

    def figure(self, section: str, title: str, goal: Goal | None = None) -> Figure:
        """The figure of that name, which is added if it is new."""
        for figure in self.figures:
            if (figure.section, figure.title) == (section, title):
                return figure
        self.figures.append(Figure(section, title, goal))
        return self.figures[-1]

    def save(self, path: Path) -> None:
        path.write_text(json.dumps(asdict(self), indent=1) + "\n")

    @staticmethod
    def load(path: Path) -> "Results":
        saved = json.loads(path.read_text())
        for figure in saved["figures"]:
            figure["goal"] = figure["goal"] and Goal(**figure["goal"])
        return Results(saved["conditions"], [Figure(**figure) for figure in saved["figures"]])
