# SPDX-License-Identifier: GPL-2.0
"""Write the driver's Unicode tables, or check that they are current."""

import argparse
import sys
from pathlib import Path

from .database import Database, DatabaseError
from .tables import render


def main() -> None:
    parser = argparse.ArgumentParser(prog="ucd", description=__doc__)
    parser.add_argument("header", type=Path, help="the C header that holds the tables")
    parser.add_argument("--check", action="store_true", help="compare instead of writing")
    parser.add_argument("--data", type=Path, default=Path("/usr/share/unicode"),
                        help="the Unicode Character Database (default: %(default)s)")
    args = parser.parse_args()
    try:
        tables = render(Database(args.data))
        if not args.check:
            args.header.write_text(tables, encoding="ascii")
        elif args.header.read_bytes() != tables.encode("ascii"):
            sys.exit(f"ucd: {args.header} is out of date: run 'make name-tables'")
    except (DatabaseError, OSError) as error:
        sys.exit(f"ucd: {error}")


if __name__ == "__main__":
    main()
