# SPDX-License-Identifier: GPL-2.0
"""Prints a /usr whose Unicode database and ICU are of the tables' version, as Debian 12's are."""

import sys

from vm import cache, debian
from vm.host import Error
from vm.suite import Suite

SUITE = Suite("bookworm")


def main() -> None:
    if debian.release() in (SUITE.name, ""):
        debian.need("libicu-dev", "unicode-data")
        print("/usr")
    else:
        print(cache.entry(f"unicode-{SUITE.name}", lambda folder: SUITE.unpack(
            folder, "libicu-dev", "libicu72", "unicode-data")) / "usr")


try:
    main()
except Error as error:
    sys.exit(f"Error: {error}")
