# SPDX-License-Identifier: GPL-2.0
"""Configures the SCSI target in a guest through configfs, with either iSCSI driver."""

import itertools
import os
import time
from collections.abc import Mapping
from dataclasses import dataclass

from .guest import Batch, Guest
from .host import Error

OURS, IN_TREE = "tcm_iscsi", "iscsi_target_mod"
DRIVERS = {"tcm_iscsi": OURS, "in-tree": IN_TREE}
# The modules behind fileio and iblock backstores.
STOCK, TCM_DISK = "stock", "tcm_disk"
BACKENDS = {STOCK: ("target_core_file", "target_core_iblock"), TCM_DISK: ("tcm_disk",)}

ROOT = "/sys/kernel/config/target"
NULL_BLK = "/sys/kernel/config/nullb"
SCSI_DEBUG = "/sys/bus/pseudo/drivers/scsi_debug"
SCSI_DEVICES = "/sys/bus/scsi/devices"
PORT = 3260
TARGET = "iqn.2026-01.org.example:target"
MIB = 1 << 20

# Peripheral device types
DISK, TAPE, OPTICAL, CHANGER = 0, 1, 5, 8

Value = str | bytes | int

# The attributes of a portal group that lets anyone in, to read and write.
OPEN: Mapping[str, Value] = {"authentication": 0, "generate_node_acls": 1,
                             "demo_mode_write_protect": 0}


def endpoint(address: str, port: int = PORT) -> str:
    return f"[{address}]:{port}" if ":" in address else f"{address}:{port}"


@dataclass(frozen=True)
class Node:
    """A directory in configfs. node["attrib/x"] reads a file; assigning to it writes."""

    guest: Guest
    path: str

    def __getitem__(self, name: str) -> str:
        return self.guest.read(f"{self.path}/{name}")

    def __setitem__(self, name: str, value: Value) -> None:
        self.guest.write(f"{self.path}/{name}", value)

    def set(self, group: str, /, **values: Value) -> None:
        """Writes several files of a subdirectory, such as "attrib", "param" or "auth"."""
        batch = Batch()
        for name, value in values.items():
            batch.write(f"{self.path}/{group}/{name}", value)
        self.guest.apply(batch)

    def _make(self, name: str) -> str:
        self.guest.mkdir(f"{self.path}/{name}")
        return f"{self.path}/{name}"

    def _link(self, name: str, to: "Node") -> "Node":
        path = f"{self.path}/{name}"
        self.guest.apply(Batch().mkdir(path).symlink(to.path, f"{path}/link"))
        return Node(self.guest, path)

    def _remove_children(self, *patterns: str) -> None:
        """Removes what the patterns match, in their order; one that ends in "@" means links."""
        search, removal = Batch(), Batch()
        for pattern in patterns:
            search.add("find", self.path, pattern.rstrip("@"), "l" if "@" in pattern else "d")
        for pattern, paths in zip(patterns, self.guest.apply(search)):
            for path in paths:
                if os.path.basename(path) not in ("discovery_auth", "default_tg_pt_gp"):
                    removal.add("unlink" if "@" in pattern else "rmdir", path)
        self.guest.apply(removal, timeout=60 + len(removal.operations))

    def _children(self) -> tuple[str, ...]:
        return ("*@",)

    def remove(self) -> None:
        """Removes it with all that is in it."""
        self._remove_children(*self._children())
        self.guest.rmdir(self.path)


_IN_ACL = ("lun_*/*@", "lun_*")
_IN_TPG = (*(f"acls/*/{name}" for name in _IN_ACL), "acls/*", "lun/*/*@", "lun/*", "np/*")
_IN_TARGET = (*(f"tpgt_*/{name}" for name in _IN_TPG), "tpgt_*")


@dataclass(frozen=True)
class Backstore(Node):
    backing: str | None  # the file or device in the guest

    def _backing(self) -> str:
        if self.backing is None:
            raise Error("this backstore can only be reached through its LUN")
        return self.backing

    def read(self, offset: int, size: int) -> bytes:
        """Reads behind the target's back. Both figures are in bytes."""
        return self.guest.read_bytes(self._backing(), offset, size)

    def write(self, offset: int, data: bytes) -> None:
        self.guest.write(self._backing(), data, offset)

    def _children(self) -> tuple[str, ...]:
        return ("alua/*",)


class Acl(Node):
    def map(self, lun: Node, number: int = 0, write_protect: bool = False) -> Node:
        mapped = self._link(f"lun_{number}", lun)
        mapped["write_protect"] = int(write_protect)
        return mapped

    def _children(self) -> tuple[str, ...]:
        return _IN_ACL


