# SPDX-License-Identifier: GPL-2.0
"""An initiator that works, fails and recovers at random, and knows what each answer may be.

It plays rounds. A round numbers a batch of commands, sends them among random mishaps, brings
each to an end, and has reference_disk judge the data.
"""

import random
from collections import Counter
from dataclasses import dataclass, field

import reference_disk
from pdu import (AsyncMessage, Attr, Command, DataIn, LogoutReason, NopIn, NopOut, Reject,
                 RejectReason, ScsiResponse, Session, SnackType, Status, Tmf, TmfResult, sn_diff)
from reference_disk import BLOCK, Access

BLOCKS = 24
ROUNDS = 4
BATCH_MAX = 8
COMMANDS_CLEARED = (0x6, 0x47, 0x7F)
CRC_ERROR = (0xB, 0x47, 0x05)
DROPPING_CONNECTION = 2


@dataclass(eq=False)
class Job:
    """A command, and the initiator's knowledge of it."""

    access: Access
    task: Command
    sent: bool = False
    gone: bool = False    # aborted or lost: it gets no status
    fed: bool = False     # the last byte of its data has been sent
    spoilt: bool = False  # a Data-Out was corrupt or left out
    seen: int = 0         # of task.pdus
    acked: int = 0        # of parts
    parts: list = field(default_factory=list)

    @property
    def rejected(self):
        return isinstance(self.task.response, Reject)

    @property
    def open(self):
        return not self.gone and (self.rejected or not self.task.done)

    def __str__(self):
        access = self.access
        return (f"{'write' if access.write else 'read'} {self.task.itt:#x} {access.attr.name} "
                f"{access.lba}+{access.blocks}")


