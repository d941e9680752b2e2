# SPDX-License-Identifier: GPL-2.0
"""A peer that knows the protocol and its own session's state, and gets a little of it wrong."""

import random
from contextlib import suppress

from clients import client
from effort import PATIENCE
from pdu import (NO_TAG, R2T, Chap, Closed, DataIn, DataOut, LoginError, LoginRequest,
                 LogoutRequest, NopIn, NopOut, ScsiCommand, Session, Snack, TextRequest,
                 TmfRequest, Wire, cdb, encode_text)

USER, SECRET = "mutator", "a secret of 20 bytes"
EDGES = (0, 1, 2, 3, 4, 511, 512, 513, 4096, 8192, 0xFFFF, 0x10000, 0x7FFFFF, 0x800000, 0x800001,
         0x7FFFFFFF, 0x80000000, 0xFFFFFFFE, 0xFFFFFFFF)
KEYS = {
    "HeaderDigest": ("None", "CRC32C"), "DataDigest": ("None", "CRC32C"),
    "MaxRecvDataSegmentLength": (512, 1001, 8192, 262144), "X-tcm_iscsi.UrgentFraming": (0, 1),
}
LEADING_KEYS = {
    "ErrorRecoveryLevel": (0, 1, 2), "MaxConnections": (1, 4, 4), "InitialR2T": ("Yes", "No"),
    "ImmediateData": ("Yes", "Yes", "No"), "MaxBurstLength": (4096, 262144),
    "FirstBurstLength": (512, 4096), "MaxOutstandingR2T": (1, 3), "DefaultTime2Retain": (0, 1),
    "DefaultTime2Wait": (0,), "TaskReporting": ("RFC3720", "ResponseFence", "FastAbort"),
}
TEXTS = (b"SendTargets=All\0", b"SendTargets=\0", b"SendTargets=iqn.\xc3\x28\0", b"", b"X-a=b\0",
         b"MaxRecvDataSegmentLength=512\0", b"MaxBurstLength=512\0", b"SendTarg", 3000 * b"k=v\0")
#: Sent to end an episode. Its answer shows that the target has dealt with all before it.
LAST_TAG = 0x7E57E57