class Tpg(Node):
    def portal(self, address: str = "0.0.0.0", port: int = PORT) -> Node:
        return Node(self.guest, self._make(f"np/{endpoint(address, port)}"))

    def lun(self, store: Backstore, number: int = 0) -> Node:
        return self._link(f"lun/lun_{number}", store)

    def acl(self, name: str, map_luns: bool = True) -> Acl:
        """Admits an initiator, by default to the LUNs that exist now, under the same numbers."""
        acl = Acl(self.guest, self._make(f"acls/{name}"))
        for path in self.guest.find(self.path, "lun/*", "d") if map_luns else ():
            acl.map(Node(self.guest, path), int(path.rpartition("_")[2]))
        return acl

    def enable(self, enabled: bool = True) -> None:
        self["enable"] = int(enabled)

    def _children(self) -> tuple[str, ...]:
        return _IN_TPG


class Target(Node):
    def tpg(self, tag: int = 1) -> Tpg:
        return Tpg(self.guest, self._make(f"tpgt_{tag}"))

    def _children(self) -> tuple[str, ...]:
        return _IN_TARGET


@dataclass(frozen=True)
class Export:
    """An enabled target with one portal group and LUN 0."""

    name: str
    address: str
    port: int
    target: Target
    tpg: Tpg
    portal: Node
    lun: Node
    store: Backstore

    @property
    def url(self) -> str:
        return f"iscsi://{endpoint(self.address, self.port)}/{self.name}/0"


