# SPDX-License-Identifier: GPL-2.0
"""A mock of sysfs and configfs, for tcm-iscsi --root."""

import json
import shutil
import subprocess

import admin_command

CLASS = "sys/class/tcm_iscsi"
TARGETS = "sys/kernel/config/target"
TARGET = "iqn.2026-01.org.example:target"
HOST = "iqn.2026-01.org.example:host"
TPG = f"{TARGETS}/iscsi/{TARGET}/tpgt_1"
HOSTILE = r"iqn.2026-01.org.example:é\x22}\x5c"  # as the module shows a quote and a backslash
LISTENER = "   0: 00000000:0CBC 00000000:0000 0A 00000000:00000000"


class Tree:
    def __init__(self, root):
        self.root = root

    def put(self, folder, **files):
        (self.root / folder).mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            (self.root / folder / name).write_text(f"{text}\n")

    def session(self, number, initiator=HOST, acl=HOST, commands=0):
        self.put(f"{CLASS}/session{number}", close="", logout="", params="InitialR2T=Yes",
                 info=f"initiator={initiator}\nalias=42\ntarget={TARGET}\nacl={acl}\n"
                      "acl_generated=0\ntpgt=1\nisid=400001370000\nstate=active",
                 connections="cid=0\tpeer=192.0.2.1:5000\ncid=1\tpeer=[2001:db8::1]:5001",
                 stats=f"commands={commands}\nread_bytes={2**64 - 1}\nwritten_bytes=2500000\n"
                       "in_flight=3\noldest_ms=1500")

    def triggered(self, name):
        return sorted(int(path.parent.name[7:]) for path in self.root.glob(f"{CLASS}/*/{name}")
                      if path.read_text() == "1")

    def use_in_tree(self):
        shutil.rmtree(self.root / CLASS)
        shutil.rmtree(self.root / "sys/module/tcm_iscsi")
        self.put("sys/module/iscsi_target_mod")

    def argv(self, *arguments):
        return [admin_command.build(), "--root", self.root, *arguments]

    def run(self, *arguments, status=0):
        result = subprocess.run(self.argv(*arguments), capture_output=True, text=True)
        assert result.returncode == status, result.stdout + result.stderr
        return result.stdout + result.stderr

    def json(self, *arguments, status=0):
        return json.loads(self.run("--json", *arguments, status=status))

    def losses(self, driver):
        found = self.json("switch", "--dry-run", "--force", driver)["losses"]
        return [loss["where"].rpartition("/")[2] for loss in found]


def serving_tree(root):
    tree = Tree(root)
    tree.put(CLASS, fabric="iscsi")
    tree.put("sys/module/tcm_iscsi/parameters", name_policy="fold")
    tree.put("proc/net", tcp=LISTENER)
    tree.put(TPG, enable=1)
    tree.put(f"{TPG}/np/0.0.0.0:3260", iser=0)
    tree.put(f"{TPG}/attrib", allowed_sources="any", redirect_address="none")
    tree.put(f"{TPG}/acls/{HOST}")
    tree.put("run")
    return tree
