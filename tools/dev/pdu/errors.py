# SPDX-License-Identifier: GPL-2.0
"""What the library raises. A wait that runs out raises the built-in TimeoutError."""


class ProtocolError(AssertionError):
    """The peer broke RFC 7143, or did not do what the caller expected."""


class Closed(ConnectionError):
    """The peer closed or reset the connection."""


class LoginError(Exception):
    """The target refused or redirected a login; status is class << 8 | detail."""

    def __init__(self, status: int, keys: dict[str, str]) -> None:
        super().__init__(f"login ended with status {status:#06x}")
        self.status = status
        self.keys = keys
