# SPDX-License-Identifier: GPL-2.0
"""Draws the rates of a run as an SVG bar chart, in multiples of the in-tree driver's."""

import math
from html import escape

from .results import Figure, Results
from .rig import IN_TREE, LIMIT, NVMET, OURS, TCM_DISK, TGT
from .workloads import RATE

_COLOURS = {OURS: "#7fb2ea", TCM_DISK: "#0b62c4", TGT: "#3a9a5c", NVMET: "#e08a1e",
            LIMIT: "#b4b9c0"}
_WIDTH, _LEFT, _RIGHT, _TOP = 820, 270, 50, 84
_BAR, _GAP = 13, 12


def _text(x: float, y: float, words: str, style: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" {style}>{escape(words)}</text>'


def _line(x1: float, y1: float, x2: float, y2: float, colour: str) -> str:
    return f'<path d="M{x1:.1f} {y1:.1f}L{x2:.1f} {y2:.1f}" stroke="{colour}"/>'


def _box(x: float, y: float, width: float, colour: str) -> str:
    return f'<rect x="{x:.1f}" y="{y}" width="{width:.1f}" height="{_BAR - 2}" fill="{colour}"/>'


def _ratios(figure: Figure, target: str) -> tuple[float, float, float]:
    """The least, the median and the greatest."""
    base, samples = figure.median(IN_TREE) or 1, figure.samples[target]
    return min(samples) / base, figure.ratio(target) or 0, max(samples) / base


def _bar(figure: Figure, target: str, y: int, scale: float) -> list[str]:
    low, middle, high = _ratios(figure, target)
    end = min(_LEFT + high * scale, _WIDTH - _RIGHT)
    return [_box(_LEFT, y, min(middle * scale, end - _LEFT), _COLOURS[target]),
            _line(min(_LEFT + low * scale, end), y + 5.5, end, y + 5.5, "#222"),
            _text(end + 5, y + 10, f"{middle:.1f}", 'font-size="11"')]


def draw(results: Results) -> str | None:
    """None if the run compared no rate with the in-tree driver's."""
    groups = [(figure, [target for target in _COLOURS if figure.ratio(target)])
              for figure in results.figures if figure.section == RATE]
    groups = [group for group in groups if group[1]]
    if not groups:
        return None
    # A bar far beyond the rest is cut off at the edge, where its label gives its length.
    most = min(16, math.ceil(max(1, *(_ratios(figure, target)[2]
                                      for figure, targets in groups for target in targets))))
    scale = (_WIDTH - _LEFT - _RIGHT) / most

    bars, y = [], _TOP
    for figure, targets in groups:
        bars.append(_text(_LEFT - 10, y + len(targets) * _BAR / 2 + 3, figure.title,
                          'text-anchor="end"'))
        for target in targets:
            bars += _bar(figure, target, y, scale)
            y += _BAR
        y += _GAP

    frame = [_text(16, 24, "Rate as a multiple of the in-tree iSCSI target's (median and range)",
                   'font-size="15" font-weight="bold"'),
             _text(16, 43, results.conditions, 'font-size="11" fill="#555"')]
    shown = [target for target in _COLOURS if any(target in targets for _, targets in groups)]
    for number, target in enumerate(shown):
        x = _LEFT + number * 100
        frame += [_box(x, 57, 18, _COLOURS[target]), _text(x + 24, 67, target)]
    for tick in range(most + 1):
        x = _LEFT + round(tick * scale)
        frame += [_line(x, _TOP - 6, x, y - 6, "#222" if tick == 1 else "#e2e4e8"),
                  _text(x, y + 10, "in-tree" if tick == 1 else str(tick), 'text-anchor="middle"')]
    return "\n".join([
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}" height="{y + 24}" '
        'font-family="sans-serif" font-size="12">',
        '<rect width="100%" height="100%" fill="white"/>', *frame, *bars, "</svg>\n"])