class Lio:
    """One driver and its configuration. To run two side by side, make one of these for each."""

    _numbers = itertools.count()

    def __init__(self, guest: Guest, driver: str = OURS, **parameters: str | int) -> None:
        self.guest = guest
        self.driver: str | None = None
        self.parameters: dict[str, str | int] = {}
        self.fabric = Node(guest, f"{ROOT}/iscsi")
        self.backend = STOCK
        self._loaded: set[str] = set()
        self._files: list[str] = []
        self._loops: list[str] = []
        self._mappings: list[str] = []
        self._mounts: list[str] = []
        self._scsi_hosts = 0
        self._modprobe("target_core_mod")
        self.load(driver, **parameters)

    def _modprobe(self, module: str, *parameters: str) -> None:
        if module not in self._loaded:
            self.guest.run("modprobe", module, *parameters)
            self._loaded.add(module)

    def load(self, driver: str | None = None, /, **parameters: str | int) -> None:
        """Loads a driver (the same, by default) in place of this one, whose targets go."""
        driver = driver or self.driver or OURS
        self.unload()
        self.guest.run("modprobe", driver, *(f"{key}={value}" for key, value in parameters.items()))
        self.driver, self.parameters = driver, parameters
        self.fabric = Node(self.guest, f"{ROOT}/{parameters.get('fabric', 'iscsi')}")
        self.guest.mkdir(self.fabric.path)

    def use_backend(self, backend: str) -> None:
        """Chooses who serves fileio and iblock backstores. None of those may exist."""
        if backend == self.backend:
            return
        # The core loads the stock modules when its first HBA is made.
        self.guest.apply(Batch().mkdir(f"{ROOT}/core/rd_mcp_999999")
                         .add("rmdir", f"{ROOT}/core/rd_mcp_999999"))
        self.guest.run("rmmod", *BACKENDS[self.backend])
        self.guest.run("modprobe", "--all", *BACKENDS[backend])
        self.backend = backend

    def unload(self) -> None:
        if self.driver:
            self.remove_targets()
            if self.guest.exists(self.fabric.path):
                self.guest.rmdir(self.fabric.path)
            if self.guest.exists(f"/sys/module/{self.driver}"):
                self.guest.run("rmmod", self.driver)
            self.driver = None

    def _let_sessions_end(self) -> None:
        """Keeps the in-tree driver's own races, of closing against removal, out of the tests."""
        deadline = time.monotonic() + 2 * self.guest.slowness
        for path in self.guest.find(self.fabric.path, "*/*/iscsi_instance/sessions", "f"):
            while self.guest.read(path) != "0" and time.monotonic() < deadline:
                time.sleep(0.05)

    def remove_targets(self) -> None:
        if self.driver == IN_TREE:
            self._let_sessions_end()
        self.fabric._remove_children(*(f"*/{name}" for name in _IN_TARGET), "*")

    def clear(self) -> None:
        """Removes every target and backstore, whoever made it, and the devices made here."""
        for name in self._mappings:
            self.guest.run("dmsetup", "resume", name)
        # A handler that is gone ends no commands. These refuse new ones, and fail the rest.
        for path in self.guest.find(f"{ROOT}/core", "user_*/*/action", "d"):
            if Node(self.guest, os.path.dirname(path))["enable"] == "1":
                Node(self.guest, path).set(".", block_dev=1, reset_ring=2)
        self.remove_targets()
        Node(self.guest, f"{ROOT}/core")._remove_children(*(
            f"{plugin}_*{below}"
            for plugin in ("rd_mcp", "fileio", "iblock", "xfileio", "xiblock", "pscsi", "user")
            for below in ("/*/alua/*", "/*", "")))
        while self._loops:
            self.guest.run("losetup", "--detach", self._loops.pop())
        while self._mounts:
            self.guest.run("umount", self._mounts.pop())
        while self._mappings:
            self.guest.run("dmsetup", "remove", "--retry", self._mappings.pop())
        if "null_blk" in self._loaded:
            Node(self.guest, NULL_BLK)._remove_children("*")
        if self._scsi_hosts:
            self.guest.write(f"{SCSI_DEBUG}/add_host", -self._scsi_hosts)
            self._scsi_hosts = 0
        while self._files:
            self.guest.unlink(self._files.pop())

    # Files and devices to put under a backstore

    def file(self, size: int = 64 * MIB) -> str:
        """A sparse file in the guest's memory."""
        path = f"/tmp/disk{next(self._numbers)}.img"
        self.guest.apply(Batch().write(path, b"", create=True).add("truncate", path, size))
        self._files.append(path)
        return path

    def loop(self, size: int = 64 * MIB, path: str | None = None) -> str:
        self._modprobe("loop")
        self._loops.append(self.guest.run("losetup", "--find", "--show", path or self.file(size))
                           .stdout.strip())
        return self._loops[-1]

    def null_blk(self, size: int = 64 * MIB, **settings: Value) -> str:
        """It keeps its data and completes at once, unless the settings say otherwise."""
        self._modprobe("null_blk", "nr_devices=0")
        name = f"nullb{next(self._numbers)}"
        self.guest.mkdir(f"{NULL_BLK}/{name}")
        defaults: dict[str, Value] = {"size": size // MIB, "memory_backed": 1, "irqmode": 0}
        Node(self.guest, NULL_BLK).set(name, **(defaults | settings), power=1)
        return f"/dev/{name}"

    def dm(self, table: str) -> str:
        """A device-mapper device. dmsetup takes the path that this returns."""
        self._modprobe("dm-mod")
        name = f"dm{next(self._numbers)}"
        self.guest.run("dmsetup", "create", name, stdin=table)
        self._mappings.append(name)
        return f"/dev/mapper/{name}"

    def mount(self, device: str, kind: str, options: str = "defaults",
              folder: str | None = None) -> str:
        """Mounts a file system, by default on a new folder, and returns the folder."""
        if folder is None:
            folder = f"/tmp/mount{next(self._numbers)}"
            self.guest.mkdir(folder)
        self.guest.run("mount", "-t", kind, "-o", options, device, folder)
        self._mounts.append(folder)
        return folder

    def scsi_debug(self, kind: int = DISK, block_size: int = 512,
                   physical_exponent: int = 0) -> str:
        """The address of a SCSI device that logs each CDB. All share one kind and 32 MiB."""
        self._modprobe("sd_mod")
        settings = Node(self.guest, SCSI_DEBUG)
        if "scsi_debug" in self._loaded and (block_size, physical_exponent) != (
                int(settings["sector_size"]), int(self.guest.read(
                    "/sys/module/scsi_debug/parameters/physblk_exp"))):
            self.guest.run("rmmod", "scsi_debug")
            self._loaded.remove("scsi_debug")
        # Some versions keep their lock after a WRITE SAME that brings no data.
        self._modprobe("scsi_debug", "add_host=0", "delay=0", "dev_size_mb=32", "opts=1",
                       "atomic_wr=1", "no_rwlock=1", f"sector_size={block_size}",
                       f"physblk_exp={physical_exponent}")
        others = self.guest.listdir(SCSI_DEVICES)
        settings.set(".", ptype=kind, add_host=1)
        self._scsi_hosts += 1
        deadline = time.monotonic() + 30 * self.guest.slowness
        while time.monotonic() < deadline:
            for address in set(self.guest.listdir(SCSI_DEVICES)) - set(others):
                if self._is_probed(address, kind):
                    return address
            time.sleep(0.01)
        raise Error("scsi_debug has made no device")

    def _is_probed(self, address: str, kind: int) -> bool:
        """The kernel scans a host, and then reads a disk's partitions, in the background."""
        if kind != DISK:
            return self.guest.exists(f"{SCSI_DEVICES}/{address}/scsi_device")
        try:
            return bool(self.guest.read_bytes(self.block_device(address) or "", 0, 1))
        except OSError:
            return False

    def block_device(self, address: str) -> str | None:
        paths = self.guest.find(f"{SCSI_DEVICES}/{address}", "block/*", "d")
        return f"/dev/{os.path.basename(paths[0])}" if paths else None

    # Backstores; keywords go to attrib/

    def _backstore(self, plugin: str, control: str, backing: str | None,
                   attributes: Mapping[str, Value]) -> Backstore:
        number = next(self._numbers)
        hba = f"{ROOT}/core/{plugin}_{number}"
        store = Backstore(self.guest, f"{hba}/disk{number}", backing)
        batch = Batch().mkdir(hba).mkdir(store.path).write(f"{store.path}/control", control)
        if plugin == "pscsi":
            # It insists on a path, but opens only a disk's. The serial number is the device's.
            batch.write(f"{store.path}/udev_path", backing or "none")
        batch.write(f"{store.path}/enable", 1)
        if plugin != "pscsi":
            # Only the first 25 digits go into the designator.
            batch.write(f"{store.path}/wwn/vpd_unit_serial", f"{number + 1:024x}" + "0" * 8)
        for name, value in attributes.items():
            batch.write(f"{store.path}/attrib/{name}", value)
        self.guest.apply(batch)
        return store

    def ramdisk(self, size: int = 8 * MIB, discard_data: bool = False,
                **attributes: Value) -> Backstore:
        control = f"rd_pages={size // 4096}" + ",rd_nullio=1" * discard_data
        return self._backstore("rd_mcp", control, None, attributes)

    def fileio(self, size: int = 64 * MIB, path: str | None = None, buffered: bool = False,
               async_io: bool = False, prefix: str = "", **attributes: Value) -> Backstore:
        path = path or self.file(size)
        control = f"fd_dev_name={path},fd_dev_size={size}" + ",fd_buffered_io=1" * buffered
        control += ",fd_async_io=1" * async_io
        return self._backstore(f"{prefix}fileio", control, path, attributes)

    def iblock(self, device: str | None = None, read_only: bool = False, prefix: str = "",
               **attributes: Value) -> Backstore:
        device = device or self.null_blk()
        return self._backstore(f"{prefix}iblock", f"udev_path={device}" + ",readonly=1" * read_only,
                               device, attributes)

    def pscsi(self, address: str, **attributes: Value) -> Backstore:
        """Passes commands to the SCSI device at an address such as "2:0:0:0"."""
        self._modprobe("target_core_pscsi")
        control = ",".join(f"scsi_{name}_id={value}" for name, value
                           in zip(("host", "channel", "target", "lun"), address.split(":")))
        return self._backstore("pscsi", control, self.block_device(address), attributes)

    def user(self, size: int = 64 * MIB, config: str = "test/", hw_max_sectors: int = 128,
             block_size: int = 512, **attributes: Value) -> Backstore:
        """Its commands wait, without a limit, for a handler that is started afterwards."""
        self._modprobe("target_core_user")
        control = (f"dev_config={config},dev_size={size},hw_max_sectors={hw_max_sectors},"
                   f"hw_block_size={block_size},cmd_ring_size_mb=1,nl_reply_supported=-1")
        return self._backstore("user", control, None, {"cmd_time_out": 0, **attributes})

    # Targets

    def target(self, name: str = TARGET) -> Target:
        return Target(self.guest, self.fabric._make(name))

    def export(self, store: Backstore | None = None, name: str = TARGET,
               address: str | None = None, port: int = PORT,
               attrib: Mapping[str, Value] = {}, param: Mapping[str, Value] = {}) -> Export:
        """Serves a backstore, by default a new fileio, to anyone; `attrib` overrides OPEN.

        The portal is on `address`, by default on all of the guest's IPv4 addresses.
        """
        store = store or self.fileio()
        target = self.target(name)
        tpg = target.tpg()
        lun = tpg.lun(store)
        tpg.set("attrib", **{**OPEN, **attrib})
        tpg.set("param", **param)
        portal = tpg.portal(address or "0.0.0.0", port)
        tpg.enable()
        reachable = {None: self.guest.address, "0.0.0.0": self.guest.address,
                     "::": self.guest.address6}.get(address, str(address))
        return Export(name, reachable, port, target, tpg, portal, lun, store)
