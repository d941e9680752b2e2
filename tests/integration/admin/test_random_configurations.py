# SPDX-License-Identifier: GPL-2.0
"""Seeded configurations with odd but legal values come through a switch there and back."""

import random
from dataclasses import dataclass

import pytest

from effort import FIRST_SEED, effort
from pdu import Chap, Session, Status
from switching import common, on_stock_kernels, settings
from vm.lio import IN_TREE, OURS

pytestmark = [pytest.mark.needs("gcc", "libc6-dev"), *effort([on_stock_kernels], []),
              pytest.mark.long]

FLAG = (0, 1)
LENGTH = (512, 513, 65536, 16777215)
YES_NO = ("Yes", "No")
DIGESTS = ("None", "None,CRC32C", "CRC32C,None")
MARKS = ("Reject", "1", "2048~65535")
TPG_ATTRIB = {
    "authentication": FLAG, "cache_dynamic_acls": FLAG, "generate_node_acls": FLAG,
    "default_cmdsn_depth": (1, 33, 512), "default_erl": (0, 1, 2), "demo_mode_discovery": FLAG,
    "demo_mode_write_protect": FLAG, "fabric_prot_type": (0, 1, 3), "login_keys_workaround": FLAG,
    "login_timeout": (20, 30), "prod_mode_write_protect": FLAG, "t10_pi": FLAG,
    "tpg_enabled_sendtargets": FLAG}
PARAM = {
    "AuthMethod": ("CHAP,None", "None,CHAP"), "HeaderDigest": DIGESTS, "DataDigest": DIGESTS,
    "MaxConnections": (1, 65535), "InitialR2T": YES_NO, "ImmediateData": YES_NO,
    "MaxRecvDataSegmentLength": LENGTH, "MaxXmitDataSegmentLength": LENGTH,
    "MaxBurstLength": LENGTH, "FirstBurstLength": (512,), "DefaultTime2Wait": (0, 3600),
    "DefaultTime2Retain": (0, 3600), "MaxOutstandingR2T": (1, 65535), "DataPDUInOrder": YES_NO,
    "DataSequenceInOrder": YES_NO, "ErrorRecoveryLevel": (0, 1, 2), "IFMarker": YES_NO,
    "OFMarker": YES_NO, "IFMarkInt": MARKS, "OFMarkInt": MARKS,
    "TargetAlias": ("\n", "it's = 100% \"odd\" \\", "é", "007", "a" * 255)}
ACL_ATTRIB = {
    "authentication": (-1, 0, 1), "dataout_timeout": (2, 60), "dataout_timeout_retries": (1, 15),
    "default_erl": (0, 1, 2), "nopin_timeout": (0, 3, 60), "nopin_response_timeout": (3, 60),
    "random_datain_pdu_offsets": FLAG, "random_datain_seq_offsets": FLAG,
    "random_r2t_offsets": FLAG}
SECRETS = ("it's a $ecret", " padded ", "with a newline\n", "two\nlines", "é%00", "s" * 200)
NAMES = ("iqn.2026-01.org.example:{}", "iqn.2026-01.org.example:[{}]*'$x", "eui.02004567a425678{}",
         "iqn.2026-01.org.example:{}" + "x" * 190)
# Each port has one address, since the in-tree driver shares none.
PORTALS = {3260: "0.0.0.0", 860: "::", 65535: "::0", 3262: None}


@dataclass
class Login:
    """A host that must get in, and the LUNs that it must then find."""

    address: tuple[str, int]
    target: str
    initiator: str
    chap: Chap | None
    luns: list[int]

    def check(self, guest):
        with Session(self.address, self.target, self.initiator, chap=self.chap,
                     timeout=30 * guest.slowness).login() as session:
            for lun in self.luns:
                session.clear_attentions(lun=lun)
                assert session.start_read(0, 1, lun=lun).wait().status == Status.GOOD
            session.logout()


