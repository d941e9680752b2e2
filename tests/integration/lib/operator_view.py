# SPDX-License-Identifier: GPL-2.0
"""What an administrator sees of the driver: its configfs tree and its sysfs class."""

import time

import pytest

from pdu import LoginError, Session
from vm.guest import Batch

CLASS = "/sys/class/tcm_iscsi"


def tree(guest, root):
    """Each file below root, with its mode and its bytes."""
    paths = [path for depth in range(1, 8) for path in guest.find(root, "/".join("*" * depth), "f")]
    modes, contents = Batch(), Batch()
    for path in paths:
        modes.add("mode", path)
        contents.read(path)
    return {path.removeprefix(f"{root}/"): (mode & 0o777, bytes(content))
            for path, mode, content in zip(paths, guest.apply(modes), guest.apply(contents))}


def values(guest, folder):
    """The files of one directory, as text."""
    return {name: guest.read(f"{folder}/{name}") for name in guest.listdir(folder)}


def fields(text, separator="\n"):
    return dict(field.split("=", 1) for field in text.split(separator))


def records(text):
    return [fields(line, "\t") for line in text.split("\n") if line]


def sessions(guest):
    return [f"{CLASS}/{name}" for name in guest.listdir(CLASS) if name.startswith("session")]


def refusals(guest):
    return records("\n".join(values(guest, f"{CLASS}/refusals").values()))


def eventually(guest, condition):
    deadline = time.monotonic() + 10 * guest.slowness
    while not condition():
        assert time.monotonic() < deadline, "it never came true"
        time.sleep(0.02)


def session_to(export, address=None, **options):
    return Session((address or export.address, export.port), export.name, **options)


def refused(session):
    with session, pytest.raises(LoginError) as error:
        session.login()
    return error.value


def errno_of(action, *arguments):
    with pytest.raises(OSError) as error:
        action(*arguments)
    return error.value.errno


def start_daemon(guest, address, *ports):
    """Tries to listen with SO_REUSEPORT, and prints a word for each port."""
    daemon = guest.start("python3", "-ISc", """if True:
        import _socket as s, errno, sys, time
        socks, words = [], []
        for port in sys.argv[2:]:
            socks.append(s.socket())
            socks[-1].setsockopt(s.SOL_SOCKET, s.SO_REUSEADDR, 1)
            socks[-1].setsockopt(s.SOL_SOCKET, s.SO_REUSEPORT, 1)
            try:
                socks[-1].bind((sys.argv[1], int(port)))
                socks[-1].listen()
                words.append("listening")
            except OSError as error:
                words.append(errno.errorcode[error.errno])
        print(" ".join(words), flush=True)
        time.sleep(600)""", address, *map(str, ports))
    eventually(guest, daemon.output)
    return daemon
