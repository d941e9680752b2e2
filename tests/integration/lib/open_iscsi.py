# SPDX-License-Identifier: GPL-2.0
"""The kernel's own initiator and its daemon, in the same guest as the target."""

import time
from contextlib import contextmanager, suppress

INITIATOR = "iqn.2026-01.org.example:open-iscsi"
PORTAL = "127.0.0.1:3260"
SESSIONS = "/sys/class/iscsi_session"
CONNECTIONS = "/sys/class/iscsi_connection"


def until(guest, condition, what, seconds=30):
    deadline = time.monotonic() + seconds * guest.slowness
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return result


class OpenIscsi:
    """iscsid runs until the test ends."""

    def __init__(self, guest, name=INITIATOR):
        self.guest = guest
        guest.write("/etc/iscsi/initiatorname.iscsi", f"InitiatorName={name}\n", create=True)
        self.configure({})
        guest.run("modprobe", "--all", "crc32c", "iscsi_tcp", "sd_mod")
        guest.start("iscsid", "--foreground")
        until(guest, lambda: "ISCSIADM_ABSTRACT" in guest.read("/proc/net/unix"), "iscsid")

    def configure(self, settings):
        """Replaces iscsid.conf, which the next discovery copies into its records."""
        text = "".join(f"{name} = {value}\n" for name, value in settings.items())
        self.guest.write("/etc/iscsi/iscsid.conf", text, create=True)

    def discover(self, portal=PORTAL):
        """Returns lines such as "127.0.0.1:3260,1 iqn..."."""
        return self.guest.run("iscsiadm", "-m", "discovery", "-t", "sendtargets",
                              "-p", portal).stdout.splitlines()

    def _disk(self, other_sessions, lun=None):
        for session in set(self.guest.listdir(SESSIONS)) - other_sessions:
            for path in self.guest.find(f"{SESSIONS}/{session}/device", "target*/*/block/*"):
                if lun is not None and f":{lun}/block/" not in path:
                    continue
                device = f"/dev/{path.rpartition('/')[2]}"
                # The node appears a moment before the disk can be opened.
                with suppress(OSError):
                    self.guest.read_bytes(device, 0, 1)
                    return device

    def disk(self, lun):
        """The path of a LUN of the only session."""
        return until(self.guest, lambda: self._disk(set(), lun), f"LUN {lun}")

    def negotiated(self, name):
        """A setting of the only connection, such as "header_digest"."""
        (connection,) = self.guest.find(CONNECTIONS, "*")
        return self.guest.read(f"{connection}/{name}")

    def _node(self, target, portal, action):
        return self.guest.run("iscsiadm", "-m", "node", "-T", target, "-p", portal, action,
                              check=False)

    def log_in(self, target, portal):
        """With two CPUs, open-iscsi can trip over its own last Login Request. Only that retries."""
        def races():
            return sum("Login/Text in progress" in line for line in self.guest.log())

        for _ in range(3):
            before = races()
            result = self._node(target, portal, "--login")
            if not result.status or races() == before:
                break
        assert not result.status, result.stderr

    @contextmanager
    def session(self, target, portal=PORTAL):
        """Logs in to a discovered target and gives the path of its disk."""
        others = set(self.guest.listdir(SESSIONS))
        with self.logged_in(target, portal):
            yield until(self.guest, lambda: self._disk(others), "the disk")

    @contextmanager
    def logged_in(self, target, portal=PORTAL):
        self.log_in(target, portal)
        try:
            yield
        except BaseException:
            if not self.guest.failure and self._node(target, portal, "--logout").status:
                self.guest.hung("open-iscsi cannot log out")
            raise
        result = self._node(target, portal, "--logout")
        assert not result.status, result.stderr
