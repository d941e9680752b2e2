# SPDX-License-Identifier: GPL-2.0
"""Paths from the test itself to the gateways, which take the reference model's commands."""

import time

from cluster_file import PLAIN_HOSTS
from multipath_client import TIMEOUT
from pdu import Session, Status
from pdu.sense import ABORTED_COMMAND, UNIT_ATTENTION
from pr_model import GOOD, In, Out, Path
from task_set import outcome
from vm.lio import PORT, TARGET

STANDBY = (2, 0x04, 0x0B)


def sense_key(answer):
    return answer[0] if type(answer) is tuple else None


def is_retryable(answer):
    return answer == Status.BUSY or sense_key(answer) == ABORTED_COMMAND


class Link:
    """A host's path to an image through one gateway. It logs in when it has to."""

    def __init__(self, host, gateway, image, timeout=TIMEOUT, isid=0x400001370000):
        """`host` counts from 0."""
        self.path = Path(PLAIN_HOSTS[host], isid, gateway.number)
        self.gateway, self.lun, self.timeout = gateway, image.lun, timeout
        self.session = None
        #: The unit attentions that ask() has met.
        self.told = []

    def close(self):
        if self.session:
            self.session.close()
        self.session = None

    def connect(self):
        """Nothing answers the target's pings between calls, so it may have hung up."""
        try:
            if self.session:
                self.session.nop()
        except OSError:
            self.close()
        self.session = self.session or Session(
            (self.gateway.address, PORT), TARGET, self.path.initiator, isid=self.path.isid,
            timeout=self.timeout).login()

    def send(self, command):
        """Once, on the present session. Answers as the model does."""
        task = self.session.submit(*command.request(), lun=self.lun)
        answer = outcome(task)
        if answer == GOOD:
            return command.parse(task.data) if isinstance(command, In) else GOOD
        return answer if isinstance(answer, Status) else tuple(answer)

    def attempt(self, command):
        """Repeats it after unit attentions only."""
        self.connect()
        for _ in range(16):
            if sense_key(answer := self.send(command)) != UNIT_ATTENTION:
                break
            self.told.append(answer)
        return answer

    def ask(self, command):
        """Repeats it for as long as it is sure not to have run."""
        deadline = time.monotonic() + TIMEOUT
        while (answer := self.attempt(command)) == Status.BUSY and time.monotonic() < deadline:
            time.sleep(0.2)
        return answer

    def out(self, *arguments, **fields):
        return self.ask(Out(self.path, *arguments, **fields))

    def report(self, action):
        return self.ask(In(self.path, action))
