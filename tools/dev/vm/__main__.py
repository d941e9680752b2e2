# SPDX-License-Identifier: GPL-2.0
"""What the Makefile asks of this package."""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path

from . import debian, kbuild, kernels
from .host import Error
from .lio import DRIVERS, OURS
from .serve import serve

GOALS: dict[str, tuple[Callable[[str], Path | None], str]] = {
    "module": (kbuild.driver, "build the module under build/ and print its path"),
    "check": (kbuild.check, "build the module with W=1 and sparse, and fail on a warning"),
    "headers": (kernels.headers, "print a kernel's KDIR"),
    "source": (kernels.source, "print the path of a kernel's source"),
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python3 -m vm")
    parser.add_argument("--kernel", choices=kernels.NAMES, default=kernels.DEFAULT)
    commands = parser.add_subparsers(dest="command", required=True)
    for name, (_, text) in GOALS.items():
        commands.add_parser(name, help=text)
    server = commands.add_parser("serve", help="serve a disk image on 127.0.0.1")
    server.add_argument("--driver", choices=DRIVERS, default=OURS)
    server.add_argument("--image", type=Path, required=True)
    server.add_argument("--size", default="")
    server.add_argument("--port", required=True)
    options = parser.parse_args()
    debian.require()
    if options.command == "serve":
        serve(options.kernel, DRIVERS[options.driver], options.image.expanduser(), options.size,
              options.port)
    elif path := GOALS[options.command][0](options.kernel):
        print(path)


try:
    main()
except Error as error:
    sys.exit(f"Error: {error}")
except KeyboardInterrupt:
    sys.exit(130)