class Configuration:
    def __init__(self, lio, seed):
        self.lio, self.random, self.logins = lio, random.Random(seed), []
        self.stores = [lio.ramdisk(1 << 20) for _ in range(3)]
        lio.guest.mkdir(f"{self.stores[0].path}/alua/far")
        self.stores[0]["alua/far/tg_pt_gp_id"] = 9
        lio.fabric["cpus_allowed_list"] = self.random.choice(("0", "0-1", "1"))
        self.credentials(lio.fabric, "discovery_auth")
        lio.fabric["discovery_auth/enforce_discovery_auth"] = self.random.choice(FLAG)
        self.numbers = iter(self.random.sample(range(50, 65536), 9))
        for number, pattern in enumerate(self.random.sample(NAMES, 2)):
            self.target(pattern.format(number))

    def fill(self, node, group, choices):
        names = self.random.sample(list(choices), len(choices))
        node.set(group, **{name: self.random.choice(choices[name]) for name in names})

    def credentials(self, node, group="auth"):
        secret, mutual = self.random.sample(SECRETS, 2)
        user = self.random.choice(("me", "a b:c", "é"))
        node.set(group, userid=user, password=secret, password_mutual=mutual,
                 userid_mutual=self.random.choice(("NULL", "it")))
        return Chap(user, secret)

    def target(self, name):
        target = self.lio.target(name)
        target["param/cmd_completion_affinity"] = self.random.choice((-2, -1, 0))
        count = self.random.randint(1, 2)
        for tag, port in zip(self.random.sample((0, 1, 10, 65535), count),
                             self.random.sample(list(PORTALS), count)):
            self.tpg(name, target.tpg(tag), port)

    def tpg(self, name, tpg, port):
        guest, choice = self.lio.guest, self.random.choice
        self.fill(tpg, "attrib", TPG_ATTRIB)
        luns = {number: tpg.lun(store, number) for number, store in
                zip(self.random.sample((0, 1, 10, 255), 2), self.random.sample(self.stores, 2))}
        for lun in luns.values():
            if self.stores[0].path.endswith(guest.call("readlink", f"{lun.path}/link")[-12:]):
                lun["alua_tg_pt_gp"] = "far"
            lun["alua_tg_pt_write_md"], lun["alua_tg_pt_status"] = choice(FLAG), choice((0, 1, 2))
        hosts = [self.acl(tpg, pattern.format(7), luns) for pattern in self.random.sample(NAMES, 2)]
        chap = self.credentials(tpg)
        if tpg["attrib/generate_node_acls"] == "1":
            hosts.append(("iqn.2026-01.org.example:stranger", chap, list(luns)))
        if guest.exists(f"{tpg.path}/rtpi") and not choice(range(3)):
            tpg["rtpi"] = next(self.numbers)
        tpg.portal(PORTALS[port] or guest.address, port)
        tpg.enable()
        self.fill(tpg, "param", PARAM)
        if choice(range(4)):
            self.logins += [Login((guest.address, port), name, *host) for host in hosts]
        else:
            tpg.enable(False)

    def acl(self, tpg, name, luns):
        acl, choice = tpg.acl(name, map_luns=False), self.random.choice
        self.fill(acl, "attrib", ACL_ATTRIB)
        acl["cmdsn_depth"], acl["tag"] = choice((1, 512)), choice(("a b", "echoed\n", "t" * 63))
        mapped = self.random.sample((0, 2, 200), choice((0, 1, 2)))
        for number, lun in zip(mapped, luns.values()):
            acl.map(lun, number, write_protect=choice(FLAG))
        return name, self.credentials(acl), mapped


@pytest.mark.parametrize("seed", range(FIRST_SEED, FIRST_SEED + effort(2, 60)))
def test_there_and_back_changes_nothing_and_locks_nobody_out(admin, guest, lio, seed):
    first, second = (IN_TREE, OURS) if seed % 2 else (OURS, IN_TREE)
    lio.load(first)
    logins = Configuration(lio, seed).logins
    before = settings(lio)
    try:
        for driver in (second, first):
            admin("switch", driver)
            assert lio.driver == driver and common(settings(lio)) == common(before)
            for login in logins:
                login.check(guest)
        assert settings(lio) == before
    finally:
        lio.fabric["cpus_allowed_list"] = "0-1"
