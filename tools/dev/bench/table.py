# SPDX-License-Identifier: GPL-2.0
"""Lays results out as text: a block for each section, a column for each target."""

from .results import Figure, Results
from .rig import IN_TREE, TARGETS

_LEGEND = "Each cell: median, half the range of the samples, and ratio to in-tree."


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _cell(figure: Figure, target: str) -> str:
    if target in figure.stalled:
        return "stalled"
    middle = figure.median(target)
    if middle is None:
        return "-"
    words, samples = [_number(middle)], figure.samples[target]
    if len(samples) > 1 and middle:
        words.append(f"±{(max(samples) - min(samples)) / 2 / abs(middle):.0%}")
    ratio = figure.ratio(target)
    if ratio is not None and target != IN_TREE and (not figure.goal or figure.goal.relative):
        words.append(f"{ratio:.2f}x")
    return " ".join(words)


def _block(section: str, figures: list[Figure]) -> str:
    targets = [target for target in TARGETS
               if any(target in (*figure.samples, *figure.stalled) for figure in figures)]
    rows = [[section, *targets, "goal", ""]]
    for figure in figures:
        rows.append([f"  {figure.title}", *(_cell(figure, target) for target in targets),
                     str(figure.goal or ""), {True: "met", False: "SHORT", None: ""}[figure.met()]])
    widths = [max(map(len, column)) for column in zip(*rows)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def render(results: Results) -> str:
    sections: dict[str, list[Figure]] = {}
    for figure in results.figures:
        sections.setdefault(figure.section, []).append(figure)
    return "\n\n".join([f"{results.conditions}\n{_LEGEND}",
                        *(_block(*section) for section in sections.items())])
