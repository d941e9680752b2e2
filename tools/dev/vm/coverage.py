# SPDX-License-Identifier: GPL-2.0
"""Line coverage of the driver, from the counts that the debug kernel keeps across unloads."""

import json
from collections import Counter
from pathlib import Path

from .guest import Guest
from .host import BUILD, run

DRIVER = "drivers/target/tcm_iscsi"


def _has_counts(notes: Path) -> bool:
    """Not a source that is gone or generated, nor one without functions, which no note names."""
    source = notes.with_suffix(".c")
    return source.is_symlink() and source.name.encode() in notes.read_bytes()


def collect(guest: Guest) -> dict[tuple[str, int], bool]:
    """Whether each line, by file and number, has run in this guest."""
    folder = BUILD / "debug" / DRIVER
    counts = [notes.with_suffix(".gcda") for notes in sorted(folder.rglob("*.gcno"))
              if _has_counts(notes)]
    for path in counts:
        path.write_bytes(guest.read_bytes(f"/sys/kernel/debug/gcov{path}"))
    lines: dict[tuple[str, int], bool] = {}
    for report in run("gcov", "--json-format", "--stdout", *counts).splitlines():
        for source in json.loads(report)["files"]:
            _, inside, name = source["file"].partition(f"{DRIVER}/")
            for line in source["lines"] if inside else ():
                key = name, line["line_number"]
                lines[key] = lines.get(key, False) or line["count"] > 0
    return lines


def write_report(lines: dict[tuple[str, int], bool], path: Path) -> float:
    """Lists each folder's share and every line that did not run. Returns the percentage."""
    total = Counter(name.split("/")[0] for name, _ in lines)
    ran = Counter(name.split("/")[0] for (name, _), hit in lines.items() if hit)
    share = 100 * ran.total() / total.total()
    rows = [f"{share:5.1f}% of {total.total():5} lines in all"]
    rows += [f"{100 * ran[part] / count:5.1f}% of {count:5} lines in {part}"
             for part, count in sorted(total.items())]
    rows += [f"{DRIVER}/{name}:{number}: never ran"
             for (name, number), hit in sorted(lines.items()) if not hit]
    path.write_text("\n".join(rows) + "\n")
    return share
