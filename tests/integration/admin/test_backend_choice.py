# SPDX-License-Identifier: GPL-2.0
"""tcm-iscsi backstores, and the boots that follow it. "make test-install" has a real reboot."""

import json
import os

import pytest

import admin_command
import standin_gateway
from pdu import Session, cdb
from stock_cli import targetcli
from switching import REGISTER, Host, keys
from vm.lio import BACKENDS, MIB, OURS, ROOT, STOCK, TARGET, TCM_DISK

pytestmark = [pytest.mark.kernels("6.1", "6.12", "new"), pytest.mark.needs("gcc", "libc6-dev"),
              pytest.mark.backend(STOCK), pytest.mark.long]

COMMAND = "/usr/local/sbin/tcm-iscsi"
CHOICE = "/etc/modprobe.d/tcm-iscsi-backstores.conf"
OPTIONS = "/etc/modprobe.d/test.conf"
SAVED = "/etc/rtslib-fb-target/saveconfig.json"


class Server:
    def __init__(self, guest, lio):
        self.guest, self.lio = guest, lio
        (self.module,) = guest.find("/lib/modules", f"*/updates/{TCM_DISK}.ko", "f")

    def __call__(self, *arguments, status=0):
        result = self.guest.run(COMMAND, "--json", *arguments, check=False)
        assert result.status == status, result.stdout + result.stderr
        self.errors = result.stderr
        self.serving()
        return json.loads(result.stdout)

    def serving(self):
        loaded = {name for names in BACKENDS.values() for name in names
                  if self.guest.exists(f"/sys/module/{name}")}
        (self.lio.backend,) = (name for name, modules in BACKENDS.items() if loaded == {*modules})
        return self.lio.backend

    def lose_module(self):
        self.guest.run("mv", self.module, "/tmp")

    def boot(self):
        """A new target core asks for its backends by name, when its first HBA is made."""
        self.lio.unload()
        self.guest.sh(f"""
            for path in {ROOT}/core/*_[0-9]*/*/ {ROOT}/core/*_[0-9]*/; do
                [ ! -d $path ] || rmdir $path
            done
            rmmod $(ls /sys/module/target_core_mod/holders) target_core_mod
            rm -rf /run/tcm-iscsi
            modprobe target_core_mod""")
        self.lio._loaded.discard("tcm_loop")
        self.guest.mark_log()
        self.guest.mkdir(f"{ROOT}/core/fileio_0")
        self.guest.rmdir(f"{ROOT}/core/fileio_0")
        self.log = self.guest.log()
        self.lio.load(OURS)
        return self.serving()


@pytest.fixture
def server(guest, lio):
    admin_command.build()
    guest.run("install", "-D", f"/src/{admin_command.PATH}", COMMAND)
    lio.ramdisk().remove()  # The core has now loaded the stock modules.
    server = Server(guest, lio)
    yield server
    if not guest.failure:
        guest.sh(f"rm -rf {CHOICE} {OPTIONS} {SAVED} {COMMAND} /run/tcm-iscsi; "
                 f"[ -e {server.module} ] || mv /tmp/{TCM_DISK}.ko {server.module}")


def is_thin(export):
    with Session((export.address, export.port), export.name).login() as session:
        session.clear_attentions()
        data = os.urandom(4096)
        session.write(0, data)
        assert session.read(0, 8) == data
        return bool(session.command(cdb.read_capacity16(), read=32).good().data[14] & 0x80)


def test_without_a_block_or_file_backstore_the_choice_holds_at_once(server, guest, lio):
    other = lio.export(lio.ramdisk(), f"{TARGET}-other", port=3261)
    guest.mkdir(f"{ROOT}/core/iblock_0")
    assert server("backstores", "--dry-run", TCM_DISK)["outcome"] == "possible"
    assert server.serving() == STOCK and not guest.exists(CHOICE)
    guest.mark_log()
    for backend in TCM_DISK, TCM_DISK, STOCK:
        result = server("backstores", backend)
        assert (result["outcome"], result["backstores"], result["backstores_at_boot"]) == (
            "switched", backend, backend)
        assert server.serving() == backend and guest.exists(f"{ROOT}/core/iblock_0")
        guest.run("modprobe", "--all", *BACKENDS[STOCK])  # as scripts do
    assert not guest.log() and not guest.exists(CHOICE) and not is_thin(other)


@pytest.mark.kernels("6.12")
@pytest.mark.timeout(300)
def test_under_running_luns_it_waits_for_a_boot_and_a_thick_disk_stays_thick(server, guest, lio):
    export = lio.export()
    export.store["udev_path"] = export.store.backing
    guest.run("targetctl", "save")
    saved = json.loads(guest.read(SAVED))["storage_objects"]
    result = server("backstores", TCM_DISK)
    assert (result["outcome"], result["backstores"], result["backstores_fallback"]) == (
        "at-boot", STOCK, None)
    assert not is_thin(export)

    assert (server.boot(), server.log) == (TCM_DISK, [])
    assert not guest.run("targetctl", "restore").stderr
    assert not is_thin(export)
    targetcli(guest, f"/backstores/fileio create new {lio.file()}", "saveconfig")
    after = {store["name"]: store for store in json.loads(guest.read(SAVED))["storage_objects"]}
    assert after.pop("new")["attributes"]["emulate_tpu"] == 1 and [*after.values()] == saved

    result = server("backstores", STOCK)
    assert (result["outcome"], server.serving()) == ("at-boot", TCM_DISK)
    assert {(one["backstore"], one["source"]) for one in result["warnings"]} == {
        ("fileio/new", "running"), ("fileio/new", SAVED)}
    assert (server.boot(), server.log) == (STOCK, [])
    guest.run("rm", "-rf", f"{os.path.dirname(SAVED)}/backup")


