# SPDX-License-Identifier: GPL-2.0
"""A `pscsi` backstore over scsi_debug, and what reaches that device."""

import re

import pytest

# When 6.12's scsi_debug makes a tape, it writes past its own array, and KASAN ends the guest.
# Under the sanitizers, pscsi gets its tape from tape.py.
has_tapes = pytest.mark.kernels("6.1", "6.12", "new")


class ScsiDebug:
    def __init__(self, lio, kind, block_size=512):
        self.guest = lio.guest
        self.address = lio.scsi_debug(kind, block_size)
        self.store = lio.pscsi(self.address)
        self._seen = 0

    def take_cdbs(self):
        """Those that have arrived since the last call, in order."""
        log = self.guest.log()
        lines, self._seen = log[self._seen:], len(log)
        logged = re.compile(rf" {self.address}: .*tag=\w+, cmd ([0-9a-f ]+)")
        return [bytes.fromhex(match[1]) for match in map(logged.search, lines) if match]
