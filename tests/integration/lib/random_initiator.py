# SPDX-License-Identifier: GPL-2.0
"""An initiator that works, fails and recovers at random, and knows what each answer may be.

It plays rounds. A round numbers a batch of commands, sends them among random mishaps, brings
each to an end, and has reference_disk check the data.

A seed replays exactly, because no choice depends on what happens to have arrived. The initiator
goes by what it has sent, and waits only for answers that are sure to come. So it may abort or
reassign a command that has just ended. Who won such a race matters only to the checks, and to
the numbers in acknowledgments and SNACKs.
"""

import random
from collections import Counter
from dataclasses import dataclass, field

import reference_disk
from changing_luns import BLOCKS, FILE, LUNS, SLOW, Disk
from logged_session import LoggedConnection, LoggedSession
from pdu import (AsyncMessage, Attr, Command, DataIn, LogoutReason, LogoutRequest, NopIn, NopOut,
                 Reject, RejectReason, ScsiResponse, Sense, SnackType, Status, Tmf, TmfResult, cdb,
                 sn_diff)
from reference_disk import BLOCK, Access

ROUNDS = 4
BATCH_MAX = 8
COMMANDS_CLEARED = (0x6, 0x47, 0x7F)
LUNS_CHANGED = (0x6, 0x3F, 0x0E)
CRC_ERROR = (0xB, 0x47, 0x05)
NO_SUCH_LUN = (0x5, 0x25, 0x00)
DROPPING_CONNECTION = 2


@dataclass(eq=False)
class Job:
    """A command, and the initiator's knowledge of it."""

    access: Access
    task: Command
    lun: int
    conn: LoggedConnection

    # The same in every run.
    sent: bool = False
    received: bool = False    # the target counts its CmdSN as received
    delivered: bool = False   # and all before it
    disk: Disk | None = None  # what its LUN was then
    displaced: bool = False   # its LUN has changed since, while it was open
    missing: set = field(default_factory=set)  # offsets of the blocks that the target lacks
    spoilt: bool = False      # at level 0, a Data-Out was corrupt or left out
    finished: bool = False    # its status was waited for
    dropped: bool = False     # it was aborted or lost, unless it had ended

    # These depend on timing, so no choice may depend on them.
    gone: bool = False        # it gets no status
    seen: int = 0             # of task.pdus
    acked: int = 0            # of parts
    parts: list = field(default_factory=list)

    @property
    def open(self):
        return not self.finished and not self.dropped

    @property
    def hungry(self):
        """Whether it cannot end without the answer to an R2T."""
        return bool(self.open and self.disk and (self.task.r2ts if self.spoilt else self.missing))

    @property
    def has_status(self):
        return self.task.done and not isinstance(self.task.response, Reject)

    def __str__(self):
        access = self.access
        return (f"{'write' if access.write else 'read'} {self.task.itt:#x} {access.attr.name} "
                f"{self.lun}:{access.lba}+{access.blocks}")