def test_what_is_listed_is_what_tcm_disk_refuses(server, guest, lio):
    ramfs = lio.mount("none", "ramfs")
    makers = [lambda: lio.fileio(MIB, f"{ramfs}/a disk", emulate_tpu=1),
              lambda: lio.fileio(MIB, "/dev/zero"), lambda: lio.fileio(MIB, pi_prot_type=1)]
    stores = [make() for make in makers]
    lio.fileio(emulate_tpu=1, block_size=4096), lio.iblock(lio.loop(), emulate_tpws=1)
    thick = lio.null_blk()
    guest.write(SAVED, json.dumps({"storage_objects": [
        {"plugin": "block", "name": "saved", "dev": thick, "attributes": {"emulate_tpws": 1}}]}),
        create=True)
    makers.append(lambda: lio.iblock(thick, emulate_tpws=1))

    result = server("backstores", TCM_DISK, status=3)
    assert not guest.exists(CHOICE) and guest.listdir(ramfs) == ["a disk"]
    assert [(one["backstore"], one["reason"]) for one in result["refused"]] == [*zip(
        (*(f"fileio/{os.path.basename(store.path)}" for store in stores), "block/saved"),
        (f"emulate_tpu=1: {ramfs}/a disk is on a file system that cannot punch holes",
         "/dev/zero is no regular file or block device",
         "pi_prot_type=1: tcm_disk has no protection information",
         f"emulate_tpws=1: {thick} cannot discard"))]
    assert server("backstores", "--force", TCM_DISK)["outcome"] == "at-boot"
    assert server.boot() == TCM_DISK
    for make in makers:
        with pytest.raises(OSError):
            make()


def test_if_tcm_disk_does_not_load_the_stock_ones_serve_and_status_says_so(server, guest, lio):
    server("backstores", TCM_DISK)
    server.lose_module()
    assert server.boot() == STOCK
    assert server.log == ["tcm-iscsi: tcm_disk does not load, so the stock backstores serve: "
                          "Module tcm_disk not found"]
    assert server("status")["backstores_fallback"] == "Module tcm_disk not found"
    assert server("backstores", TCM_DISK, status=1)["backstores"] == STOCK
    assert "Module tcm_disk not found" in server.errors

    guest.run("mv", f"/tmp/{TCM_DISK}.ko", server.module)
    assert server("backstores", TCM_DISK)["backstores_fallback"] is None
    assert is_thin(lio.export())


@pytest.mark.kernels("6.12")
def test_a_boot_does_without_the_command_and_then_without_the_module(server, guest):
    server("backstores", TCM_DISK)
    guest.run("rm", COMMAND)
    assert (server.boot(), server.log) == (TCM_DISK, [])
    server.lose_module()
    assert (server.boot(), server.log) == (STOCK, [])


@pytest.mark.kernels("6.12")
def test_a_swap_that_fails_puts_the_stock_ones_back(server, guest, lio):
    guest.mkdir(f"{ROOT}/core/fileio_0")
    guest.run("modprobe", TCM_DISK, "prefix=x")
    result = guest.run(COMMAND, "backstores", TCM_DISK, check=False)
    assert result.status == 1 and "prefix=x; unload it first" in result.stderr
    guest.run("rmmod", TCM_DISK)
    result = guest.run("env", f"LD_PRELOAD=/src/{admin_command.FAULTS}", "FAULT=fail",
                       "FAULT_AT=target_core_file", "FAULT_SKIP=0", COMMAND, "backstores", TCM_DISK,
                       check=False)
    assert result.status == 1 and "cannot unload target_core_file" in result.stderr
    assert server.serving() == STOCK and not guest.exists(CHOICE)
    assert guest.exists(f"{ROOT}/core/fileio_0") and not is_thin(lio.export())


@pytest.mark.kernels("6.12")
@pytest.mark.backend(TCM_DISK)
def test_switch_and_reload_keep_the_disks_and_their_keys_on_tcm_disk(admin, guest, lio, export):
    Host(guest, "member").reserve_out(REGISTER, action_key=1)
    before = keys(export.store)
    for arguments in ("switch", "in-tree"), ("switch", OURS), ("reload",):
        assert admin(*arguments)["outcome"] == "switched"
        assert keys(export.store) == before and is_thin(export)
    assert admin("status")["backstores"] == TCM_DISK


@pytest.mark.kernels("6.12")
@pytest.mark.backend(TCM_DISK)
def test_the_gateway_applies_its_file_on_tcm_disk(guest, lio):
    gateway = standin_gateway.Gateway(lio)
    try:
        guest.mark_log()
        assert gateway.apply(standin_gateway.cluster(standin_gateway.image("data", 0)))
        assert gateway.apply() == 0 and gateway.store("data")["enable"] == "1"
        assert guest.read(f"/sys/module/{TCM_DISK}/refcnt") != "0"
        assert not [line for line in guest.log() if "already registered" in line]
    finally:
        gateway.tidy()
