# SPDX-License-Identifier: GPL-2.0
"""A real systemd, which runs in a guest as it would in a container."""

from open_iscsi import until

# A target that wants nothing, so that it starts little of its own.
PREPARE = """
mkdir -p /etc/systemd/system
cd /etc/systemd/system
echo '[Unit]\nDescription=Nothing\nDefaultDependencies=no' >nothing.target
cp nothing.target sysinit.target
"""
# A unit's sandbox moves the root, which an initramfs cannot be.
BOOT = """
mount --rbind / /mnt
cd /mnt
mount --move . /
exec chroot . env container=other /usr/lib/systemd/systemd --unit=nothing.target
"""


class Systemd:
    """It runs until the test ends. The test must be marked as needing "systemd"."""

    def __init__(self, guest):
        self.guest = guest
        guest.sh(PREPARE)
        self.parent = guest.start("unshare", "--pid", "--kill-child", "--mount-proc",
                                  "sh", "-ec", BOOT)
        children = f"/proc/{self.parent.pid}/task/{self.parent.pid}/children"
        self.init = until(guest, lambda: guest.read(children).strip(), "systemd", 120)
        until(guest, lambda: self.is_active("nothing.target"), "systemd's start", 120)

    def run(self, *argv, check=True):
        """Runs a program in systemd's namespaces, and returns its output."""
        assert self.parent.running, self.parent.output()
        return self.guest.run("nsenter", "--target", self.init, "--pid", "--mount", "--root", *argv,
                              check=check, timeout=180).stdout

    def is_active(self, unit):
        return self.run("systemctl", "is-active", unit, check=False) == "active\n"