class RandomInitiator:
    def __init__(self, luns, seed):
        self.luns = luns
        self.random = rng = random.Random(seed)
        # Twelve seeds in a row cover each level with each number of connections.
        self.level, self.width = seed % 3, seed // 3 % 4 + 1
        self.busy_lun, self.quiet_lun = (SLOW, FILE) if seed // 12 % 2 else (FILE, SLOW)
        self.isid = 0x80 << 40 | seed
        self.digests = rng.random() < 0.8
        self.burst = rng.choice([1024, 2048, 4096])
        self.session_keys = {
            "ErrorRecoveryLevel": self.level, "MaxConnections": self.width, "DefaultTime2Wait": 0,
            "InitialR2T": rng.random() < 0.4, "ImmediateData": rng.random() < 0.7,
            "MaxBurstLength": self.burst, "FirstBurstLength": rng.choice([512, self.burst]),
            "MaxOutstandingR2T": rng.choice([1, 3])}
        #: Every choice and every PDU sent; and for a failure, the choices and their outcomes.
        self.log, self.story = [], [f"seed {seed}: {self.session_keys}"]
        self.tally = Counter()
        self.abandoned = []
        self.session = None
        self.stalled_lun = self.stalled_disk = None

    def observe(self, event, *details):
        self.tally[event] += 1
        self.story.append(" ".join(map(str, (event, *details))))

    def note(self, event, *details):
        self.observe(event, *details)
        self.log.append(self.story[-1])

    def chance(self, probability):
        return self.random.random() < probability

    def play(self):
        self.luns.map(FILE, self.random.choice(self.luns.choices[FILE]))
        self.luns.map(SLOW, self.luns.choices[SLOW][0])
        try:
            self.log_in()
            assert all(set(found) <= {LUNS_CHANGED} for found in self.take_attentions().values())
            after = self.luns.contents()
            for _ in range(ROUNDS):
                self.play_round()
                before, after = after, self.luns.contents()
                for disk in self.luns.disks:
                    batch = [job.access for job in self.jobs if job.disk is disk]
                    reference_disk.check(before[disk], batch, after[disk], f"the {disk}")
            assert self.session.logout().response == 0
            return self
        except Exception as error:
            error.add_note("\n".join(self.story))
            raise
        finally:
            for conn in self.abandoned + self.session.connections:
                conn.close()

    # Connections

    def log_in(self):
        cmd_sn = self.random.choice([1, 2**31 - 9, 2**32 - 9])
        self.session = LoggedSession(self.luns.export, self.log, isid=self.isid, cmd_sn=cmd_sn)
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

    def ping_all(self):
        """The target has then taken in all that was sent."""
        for ping in [self.session.start(NopOut(immediate=1), conn)
                     for conn in self.session.connections]:
            ping.wait()

    # A round

    def play_round(self):
        rng, session = self.random, self.session
        self.note("round")
        self.corrupted, self.changed = [], []
        self.losses = self.aborts = 0
        self.attention_owed = set()
        replay = self.level and self.chance(0.4)
        for conn in session.connections:
            conn.acknowledge = not replay

        luns = [self.busy_lun] * rng.randint(2, BATCH_MAX) + [self.quiet_lun] * rng.randint(0, 1)
        rng.shuffle(luns)
        session.wait_for(lambda: sn_diff(session.max_cmd_sn, session.cmd_sn) >= len(luns) + 2)
        self.jobs = [self.make_job(lun, self.chance(0.6)) for lun in luns]
        if self.chance(0.1):
            self.stall()
        while unsent := [job for job in self.jobs if job.open and not job.sent]:
            # Each connection sends in CmdSN order, but they overtake one another.
            conn = rng.choice(unsent).conn
            self.send(next(job for job in unsent if job.conn is conn))
            self.meddle()
        for _ in range(3):
            self.meddle()
        if not replay and self.chance(0.1):
            self.abort_task_set()
        self.serve_all()
        if self.stalled_disk:
            self.use_the_other_lun()
            self.resume()
            self.serve_all()
        for job in self.jobs:
            if not job.gone:
                self.take_data(job)
        if replay:
            self.replay()
        self.settle_luns()
        self.check()

    def meddle(self):
        actions = {self.pause: 8, self.serve_a_little: 8, self.abort: 1.5, self.duplicate: 1,
                   self.cut: 3 if self.level == 2 else 1.5, self.reinstate_session: 0.2,
                   self.change_lun: 0.7 if all(self.luns.mapped.values()) else 8}
        self.random.choices(list(actions), list(actions.values()))[0]()

    def pause(self):
        pass

    def make_job(self, lun, write):
        rng = self.random
        blocks = rng.choice([1, 2, 5, 9, 16])
        attr = rng.choices([Attr.SIMPLE, Attr.ORDERED, Attr.HEAD_OF_QUEUE], [5, 4, 1])[0]
        access = Access(write, attr, rng.randint(0, BLOCKS - blocks), blocks)
        options = dict(conn=self.any_conn(), attr=attr, lun=lun, auto=False, send=False)
        if write:
            access.data = rng.randbytes(blocks * BLOCK)
            immediate = self.session.params.yes("ImmediateData") and self.chance(0.7)
            task = self.session.start_write(access.lba, access.data,
                                            immediate_data=BLOCK * immediate, **options)
        else:
            task = self.session.start_read(access.lba, blocks, **options)
        return Job(access, task, lun, task.conn)

    # What the target is sure to do

    def count_as_received(self, job):
        job.received = True
        for job in self.jobs:
            if not job.received:
                break
            if not job.delivered:
                job.delivered, job.disk = True, self.luns.mapped[job.lun]

    def will_start(self, job):
        """Whether it gets its turn in the task set without more from the initiator."""
        # A lost command that a stalled disk has holds back all others.
        if not job.delivered or job.lun == self.stalled_lun and self.losses:
            return False
        attr, earlier = job.access.attr, self.jobs[:self.jobs.index(job)]
        return attr == Attr.HEAD_OF_QUEUE or all(
            self.will_end(other) for other in self.jobs
            if other.lun == job.lun and other.delivered and (
                other.access.attr == Attr.HEAD_OF_QUEUE
                or other in earlier and Attr.ORDERED in (attr, other.access.attr)))

    def will_end(self, job):
        if job.finished or job.lun == self.stalled_lun:
            return job.finished
        return job.dropped or not job.hungry and self.will_start(job)

    def can_serve(self, job):
        if not job.open or not job.sent:
            return False
        return not job.received or (self.will_start(job) if job.hungry else self.will_end(job))

    # Sending and receiving

    def send(self, job):
        """For the first time, or as a retry."""
        task = job.task
        self.note("retry" if job.sent else "command", job, "on", job.conn.cid)
        job.sent, job.spoilt = True, False
        job.missing = set(range(len(task.request.data), len(task.payload), BLOCK))
        # At level 0 that would end the session.
        corrupt = self.digests and bool(task.request.data) and self.chance(0.1) and self.level > 0
        task.request.bad_data_digest = corrupt
        task.send()
        if corrupt:
            self.expect_reject(job, task.request)
        else:
            self.count_as_received(job)
        self.send_data(job, None)

    def send_data(self, job, r2t):
        pdus = []
        for pdu in job.task.data_out(r2t, self.random.choice([512, 1024, 4096])):
            gap = not pdu.final and self.chance(0.03)
            if gap:
                self.note("gap", job, pdu.offset)
            else:
                pdu.bad_data_digest = self.digests and self.chance(0.05)
                pdus.append(pdu)
            blocks = set(range(pdu.offset, pdu.offset + len(pdu.data), BLOCK))
            if gap or pdu.bad_data_digest:
                job.missing |= blocks
                job.spoilt = not self.level
            else:
                job.missing -= blocks
        job.conn.send(*pdus)
        for pdu in pdus:
            if pdu.bad_data_digest:
                self.expect_reject(job, pdu)

    def expect_reject(self, job, pdu):
        self.note("corrupt digest", job, "in", type(pdu).__name__)
        self.corrupted.append((job.conn, bytes(pdu.bhs)))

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

    def await_r2ts(self, job):
        self.session.wait_for(lambda: job.task.r2ts or job.task.done)
        # Once its data is spoilt it gets no more, so those that are due must come before that.
        if not self.level and self.session_keys["MaxOutstandingR2T"] > 1:
            self.session.nop(conn=job.conn)

    def serve(self, job):
        """Takes a job one step further."""
        task = job.task
        if not job.received:
            self.session.wait_for(lambda: task.done)
            assert not job.has_status, f"{job} ran with corrupt data"
            return self.send(job)
        if job.hungry:
            self.await_r2ts(job)
            if task.r2ts:
                return self.send_data(job, task.r2ts.popleft())
        job.finished = job.access.write or self.chance(0.6)
        enough, acknowledge = self.random.randint(1, 6), self.chance(0.5)
        self.note("await status" if job.finished else "await data", job, enough, acknowledge)
        self.session.wait_for(lambda: task.done or not job.finished and len(task.pdus) >= enough)
        for pdu in self.take_data(job):
            if acknowledge:
                job.acked = pdu.data_sn + 1
                self.session.snack(SnackType.DATA_ACK, job.acked, conn=task.conn, ttt=pdu.ttt,
                                   raw_lun=pdu.raw_lun)

    def serve_one(self):
        jobs = list(filter(self.can_serve, self.jobs))
        if jobs:
            self.serve(self.random.choice(jobs))
        return bool(jobs)

    def serve_a_little(self):
        for _ in range(self.random.randint(1, 3)):
            self.serve_one()

    def serve_all(self):
        while self.serve_one():
            pass
        assert all(job.lun == self.stalled_lun for job in self.jobs if job.open)

    def duplicate(self):
        reads = [job for job in self.jobs if job.sent and job.open and not job.access.write]
        if reads:
            job = self.random.choice(reads)
            self.note("duplicate", job)
            job.conn.send(job.task.request)

    # LUN changes and stalls

    def change_lun(self):
        unmapped = [lun for lun in LUNS if not self.luns.mapped[lun]]
        lun = self.random.choice(unmapped or [self.busy_lun] * 4 + [self.quiet_lun])
        old = self.luns.mapped[lun]
        disk = self.random.choice([disk for disk in (None, *self.luns.choices[lun])
                                   if disk is not old])
        # A port waits for its commands when it goes.
        self.map(lun, disk, bool(old and disk) and lun != self.stalled_lun and self.chance(0.5))

    def map(self, lun, disk, same_port=False):
        event = "unmap" if not disk else "replace" if self.luns.mapped[lun] else "map"
        self.note(event, lun, disk, "in the same port" * same_port)
        self.ping_all()
        self.check_exp_cmd_sn()
        self.luns.map(lun, disk, same_port)
        self.changed.append(lun)
        for job in self.jobs:
            job.displaced |= job.lun == lun and job.delivered and job.open

    def settle_luns(self):
        for lun in LUNS:
            if not self.luns.mapped[lun]:
                self.map(lun, self.random.choice(self.luns.choices[lun]))
        # An ORDERED command will wait for the lost writes of the disks that are mapped.
        for disk in self.luns.disks:
            if disk not in self.luns.mapped.values() and any(
                    job.dropped and job.disk is disk for job in self.jobs):
                self.luns.drain(disk)

    def stall(self):
        for lun in self.busy_lun, self.quiet_lun:
            if self.luns.mapped[lun].freezer:
                self.stalled_lun, self.stalled_disk = lun, self.luns.mapped[lun]
                self.note("stall", self.stalled_disk)
                return self.stalled_disk.freezer.freeze()

    def use_the_other_lun(self):
        other, = set(LUNS) - {self.stalled_lun}
        self.note("use the other LUN")
        if not self.luns.mapped[other]:
            self.map(other, self.luns.choices[other][0])
        for write in True, False:
            self.jobs.append(self.make_job(other, write))
            self.send(self.jobs[-1])
        self.serve_all()

    def resume(self):
        if self.stalled_disk:
            self.note("resume", self.stalled_disk)
            self.stalled_disk.freezer.thaw()
            self.stalled_lun = self.stalled_disk = None

    # Aborts

    def give_up(self, job):
        job.dropped = True
        if job.has_status:
            return
        job.gone = True
        job.access.may_land = job.delivered and not job.missing
        self.session.tasks.pop(job.task.itt, None)

    def abort(self):
        jobs = [job for job in self.jobs if job.sent and job.open]
        if not jobs:
            return
        job = self.random.choice(jobs)
        self.note("abort", job)
        self.aborts += 1
        tmf = self.session.start_tmf(Tmf.ABORT_TASK, job.task, job.conn)
        if job.lun == self.stalled_lun and job.disk and job.access.write and not job.missing:
            self.resume()
        result = tmf.wait().response.response
        if job.has_status:
            self.observe("too late")
            assert result == TmfResult.NO_TASK or (
                result == TmfResult.NO_LUN and not self.luns.mapped[job.lun])
        else:
            assert result == TmfResult.COMPLETE
        self.give_up(job)
        self.count_as_received(job)

    def abort_task_set(self):
        lun = self.busy_lun
        jobs = [job for job in self.jobs if job.lun == lun and job.open]
        # SAM-5 does not say whether it would reach the commands of the LUN's former disk.
        if lun == self.stalled_lun or not self.luns.mapped[lun] or any(
                job.displaced for job in jobs):
            return
        self.note("abort task set")
        self.aborts += 1
        asking = [job for job in jobs if job.hungry and self.will_start(job)]
        for job in asking:
            self.await_r2ts(job)
        self.ping_all()
        tmf = self.session.start_tmf(Tmf.ABORT_TASK_SET, conn=self.any_conn(), lun=lun)
        self.session.nop(conn=tmf.conn)
        for job in asking:
            while job.task.r2ts:
                self.send_data(job, job.task.r2ts.popleft())
        for job in self.jobs:
            while not job.received:
                self.serve(job)
        self.session.wait_for(lambda: tmf.done)
        assert tmf.response.response == TmfResult.COMPLETE
        for job in jobs:
            self.give_up(job)

    # Cuts

    def cut(self):
        conn = self.any_conn()
        how = self.random.choice(["reset", "half a PDU", "silence", "logout",
                                  "header digest" if self.digests else "reset"])
        self.note("cut", conn.cid, "by", how)
        # No request may race with the cut, or the seed would not decide which are retried.
        if how == "logout":
            self.ping_all()
            self.log_out(conn, conn)
        self.abandon(conn)
        if how != "logout":
            self.ping_all()
            conn.discard_answers()
        if how == "half a PDU":
            conn.send(conn.encode(NopOut(immediate=1, data=bytes(64)))[:self.random.randint(1, 99)])
            conn.close()
        elif how == "header digest":
            conn.send(NopOut(immediate=1, bad_header_digest=True))
        elif how == "reset":
            conn.reset()

        fatal = how != "silence" if self.level == 0 else self.level == 1 and how == "logout"
        # At level 0 a damaged header ends the other connections too.
        if fatal and (self.width == 1 or how == "header digest"):
            return self.reinstate_session()
        if how != "logout" and self.width > 1 and self.chance(0.5):
            self.log_out(conn, self.any_conn())
            self.connect(conn.cid + self.width)
        else:
            self.connect(conn.cid, exp_stat_sn=conn.stat_sn)
        self.recover([job for job in self.jobs if job.open and job.conn is conn])

    def log_out(self, conn, over):
        reason = LogoutReason.RECOVERY if self.level == 2 else LogoutReason.CLOSE_CONNECTION
        logout = self.session.start(LogoutRequest(reason=reason, cid=conn.cid, immediate=1,
                                                  exp_stat_sn=conn.stat_sn), over)
        if self.level < 2 and any(job.conn is conn and job.lun == self.stalled_lun and job.disk
                                  for job in self.jobs):
            self.resume()
        assert logout.wait().response.response == 0

    def is_acknowledged(self, job):
        return sn_diff(job.task.cmd_sn, self.session.exp_cmd_sn) < 0

    def check_exp_cmd_sn(self):
        for job in self.jobs:
            if job.open:
                assert self.is_acknowledged(job) == job.delivered, f"ExpCmdSN is wrong for {job}"

    def lose(self, job):
        self.note("lost", job)
        if job.hungry and not job.spoilt and self.is_acknowledged(job):
            self.attention_owed.add(job.lun)
        self.give_up(job)

    def reinstate_session(self):
        self.note("new session")
        self.losses += 1
        for job in self.jobs:
            if job.open:
                self.lose(job)
            # Its CmdSN means nothing to the new session.
            job.received = job.delivered = True
        for conn in self.session.connections[:]:
            self.abandon(conn)
        self.take_notices()
        self.resume()
        self.log_in()

    def recover(self, jobs):
        """For the commands of a connection that is logged out, which fixed their fate."""
        self.losses += self.level < 2
        self.check_exp_cmd_sn()
        for job in self.jobs:
            if job.task.conn in self.abandoned and not job.gone:
                self.take_data(job)
        discarded = [job for job in jobs if not job.delivered]
        for job in discarded:
            job.received = False
        for job in jobs:
            if job in discarded:
                job.conn = job.task.conn = self.any_conn()
                if job.sent:
                    self.send(job)
            elif self.level < 2:
                self.lose(job)
            else:
                self.reassign(job)

    def pick_part(self, event, job):
        """One that is not acknowledged, or their number. The choice is a share of them."""
        share = self.random.random()
        self.note(event, job, f"from {share:.0%}")
        return job.acked + int(share * (len(job.parts) - job.acked + 1))

    def reassign(self, job):
        first, ended = self.pick_part("reassign", job), job.has_status
        job.conn = self.any_conn()
        if ended:
            self.observe("too late")
        else:
            job.acked = first
            del job.parts[first:]
        result = self.session.reassign(job.task, job.conn, exp_data_sn=first)
        assert result == (TmfResult.NO_TASK if ended else TmfResult.COMPLETE)

    # The end of a round

    def replay(self):
        """Asks again for data and status that it has not acknowledged."""
        for job in self.jobs:
            task, first = job.task, self.pick_part("snack", job)
            if job.gone or task.conn in self.abandoned or task.conn.acknowledge:
                continue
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
                assert (self.level == 2 and pdu.event == DROPPING_CONNECTION
                        or pdu.event == 0 and Sense.from_segment(pdu.data) == LUNS_CHANGED), pdu
            else:
                assert isinstance(pdu, NopIn), f"nothing asked for {pdu}"
        self.session.unclaimed.clear()

    def take_attentions(self):
        """A LUN can have one of each kind. It is always asked for both, to keep CmdSN in step."""
        probes = {lun: [self.session.submit(cdb.test_unit_ready(), lun=lun, attr=Attr.ORDERED)
                        for _ in range(3)] for lun in LUNS}
        for *_, last in probes.values():
            last.good()
        return {lun: [probe.sense for probe in probes[lun] if probe.wait().status] for lun in LUNS}

    def check(self):
        attentions = self.take_attentions()
        self.ping_all()
        self.take_notices()
        assert all(conn in self.abandoned for conn, _ in self.corrupted), "a Reject is missing"

        for job in self.jobs:
            if job.gone:
                continue
            task = job.task
            self.story.append(f"status {task.status:#x} {task.sense} for {job} on the {job.disk}")
            if task.sense == NO_SUCH_LUN:
                self.observe("displaced" if job.disk else "no LUN")
                assert job.displaced or not job.disk, f"{job} had its LUN all along"
            elif job.spoilt:
                assert task.sense == CRC_ERROR
            elif task.status != Status.GOOD:
                attentions[job.lun].append(task.sense)
            else:
                self.check_good(job)
        for lun in LUNS:
            self.check_attentions(lun, attentions[lun])

    def check_attentions(self, lun, found):
        # A replacement is two changes. The other LUN is told of both, and its own of the second.
        allowed = Counter({COMMANDS_CLEARED: self.losses,
                           LUNS_CHANGED: sum(1 if other == lun else 2 for other in self.changed)})
        assert Counter(found) <= allowed, f"LUN {lun} reported {found}"
        # An abort or a second cut may swallow the response that reports it.
        if (lun in self.attention_owed and self.losses == 1 and not self.aborts
                and lun not in self.changed):
            self.observe("attention")
            assert COMMANDS_CLEARED in found, "commands were lost without a unit attention"

    def check_good(self, job):
        access, response = job.access, job.task.response
        assert job.disk, f"{job} succeeded without a LUN"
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