class Mutator:
    """One episode. The seed decides all that it does, given the same answers."""

    def __init__(self, export, seed):
        self.export = export
        self.random = random.Random(seed)
        self.session = None
        self.itts = [0]
        self.r2ts = []
        self.acks = [NO_TAG]
        self.sent = 0
        self.answers = set()

    def chance(self, probability):
        return self.random.random() < probability

    def pick(self, *choices):
        return self.random.choice(choices)

    def near(self, number):
        return (number + self.pick(0, 0, 0, -1, 1, -2, 3, 64, 600)) % (1 << 32)

    def offers(self, table):
        chosen = {key: self.pick(*values) for key, values in table.items()}
        return {key: bool(value) if key.startswith("X-") else value
                for key, value in chosen.items()}

    def spoil(self, data):
        data = bytearray(data)
        for _ in range(self.pick(1, 1, 2, 4) if data else 0):
            at = self.random.randrange(len(data))
            if self.chance(0.4) and at + 4 <= len(data):
                data[at & ~3:(at & ~3) + 4] = self.pick(*EDGES).to_bytes(4, "big")
            else:
                data[at] ^= 1 << self.random.randrange(8)
        return bytes(data)

    def mutate(self, conn, pdu):
        """Under a right digest, or the target would look no further."""
        conn.encode(pdu)
        if self.chance(0.12):
            lengths, pdu.bhs[:] = pdu.bhs[4:8], self.spoil(pdu.bhs)
            pdu.given |= {"ahs_words", "data_length"}
            # A wrong length swallows the PDUs that follow, so keep it rare.
            if self.chance(0.9):
                pdu.bhs[4:8] = lengths
        elif self.chance(0.05):
            pdu.data, pdu.ahs = self.spoil(pdu.data), self.spoil(pdu.ahs)
        pdu.bad_data_digest = self.chance(0.03)
        pdu.bad_header_digest = self.chance(0.002)
        return pdu.encode(conn.header_digest, conn.data_digest)

    # Before login

    def bad_login(self):
        session = self.session
        names = encode_text(session.names())
        steps = [(0, names + b"AuthMethod=CHAP,None\0"), (0, b"CHAP_A=8,7,6,5\0"),
                 (0, b"CHAP_N=mutator\0CHAP_R=0x%s\0CHAP_I=1\0CHAP_C=0bAAAA\0" % (32 * b"5")),
                 (1, encode_text(self.offers(KEYS | LEADING_KEYS)))]
        conn = session.connect()
        for stage, text in steps:
            if self.chance(0.1):
                continue
            text = self.spoil(text) if self.chance(0.3) else text
            cut = self.random.randrange(len(text) + 1) if self.chance(0.3) else 0
            if cut:
                self.send(conn, LoginRequest(data=text[:cut], csg=stage, more=1))
            self.send(conn, LoginRequest(data=text[cut:], csg=stage, nsg=self.pick(1, 3, 3),
                                         transit=self.chance(0.5)))
            with suppress(TimeoutError):
                self.note(conn, Wire.recv(conn, 0.2))

    # After login

    def command(self, conn):
        lba, blocks = self.random.randrange(2048), self.pick(0, 1, 1, 8, 8, 17, 64, 600)
        size = 512 * blocks
        code, write, size = self.pick(
            *3 * [(cdb.read10(lba, blocks), 0, size), (cdb.write10(lba, blocks), 1, size)],
            (cdb.write16(1 << 40, blocks), 1, size), (cdb.write_same32(lba, 2), 1, 512),
            (cdb.compare_and_write(lba, 1), 1, 1024), (cdb.test_unit_ready(), 0, 0),
            (cdb.inquiry(page=self.pick(None, 0, 0x83, 0xB0)), 0, 255), (cdb.reserve6(), 0, 0),
            (cdb.release6(), 0, 0), (cdb.request_sense(), 0, 252), (cdb.report_luns(), 0, 4096),
            (cdb.mode_sense6(), 0, 255), (cdb.synchronize_cache(), 0, 0),
            (cdb.persistent_reserve_in(self.pick(0, 1, 2, 3)), 0, 4096))
        immediate = min(size, self.pick(0, 512, 4096)) if write else 0
        pdu = ScsiCommand(cdb=cdb.naca(code) if self.chance(0.1) else code, write=write,
                          read=bool(size) and not write, lun=self.pick(0, 0, 0, 1, 2, 9),
                          expected_length=self.pick(*EDGES) if self.chance(0.05) else size,
                          attr=self.pick(1, 1, 1, 1, 0, 2, 2, 3, 4), data=bytes(immediate),
                          final=not write or self.chance(0.8), immediate=self.chance(0.1))
        self.session.number(pdu)
        self.itts.append(pdu.itt)
        if not pdu.final:
            self.r2ts.append((conn, R2T(itt=pdu.itt, ttt=NO_TAG, offset=immediate,
                                        length=max(0, min(size, 4096) - immediate))))
        return [pdu]

    def data(self, conn):
        mine = [entry for entry in self.r2ts if entry[0] is conn or self.chance(0.05)]
        if not mine:
            return []
        self.r2ts.remove(mine[0])
        r2t, step = mine[0][1], self.pick(2048, 8192)
        end = r2t.offset + r2t.length
        return [DataOut(itt=r2t.itt, ttt=r2t.ttt, data_sn=number, offset=offset,
                        data=bytes(min(step, end - offset)), final=offset + step >= end)
                for number, offset in enumerate(range(r2t.offset, end, step))
                if not self.chance(0.03)]

    def some_itt(self):
        return self.pick(*self.itts[-6:])

    def management(self, conn):
        return [TmfRequest(function=self.pick(1, 1, 1, 1, 2, 3, 3, 4, 5, 6, 8, 8, 8, 9)
                           if self.chance(0.98) else 7, lun=self.pick(0, 0, 1, 9),
                           ref_itt=self.some_itt(), ref_cmd_sn=self.near(self.session.cmd_sn),
                           exp_data_sn=self.pick(0, 1, 5), immediate=self.chance(0.8))]

    def snack(self, conn):
        kind = self.pick(0, 0, 1, 1, 2, 3)
        return [Snack(type=kind, itt=self.some_itt(), ttt=self.pick(*self.acks[-2:]),
                      begin=self.near(conn.exp_stat_sn) if kind == 1 else self.pick(0, 0, 1, 4),
                      run=self.pick(0, 0, 1, 2))]

    def other(self, conn):
        if self.chance(0.08):
            return [LogoutRequest(reason=self.pick(0, 1, 2, 2), cid=self.pick(0, 1, 2),
                                  immediate=self.chance(0.5))]
        if self.chance(0.5):
            return [NopOut(data=bytes(self.pick(0, 3, 5000)), immediate=self.chance(0.5))]
        more = self.chance(0.2)
        return [TextRequest(data=self.pick(*TEXTS), more=more, final=not more and self.chance(0.8),
                            itt=0x7E00, ttt=self.pick(NO_TAG, self.acks[-1]))]

    def send(self, conn, pdu):
        conn.send(self.mutate(conn, pdu))
        self.sent += 1

    def note(self, conn, pdu):
        self.answers.add(type(pdu).__name__)
        if isinstance(pdu, R2T):
            self.r2ts.append((conn, pdu))
        elif getattr(pdu, "ttt", NO_TAG) != NO_TAG:
            self.acks.append(pdu.ttt)
        if (not isinstance(pdu, DataIn) or pdu.has_status) and self.chance(0.5):
            conn.exp_stat_sn = (pdu.stat_sn + pdu.takes_stat_sn) % (1 << 32)
        return pdu

    def listen(self, conn):
        """Past the session's own checks, which a spoilt request would trip."""
        with suppress(TimeoutError):
            while True:
                self.note(conn, Wire.recv(conn, self.pick(0, 0, 0, 0.02)))

    def reconnect(self, live):
        """Joins the session if it is still there, and reinstates it if not."""
        session = self.session
        if session.tsih:
            with suppress(Closed, LoginError):
                session.add_connection(self.offers(KEYS), cid=self.pick(0, 1, 2))
                return
        if not live:
            session.tsih = 0
            session.login(self.offers(KEYS | (LEADING_KEYS if session.target else {})))

    def step(self):
        session = self.session
        live = [conn for conn in session.connections if not conn.ended]
        if not live or self.chance(0.02):
            self.reconnect(live)
            return
        conn = self.pick(*live)
        try:
            if self.chance(0.01):
                conn.reset()
                return
            if self.chance(0.02):
                session.take_cmd_sn()
            for pdu in self.pick(*4 * [self.command], *3 * [self.data], self.management,
                                 self.snack, self.other)(conn):
                self.send(conn, pdu)
            self.listen(conn)
        except Closed:
            conn.close()

    def bad_session(self):
        for _ in range(self.pick(20, 60, 200)):
            self.step()
        conn = self.session.conn
        if not conn.ended:
            conn.send(NopOut(immediate=1, itt=LAST_TAG))
            with suppress(TimeoutError):
                while not isinstance(pdu := Wire.recv(conn, 0.5), NopIn) or pdu.itt != LAST_TAG:
                    self.note(conn, pdu)

    def run(self):
        options = dict(initiator=f"iqn.2026-01.org.example:bad{self.pick(1, 2)}", strict=False,
                       isid=self.pick(1, 2, 3), cmd_sn=self.pick(1, 0x7FFFFFF0, 0xFFFFFFF0),
                       chap=Chap(USER, SECRET) if self.chance(0.2) else None, timeout=PATIENCE)
        if self.chance(0.1):
            self.session = Session((self.export.address, self.export.port),
                                   **options | {"chap": None})
        else:
            self.session = client(self.export, **options)
        # The target may hang up or refuse at any point. It may not go silent in a login.
        with self.session, suppress(Closed, LoginError):
            self.bad_login() if self.chance(0.3) else self.bad_session()
        return self
