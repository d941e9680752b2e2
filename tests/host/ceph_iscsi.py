# SPDX-License-Identifier: GPL-2.0
"""A gateway.conf object of ceph-iscsi, in version 11 of its format."""

TARGET = "iqn.2026-01.com.example:ceph-igw"
ESX1, ESX2, LINUX = (f"iqn.2026-01.com.example:{name}" for name in ("esx1", "esx2", "linux"))
WWNS = ("3f0c7a52-91d4-4e6b-8a1f-5b2e9c07d463", "c81e44b9-2d70-4f35-b6a8-0e9d13f7a25c")
DATES = {"created": "2026/01/05 10:00:00", "updated": "2026/02/11 16:30:00"}
ADDRESSES = ["192.0.2.102", "2001:db8::2", "192.0.2.101"]


def account(user="", secret="", mutual_user="", mutual_secret=""):
    return {"username": user, "password": secret, "password_encryption_enabled": False,
            "mutual_username": mutual_user, "mutual_password": mutual_secret,
            "mutual_password_encryption_enabled": False}


def disk(pool, wwn, owner):
    return {"pool": pool, "image": "vm", "wwn": wwn, "owner": owner, "pool_id": 2, "controls": {},
            "allocating_host": owner, "backstore": "user:rbd",
            "backstore_object_name": f"{pool}.vm", **DATES}


def portal(*own):
    return {"portal_ip_addresses": list(own), "gateway_ip_list": ADDRESSES, "tpgs": 2,
            "inactive_portal_ips": [address for address in ADDRESSES if address not in own]}


def member(name):
    return {"auth": account(f"{name}-user", f"{name}/secret@123"), "group_name": "esx",
            "luns": {"rbd/vm": {"lun_id": 0}, "fast/vm": {"lun_id": 1}}}


SAMPLE = {
    "version": 11, "epoch": 31, **DATES,
    "discovery_auth": account("seeker-1", "seeker-secret-1"),
    "gateways": {f"gw{n}.example.com": {"active_luns": 1, **DATES} for n in (1, 2)},
    "disks": {"rbd/vm": disk("rbd", WWNS[0], "gw1.example.com"),
              "fast/vm": disk("fast", WWNS[1], "gw2.example.com")},
    "targets": {TARGET: {
        "acl_enabled": True, "auth": account(), "controls": {}, "ip_list": ADDRESSES, **DATES,
        "portals": {"gw1.example.com": portal(ADDRESSES[2]),
                    "gw2.example.com": portal(*ADDRESSES[:2])},
        "disks": {"rbd/vm": {"lun_id": 0}, "fast/vm": {"lun_id": 7}},
        "groups": {"esx": {"members": [ESX1, ESX2], "disks": member("esx1")["luns"]}},
        "clients": {ESX1: member("esx1"), ESX2: member("esx2"), LINUX: {
            "auth": account("linux-user", "linux-secret-12", "target-user", "target-secret-1"),
            "group_name": "", "luns": {"fast/vm": {"lun_id": 3}}}}}},
}
