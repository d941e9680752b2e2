# SPDX-License-Identifier: GPL-2.0
"""make conformance: runs iscsi-conform on the devices of the manual's table, and prints it."""

import subprocess
import sys
from collections.abc import Callable
from functools import partial

from vm import debian, kbuild, kernels
from vm.guest import Guest
from vm.host import BUILD, ROOT, Error, say
from vm.lio import IN_TREE, OURS, Export, Lio
from vm.qemu import Machine

from . import tgt
from .suite import TITLES, Verdict

REPORTS = BUILD / "conformance"
NAME = "iqn.2026-01.org.example:conformance"
#: Settings under which a target gets the chance to run every case: a second connection, and
#: values that it has to propose because the defaults would break them.
PARAMS: dict[str, str | int] = {"MaxConnections": 2, "InitialR2T": "No", "ImmediateData": "No",
                                "FirstBurstLength": 32768}

_ISCSID_CONF = """\
node.session.auth.authmethod = CHAP
node.session.auth.username = user
node.session.auth.password = twelve-bytes
node.session.initial_login_retry_max = 1
node.conn[0].timeo.login_timeout = 30
"""


def _conform(*argv: str) -> str:
    result = subprocess.run([ROOT / "tools/iscsi-conform", *argv], capture_output=True, text=True)
    if result.returncode > 1:
        raise Error(result.stderr)
    return result.stdout


def redirects(lio: Lio) -> list[Export]:
    """A target that has moved for now, and one that has moved for good."""
    return [lio.export(name=f"{NAME}-moved{permanent}", attrib={
        "redirect_address": f"{lio.guest.ipv4[1]}:3261", "redirect_permanent": permanent})
        for permanent in (0, 1)]


def _kernel_target(driver: str) -> str:
    modules = [kbuild.driver(kernels.DEFAULT)] if driver == OURS else []
    with Guest(Machine(kernels.DEFAULT, modules)) as guest:
        lio = Lio(guest, driver)
        moved = redirects(lio) if driver == OURS else []
        return _conform("target", lio.export(name=NAME, param=PARAMS).url,
                        *(f"--redirect={export.url}" for export in moved))


def _tgt() -> str:
    with tgt.serve() as server:
        server.add_target(NAME, **PARAMS)
        server.redirect(server.add_target(f"{NAME}-moved"), "127.0.0.2", 3260)
        url = "iscsi://{}:{}/{}".format(*server.address, NAME)
        return _conform("target", f"{url}/1", f"--redirect={url}-moved")


def _libiscsi() -> str:
    debian.need("libiscsi-bin")
    return _conform("initiator", "--discover", "iscsi-ls iscsi://{host}:{port}",
                    "--run", "iscsi-inq iscsi://user%twelve-bytes@{host}:{port}/{target}/0")


def _open_iscsi() -> str:
    node = "iscsiadm -m node -T {target} -p {host}:{port},1"
    # One processor: the kernel hands iscsid a response before it frees the login's task, so on
    # two the next request is sometimes refused, and the dropped connection would be a verdict.
    with Guest(Machine(kernels.DEFAULT, cpus=1)) as guest:
        guest.sh("modprobe -a iscsi_tcp sd_mod; mkdir -p /etc/iscsi /run/lock/iscsi")
        guest.write("/etc/iscsi/iscsid.conf", _ISCSID_CONF, create=True)
        guest.write("/etc/iscsi/initiatorname.iscsi", f"InitiatorName={NAME}\n", create=True)
        guest.run("iscsid")
        result = guest.run(
            "/src/tools/iscsi-conform", "initiator", "--run", f"{node} -o new && {node} --login",
            "--discover", "iscsiadm -m discovery -t st -p {host}:{port} -o nonpersistent",
            "--cleanup", f"{node} --logout", timeout=1800, check=False)
        if result.status > 1:
            raise Error(result.stderr)
        if any("Login/Text in progress" in line for line in guest.log()):
            raise Error("open-iscsi tripped over its own login task; the verdicts are void")
        return result.stdout


#: Those on the host come first: once a guest has booted, nothing can be downloaded.
DEVICES: dict[str, Callable[[], str]] = {
    "tgt": _tgt, "libiscsi": _libiscsi, "tcm_iscsi": partial(_kernel_target, OURS),
    "in-tree": partial(_kernel_target, IN_TREE), "open-iscsi": _open_iscsi,
}
COLUMNS = ("tcm_iscsi", "in-tree", "tgt", "libiscsi", "open-iscsi")


def _column(report: str) -> list[str]:
    verdicts = {line[:7].strip(): line[7:16].strip() for line in report.splitlines()}
    cells = [verdicts[number] for number in TITLES]
    return cells + [str(cells.count(verdict.value)) for verdict in Verdict]


def table() -> str:
    """The reports that there are, side by side, in reStructuredText."""
    columns = [["Case", *TITLES, "All", "All", "All"],
               ["Subject", *TITLES.values(), "Passed", "Failed", "Not run"]]
    columns += [[name, *_column((REPORTS / name).read_text())]
                for name in COLUMNS if (REPORTS / name).exists()]
    widths = [max(map(len, column)) for column in columns]
    head, *rows = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in zip(*columns))
    rule = "  ".join("=" * width for width in widths)
    return "\n".join([rule, head, rule, *rows, rule])


def main(names: list[str]) -> None:
    if unknown := set(names) - DEVICES.keys():
        raise Error(f"no device {', '.join(unknown)}; there are {', '.join(COLUMNS)}")
    REPORTS.mkdir(parents=True, exist_ok=True)
    for name, survey in DEVICES.items():
        if name in names or not names:
            say(f"Testing {name}; the report goes to {REPORTS.relative_to(ROOT) / name}")
            (REPORTS / name).write_text(survey())
    print(table())


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except Error as error:
        sys.exit(f"Error: {error}")
