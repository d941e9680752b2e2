# SPDX-License-Identifier: GPL-2.0
"""libiscsi's conformance suite, iscsi-test-cu, against this driver and the in-tree one."""

import re
import subprocess
from contextlib import ExitStack, contextmanager

import pytest

from vm.lio import BACKENDS, IN_TREE, TARGET, TCM_DISK

pytestmark = [pytest.mark.needs("libiscsi-bin"), pytest.mark.long]

# The suite sends one command at a time and often sleeps, so parts run side by side, each on a
# target of its own.
PARTS = 6

# CopyStatus asks for the status of an earlier EXTENDED COPY. That is optional, and the core's copy
# manager keeps none. The others expect GOOD for a write that brings less data than its CDB names,
# although a host that overlooks the residual would take its blocks for written. The core refuses
# such a write with INVALID FIELD IN COMMAND INFORMATION UNIT.
CORE_FAILURES = {
    "ReceiveCopyResults.CopyStatus",
    *(f"iSCSIResiduals.{command}Residuals"
      for command in ("Write10", "Write12", "Write16", "WriteVerify10", "WriteVerify12",
                      "WriteVerify16")),
}

# If WRITE SAME can be long, this sends a WRITE of 32 MiB, whatever the maximum transfer length is.
LONG_WRITE = "WriteSame16.Unmap"

# It asserts on the reply to a request that it has not yet sent, and may take the program down.
# It only seems to pass after AbortTaskSimpleAsync in one login, when it does not run.
BROKEN_CASES = {"iSCSITMF.LUNResetSimpleAsync"}

# New in libiscsi 1.20. Both want SendTargets=All in a normal session, which RFC 7143 forbids
# (Appendix C), and the second never ends with either driver.
LEFT_OUT = {"iSCSISendTargets.Simple", "iSCSISendTargets.Invalid"}

# Allowed only when the in-tree driver is the one under test.
IN_TREE_FAILURES = {
    "iSCSIdatasn.iSCSIDataSnInvalid", "Reserve6.Logout", "Reserve6.ITNexusLoss",
    "CompareAndWrite.Simple", "CompareAndWrite.Miscompare",
    *(f"Verify{size}.{case}" for size in (10, 16) for case in ("VerifyProtect", "Dpo", "Mismatch")),
}


def all_cases():
    listing = subprocess.run(["iscsi-test-cu", "--list"], capture_output=True, text=True).stdout
    return [case for case in re.findall(r"^ALL\.(\w+\..+)$", listing, re.MULTILINE)
            if case not in LEFT_OUT]


def verdict(text):
    """CUnit calls a case that skips itself passed."""
    if re.search(r"^ +1\. \S+:\d+ +- ", text, re.MULTILINE) or "passed" not in text:
        return "failed"
    return "skipped" if "[SKIPPED]" in text.partition("passed")[0] else "passed"


@contextmanager
def quiet_console(guest):
    """The core logs thousands of refused commands, and the serial port is slow."""
    levels = guest.read("/proc/sys/kernel/printk")
    guest.write("/proc/sys/kernel/printk", 1)
    yield
    guest.write("/proc/sys/kernel/printk", levels)


def run_cases(lio, cases, folder, paths=1):
    """Returns each case's verdict and output. The cases of a suite stay together and in order."""
    sound = [case for case in cases if case not in BROKEN_CASES]
    suites = list(dict.fromkeys(case.partition(".")[0] for case in sound))
    parts = [[case for case in sound if case.partition(".")[0] in suites[number::PARTS]]
             for number in range(min(PARTS, len(suites)))]
    parts += [[case] for case in cases if case in BROKEN_CASES]
    urls = [lio.export(name=f"{TARGET}{number}").url for number in range(len(parts))]
    with ExitStack() as stack:
        processes = []
        for number, (part, url) in enumerate(zip(parts, urls)):
            processes.append(stack.enter_context(subprocess.Popen(
                ["stdbuf", "-oL", "iscsi-test-cu", "--dataloss", "--verbose",
                 # It works through its list from the end.
                 "--test=" + ",".join(f"ALL.{case}" for case in reversed(part)), *[url] * paths],
                stdout=stack.enter_context(open(folder / str(number), "wb")),
                stderr=subprocess.STDOUT)))
            stack.callback(processes[-1].kill)
        for process in processes:
            process.wait()
    results = {}
    for number, part in enumerate(parts):
        output = (folder / str(number)).read_text(errors="replace")
        texts = re.split(r"^ +Test: ", output, flags=re.MULTILINE)[1:]
        ran = [text.partition(" ...")[0] for text in texts]
        assert ran == [case.partition(".")[2] for case in part], output[-2000:]
        results.update((case, (verdict(text), text)) for case, text in zip(part, texts))
    return results


def having(results, *verdicts):
    return [case for case, (result, _) in results.items() if result in verdicts]


@pytest.mark.timeout(400)
@pytest.mark.kernels("6.1", "6.12", "new")
@pytest.mark.parametrize("backend", BACKENDS)
def test_passes_all_that_the_in_tree_driver_passes(guest, lio, tmp_path, backend):
    lio.use_backend(backend)
    cases = all_cases()
    assert len(cases) >= 230
    allowed = CORE_FAILURES | BROKEN_CASES | (IN_TREE_FAILURES if lio.driver == IN_TREE else set())

    with quiet_console(guest):
        ours = run_cases(lio, cases, tmp_path)
        if backend == TCM_DISK and lio.driver != IN_TREE:
            assert "WRITE16 command failed" in ours.pop(LONG_WRITE)[1]
            assert len(having(ours, "skipped")) < 60
        # Where we pass, the in-tree driver cannot do better, so it runs only the rest.
        lio.load(IN_TREE)
        theirs = run_cases(lio, having(ours, "failed", "skipped"), tmp_path)

    print({name: len(having(ours, name)) for name in ("passed", "skipped", "failed")})
    worse = set(having(theirs, "passed")) - (allowed & IN_TREE_FAILURES)
    unexplained = set(having(ours, "failed")) - allowed
    if wrong := sorted(worse | unexplained):
        pytest.fail("\n".join(f"{case}: {ours[case][0]}; in-tree: {theirs[case][0]}\n"
                              f"{ours[case][1][:1500]}" for case in wrong), pytrace=False)


@pytest.mark.kernels("6.1", "6.12", "new")
def test_passes_the_multipath_cases_over_two_sessions(guest, lio, tmp_path):
    cases = [case for case in all_cases() if case.startswith("MultipathIO.")]
    assert len(cases) >= 4
    with quiet_console(guest):
        results = run_cases(lio, cases, tmp_path, paths=2)
    assert having(results, "passed") == cases, results
