# SPDX-License-Identifier: GPL-2.0
"""Runs the UNH-IOL iSCSI Login Phase Test Suite, corrected to RFC 7143.

The exit status is 0 if no case failed, 1 if one did, and 2 if the cases could not be run.
"""

import argparse
import sys
from collections.abc import Iterator

from pdu import INITIATOR

from . import report
from .device import Device
from .initiator import Initiator
from .run import run_cases
from .suite import TITLES, Result, Unusable, Verdict
from .target import Target, Url


def _url(text: str) -> Url:
    try:
        return Url.parse(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(error) from None


def _cases(text: str) -> list[str]:
    numbers = []
    for wanted in text.split(","):
        group = [number for number in TITLES if f"{number}.".startswith(f"{wanted}.")]
        if not group:
            raise argparse.ArgumentTypeError(f"there is no case {wanted}")
        numbers += group
    return numbers


def _seconds(text: str) -> float:
    try:
        if 0 < float(text) <= 3600:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError("give seconds, above 0 and up to 3600")


def _parser() -> argparse.ArgumentParser:
    both = argparse.ArgumentParser(add_help=False)
    both.add_argument("--tap", action="store_true", help="print TAP in place of a table")
    both.add_argument("--cases", type=_cases, default=list(TITLES), metavar="LIST",
                      help="run only these cases or groups, such as 7.4,26")
    both.add_argument("--timeout", type=_seconds, default=10.0, metavar="SECONDS",
                      help="how long to wait for the device (default: 10)")
    parser = argparse.ArgumentParser(prog="iscsi-conform", description=__doc__)
    roles = parser.add_subparsers(dest="role", required=True)

    target = roles.add_parser("target", parents=[both], help="test a target; writes nothing to it")
    target.add_argument("url", type=_url, metavar="URL",
                        help="iscsi://[USER%%SECRET@]HOST[:PORT]/TARGET[/LUN], and for mutual CHAP "
                             "?target_user=USER&target_password=SECRET")
    target.add_argument("--initiator-name", default=INITIATOR, metavar="NAME",
                        help="default: %(default)s")
    target.add_argument("--redirect", type=_url, action="append", default=[], metavar="URL",
                        help="a target that is set to redirect, for case 25.1; can be repeated")

    initiator = roles.add_parser(
        "initiator", parents=[both], help="test an initiator, playing its target on loopback",
        epilog="Commands go to the shell, with {url}, {host}, {port} and {target} filled in.")
    initiator.add_argument("--run", required=True, metavar="COMMAND",
                           help="logs in and sends a SCSI command; for case 24.1, a write of 1 KiB "
                                "or more")
    initiator.add_argument("--discover", metavar="COMMAND",
                           help="lists the targets at {host}:{port}, for case 27.1")
    initiator.add_argument("--cleanup", metavar="COMMAND", help="runs after each of the others")
    initiator.add_argument("--verbose", action="store_true", help="show the commands' output")
    return parser


def main(argv: list[str] | None = None) -> int:
    args = _parser().parse_args(argv)
    device: Device = (
        Target(args.url, args.initiator_name, args.timeout, args.redirect) if args.role == "target"
        else Initiator(args.run, args.discover, args.cleanup, args.timeout, args.verbose))
    verdicts = set()

    def noted(results: Iterator[Result]) -> Iterator[Result]:
        for result in results:
            verdicts.add(result.verdict)
            yield result

    try:
        results = noted(run_cases(device, args.cases))
        for line in report.tap(results) if args.tap else report.table(results):
            print(line, flush=True)
    except Unusable as error:
        if args.tap:
            print(f"Bail out! {error}")
        print(f"iscsi-conform: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return int(Verdict.FAIL in verdicts)
