# SPDX-License-Identifier: GPL-2.0
"""Whether guests run under KVM. Some virtual machines have a /dev/kvm that cannot boot Linux."""

import functools
import os
from pathlib import Path

from . import cache, kernels
from .host import Error, run, say

DEVICE = Path("/dev/kvm")
ARGUMENTS = ("-accel", "kvm", "-cpu", "host")
TRIAL_SECONDS = 15


def boots(image: Path, processor: tuple[str, ...], seconds: int) -> bool:
    """A kernel that is given no disk has done all that it can when it panics for want of one."""
    console = run("timeout", str(seconds), "qemu-system-x86_64", "-nodefaults", "-no-user-config",
                  "-no-reboot", "-display", "none", "-serial", "stdio", *processor, "-m", "512",
                  "-kernel", image, "-append", "console=ttyS0 quiet panic=-1",
                  merge=True, check=False, errors="replace")
    return "Unable to mount root fs" in console


@functools.cache
def usable() -> bool:
    """The outcome of the trial lasts until the host restarts."""
    wish = os.environ.get("KVM", "auto")
    if wish not in ("auto", "no"):
        raise Error(f"KVM is '{wish}', but must be 'auto' or 'no'")
    if wish == "no" or not os.access(DEVICE, os.R_OK | os.W_OK):
        return False

    def attempt(folder: Path) -> None:
        if boots(kernels.get().image, ARGUMENTS, TRIAL_SECONDS):
            (folder / "works").touch()
        else:
            say(f"{DEVICE} did not boot a kernel within {TRIAL_SECONDS} s, so guests are emulated")

    boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    return (cache.entry(f"kvm/{boot}", attempt) / "works").exists()