class RandomInitiator:
    def __init__(self, export, lun, seed, read_disk):
        self.export, self.lun, self.read_disk = export, lun, read_disk
        self.random = rng = random.Random(seed)
        self.level, self.width = seed % 3, seed // 3 % 4 + 1
        self.digests = rng.random() < 0.8
        self.burst = rng.choice([1024, 2048, 4096])
        self.session_keys = {
            "ErrorRecoveryLevel": self.level, "MaxConnections": self.width, "DefaultTime2Wait": 0,
            "InitialR2T": rng.random() < 0.4, "ImmediateData": rng.random() < 0.7,
            "MaxBurstLength": self.burst, "FirstBurstLength": rng.choice([512, self.burst]),
            "MaxOutstandingR2T": rng.choice([1, 3])}
        self.story = [f"seed {seed}: {self.session_keys}"]
        self.tally = Counter()
        self.abandoned = []
        self.session = None

    def note(self, event, *details):
        self.tally[event] += 1
        self.story.append(" ".join(map(str, (event, *details))))

    def chance(self, probability):
        return self.random.random() < probability

    def play(self):
        try:
            self.log_in(isid=None)
            disk = self.read_disk()
            for _ in range(ROUNDS):
                batch = self.play_round()
                before, disk = disk, self.read_disk()
                reference_disk.check(before, batch, disk)
            assert self.session.logout().response == 0
            return disk
        except Exception as error:
            error.add_note("\n".join(self.story))
            raise
        finally:
            for conn in self.abandoned + self.session.connections:
                conn.close()

    # Connections

    def log_in(self, isid):
        cmd_sn = self.random.choice([1, 2**31 - 9, 2**32 - 9])
        self.session = Session((self.export.address, self.export.port), self.export.name,
                               isid=isid, cmd_sn=cmd_sn)
        for cid in range(self.width):
            self.connect(cid, {} if cid else self.session_keys)
        assert self.session.params.number("ErrorRecoveryLevel") == self.level

    def connect(self, cid, keys={}, **fields):
        digest = "CRC32C" if self.digests else "None"
        keys = {"HeaderDigest": digest, "DataDigest": digest, **keys,
                "MaxRecvDataSegmentLength": self.random.choice([512, 768, 1024, 8192])}
        return self.session.add_connection(keys, cid, security=False, **fields)

    def any_conn(self):
        return self.random.choice(self.session.connections)

    def abandon(self, conn):
        """Stop listening to it. The target cannot tell."""
        self.session.connections.remove(conn)
        self.abandoned.append(conn)

    # A round

    def play_round(self):
        rng, session = self.random, self.session
        self.note("round")
        self.corrupted = []
        self.losses = self.aborts = 0
        self.attention_owed = False
        replay = self.level and self.chance(0.4)
        for conn in session.connections:
            conn.acknowledge = not replay

        session.wait_for(lambda: sn_diff(session.max_cmd_sn, session.cmd_sn) >= BATCH_MAX)
        self.jobs = [self.make_job() for _ in range(rng.randint(2, BATCH_MAX))]
        while unsent := [job for job in self.jobs if job.open and not job.sent]:
            # Each connection sends in CmdSN order, but they overtake one another.
            conn = rng.choice(unsent).task.conn
            self.send(next(job for job in unsent if job.task.conn is conn))
            self.meddle()
        for _ in range(3):
            self.meddle()
        if not replay and self.chance(0.1):
            self.abort_task_set()
        self.serve_until(lambda: not any(job.open for job in self.jobs))
        if replay:
            self.replay()
        self.judge()
        return [job.access for job in self.jobs]

    def meddle(self):
        actions = {self.pause: 8, self.serve_a_little: 8, self.abort: 1.5, self.duplicate: 1,
                   self.cut: 3 if self.level == 2 else 1.5, self.reinstate_session: 0.2}
        self.random.choices(list(actions), list(actions.values()))[0]()

    def pause(self):
        pass

    def make_job(self):
        rng = self.random
        blocks = rng.choice([1, 2, 5, 9, 16])
        attr = rng.choices([Attr.SIMPLE, Attr.ORDERED, Attr.HEAD_OF_QUEUE], [5, 4, 1])[0]
        access = Access(self.chance(0.6), attr, rng.randint(0, BLOCKS - blocks), blocks)
        options = dict(conn=self.any_conn(), attr=attr, lun=self.lun, auto=False, send=False)
        if not access.write:
            return Job(access, self.session.start_read(access.lba, blocks, **options))
        access.data = rng.randbytes(blocks * BLOCK)
        immediate = BLOCK if self.session.params.yes("ImmediateData") and self.chance(0.7) else 0
        return Job(access, self.session.start_write(access.lba, access.data,
                                                    immediate_data=immediate, **options))

    # Sending and receiving

    def send(self, job):
        """For the first time, or as a retry."""
        task = job.task
        self.note("retry" if job.sent else "command", job, "on", task.conn.cid)
        job.sent, job.spoilt = True, False
        corrupt = self.digests and bool(task.request.data) and self.chance(0.1)
        task.request.bad_data_digest = corrupt
        task.send()
        if corrupt:
            self.expect_reject(task.conn, task.request)
        job.fed |= len(task.request.data) == len(task.payload)
        self.send_data(job, None)

    def send_data(self, job, r2t):
        conn, pdus = job.task.conn, []
        for pdu in job.task.data_out(r2t, self.random.choice([512, 1024, 4096])):
            if not pdu.final and self.chance(0.03):
                self.note("gap", job, pdu.offset)
                job.spoilt = True
                continue
            pdu.bad_data_digest = self.digests and self.chance(0.05)
            job.spoilt |= pdu.bad_data_digest
            job.fed |= pdu.offset + len(pdu.data) == len(job.task.payload)
            pdus.append(pdu)
        conn.send(*pdus)
        for pdu in pdus:
            if pdu.bad_data_digest:
                self.expect_reject(conn, pdu)

    def expect_reject(self, conn, pdu):
        self.note("corrupt digest", pdu)
        self.corrupted.append((conn, bytes(pdu.bhs)))

    def take_data(self, job):
        """Checks the Data-In that has come, and returns those that ask for a DataACK."""
        fresh = [pdu for pdu in job.task.pdus[job.seen:] if isinstance(pdu, DataIn)]
        job.seen = len(job.task.pdus)
        for pdu in fresh:
            assert pdu.data_sn == len(job.parts), f"{job}: {pdu}"
            assert pdu.offset == sum(len(part.data) for part in job.parts), f"{job}: {pdu}"
            start = max((p.offset + len(p.data) for p in job.parts if p.final), default=0)
            assert pdu.offset + len(pdu.data) - start <= self.burst, f"too long a burst: {pdu}"
            job.parts.append(pdu)
        return [pdu for pdu in fresh if pdu.acknowledge]

    def is_due(self, job):
        return not job.gone and (job.rejected or job.task.r2ts or job.seen < len(job.task.pdus))

    def serve(self):
        for job in filter(self.is_due, self.jobs):
            for pdu in self.take_data(job):
                if self.chance(0.5):
                    job.acked = pdu.data_sn + 1
                    self.session.snack(SnackType.DATA_ACK, job.acked, conn=job.task.conn,
                                       ttt=pdu.ttt, raw_lun=pdu.raw_lun)
            if job.rejected:
                self.send(job)
            while job.task.r2ts:
                self.send_data(job, job.task.r2ts.popleft())

    def serve_until(self, condition):
        while True:
            self.serve()
            if condition():
                return
            self.session.wait_for(lambda: condition() or any(map(self.is_due, self.jobs)))

    def serve_a_little(self):
        """Takes a few PDUs. The ping is there so that something is sure to come."""
        ping = self.session.start(NopOut(immediate=1), self.any_conn())
        enough = sum(len(job.task.pdus) for job in self.jobs) + self.random.randint(1, 6)
        self.session.wait_for(
            lambda: ping.done or sum(len(job.task.pdus) for job in self.jobs) >= enough)
        if self.chance(0.7):
            self.serve()

    def duplicate(self):
        reads = [job for job in self.jobs if job.sent and job.open and not job.access.write]
        if reads:
            job = self.random.choice(reads)
            self.note("duplicate", job)
            job.task.conn.send(job.task.request)

    # Aborts

    def give_up(self, job):
        job.gone = True
        job.access.may_land = job.fed and not (job.spoilt and not self.level)
        self.session.tasks.pop(job.task.itt, None)

    def abort(self):
        jobs = [job for job in self.jobs if job.sent and job.open]
        if not jobs:
            return
        job = self.random.choice(jobs)
        self.note("abort", job)
        self.aborts += 1
        result = self.session.tmf(Tmf.ABORT_TASK, job.task, job.task.conn)
        assert result == (TmfResult.COMPLETE if job.open else TmfResult.NO_TASK)
        if job.open:
            self.give_up(job)

    def abort_task_set(self):
        self.note("abort task set")
        self.aborts += 1
        function = self.session.start_tmf(Tmf.ABORT_TASK_SET, conn=self.any_conn(), lun=self.lun)
        self.serve_until(lambda: function.done)
        assert function.response.response == TmfResult.COMPLETE
        for job in self.jobs:
            if job.open:
                self.give_up(job)

    # Cuts

    def cut(self):
        conn = self.any_conn()
        how = self.random.choice(["reset", "half a PDU", "silence", "logout",
                                  "header digest" if self.digests else "reset"])
        self.note("cut", conn.cid, "by", how)
        if how == "logout":
            self.log_out(conn, conn)
        elif how == "half a PDU":
            conn.send(conn.encode(NopOut(immediate=1, data=bytes(64)))[:self.random.randint(1, 99)])
            conn.close()
        elif how == "header digest":
            conn.send(NopOut(immediate=1, bad_header_digest=True))
        elif how == "reset":
            conn.reset()
        self.abandon(conn)

        fatal = how != "silence" if self.level == 0 else self.level == 1 and how == "logout"
        if fatal and self.width == 1:
            return self.reinstate_session()
        if how != "logout" and self.width > 1 and self.chance(0.5):
            self.log_out(conn, self.any_conn())
            self.connect(conn.cid + self.width)
        else:
            self.connect(conn.cid, exp_stat_sn=conn.stat_sn)
        self.recover([job for job in self.jobs if job.open and job.task.conn is conn])

    def log_out(self, conn, over):
        reason = LogoutReason.RECOVERY if self.level == 2 else LogoutReason.CLOSE_CONNECTION
        response = self.session.logout(reason, over, cid=conn.cid, exp_stat_sn=conn.stat_sn)
        assert response.response == 0

    def was_delivered(self, job):
        return sn_diff(job.task.cmd_sn, self.session.exp_cmd_sn) < 0

    def lose(self, job):
        self.note("lost", job)
        self.attention_owed |= self.was_delivered(job) and not job.fed and not job.spoilt
        self.give_up(job)

    def reinstate_session(self):
        self.note("new session")
        self.losses += 1
        for job in self.jobs:
            if job.open:
                self.lose(job)
            elif not job.gone:
                self.take_data(job)
        for conn in self.session.connections[:]:
            self.abandon(conn)
        self.take_notices()
        self.log_in(self.session.isid)

    def recover(self, jobs):
        """For the commands of a connection that is logged out, which fixed their fate."""
        self.losses += self.level < 2
        delivered = [job for job in jobs if self.was_delivered(job)]
        for job in self.jobs:
            if job.task.conn in self.abandoned:
                self.take_data(job)
        for job in jobs:
            if job not in delivered:
                job.task.conn = self.any_conn()
                if job.sent:
                    self.send(job)
            elif self.level < 2:
                self.lose(job)
            else:
                job.acked = self.random.randint(job.acked, len(job.parts))
                del job.parts[job.acked:]
                self.note("reassign", job, "from", job.acked)
                result = self.session.reassign(job.task, self.any_conn(), exp_data_sn=job.acked)
                assert result == TmfResult.COMPLETE

    # The end of a round

    def replay(self):
        """Asks again for data and status that it has not acknowledged."""
        for job in self.jobs:
            task = job.task
            if job.gone or task.conn in self.abandoned or task.conn.acknowledge:
                continue
            self.note("snack", job)
            first = self.random.randint(job.acked, len(job.parts))
            expected = [*job.parts[first:], task.response]
            if first < len(job.parts):
                self.session.snack(SnackType.DATA, first, len(job.parts) - first, task)
            self.session.snack(SnackType.STATUS, task.response.stat_sn, 1, task)
            self.session.wait_for(lambda: len(task.pdus) >= job.seen + len(expected))
            assert list(map(essence, task.pdus[job.seen:])) == list(map(essence, expected))
        for conn in self.session.connections:
            conn.acknowledge, conn.exp_stat_sn = True, conn.stat_sn

    def take_notices(self):
        for pdu in self.session.unclaimed:
            if isinstance(pdu, Reject):
                assert pdu.reason == RejectReason.DATA_DIGEST, f"{pdu} of {pdu.rejected}"
                causes = [cause for cause in self.corrupted if cause[1] == pdu.data]
                assert causes, f"{pdu} of the intact {pdu.rejected}"
                self.corrupted.remove(causes[-1])
            elif isinstance(pdu, AsyncMessage):
                assert self.level == 2 and pdu.event == DROPPING_CONNECTION, pdu
            else:
                assert isinstance(pdu, NopIn), f"nothing asked for {pdu}"
        self.session.unclaimed.clear()

    def judge(self):
        attentions = self.session.clear_attentions(lun=self.lun, attr=Attr.ORDERED)
        for ping in [self.session.start(NopOut(immediate=1), conn)
                     for conn in self.session.connections]:
            ping.wait()
        self.take_notices()
        assert all(conn in self.abandoned for conn, _ in self.corrupted), "a Reject is missing"

        for job in self.jobs:
            if job.gone:
                continue
            task = job.task
            self.story.append(f"status {task.status:#x} {task.sense} for {job}")
            if job.spoilt and not self.level:
                assert task.sense == CRC_ERROR
            elif task.status != Status.GOOD:
                attentions.append(task.sense)
            else:
                self.judge_good(job)
        assert set(attentions) <= {COMMANDS_CLEARED} and len(attentions) <= self.losses, attentions
        # An abort or a second cut may swallow the response that reports it.
        if self.attention_owed and self.losses == 1 and not self.aborts:
            self.note("attention")
            assert attentions, "commands were lost without a unit attention"

    def judge_good(self, job):
        access, response = job.access, job.task.response
        access.good = True
        assert job.task.residual == 0
        if isinstance(response, ScsiResponse):
            assert response.exp_data_sn == len(job.parts)
        if not access.write:
            access.data = b"".join(part.data for part in job.parts)
            assert len(access.data) == access.blocks * BLOCK and job.parts[-1].final


def essence(pdu):
    """All of a PDU but ExpCmdSN and MaxCmdSN: what a replica must repeat."""
    return bytes(pdu.bhs[:28] + pdu.bhs[36:]), pdu.data
