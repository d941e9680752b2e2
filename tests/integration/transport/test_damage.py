# SPDX-License-Identifier: GPL-2.0
"""Real initiators at recovery level 0 get over a damaged PDU without their timeouts."""

import socket
import subprocess
import threading
import time
from contextlib import suppress

import pytest

from clients import pattern
from open_iscsi import OpenIscsi
from vm.lio import MIB, PORT
from vm.network import HOST_IPV4

COMMAND, MANAGEMENT, LOGIN, DATA_OUT = 1, 2, 3, 5
WRITE_BIT = 0x20
HEADER, DATA = 24, 52 + 100  # offsets of a bit: in CmdSN or a reserved field, and in the data
#: The initiators' own timeouts are longer. A loaded host can stretch the 2 s of a new login.
PATIENCE = 20


class Proxy:
    """Flips one bit in the next write's PDU of a kind. Header digests must be in use."""

    def __init__(self, target, data_digest):
        self._target, self._data_digest = target, data_digest
        self._server = socket.create_server((HOST_IPV4[0], 0))
        self.portal = "%s:%d" % self._server.getsockname()
        self.fault, self.aborts = None, 0
        threading.Thread(target=self._accept, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._server.shutdown(socket.SHUT_RDWR)
        self._server.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                near, far = self._server.accept()[0], socket.create_connection(self._target)
                for pump, ends in (self._forth, (near, far)), (self._back, (far, near)):
                    threading.Thread(target=self._run, args=(pump, *ends), daemon=True).start()

    @staticmethod
    def _run(pump, source, sink):
        with suppress(OSError), source:
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            pump(source, sink)
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)

    @staticmethod
    def _back(source, sink):
        while data := source.recv(65536):
            sink.sendall(data)

    def _forth(self, source, sink):
        digests = False
        with source.makefile("rb") as stream:
            while len(pdu := bytearray(stream.read(48))) == 48:
                opcode, length = pdu[0] & 0x3F, int.from_bytes(pdu[5:8], "big")
                sealed = digests and opcode != LOGIN
                pdu += stream.read(pdu[4] * 4 + -(-length // 4) * 4
                                   + sealed * (4 + 4 * (self._data_digest and length > 0)))
                digests |= opcode == LOGIN and b"SessionType=Normal" in pdu
                self.aborts += opcode == MANAGEMENT
                if (fault := self.fault) and fault[0] == opcode and (
                        opcode == DATA_OUT or pdu[1] & WRITE_BIT):
                    pdu[fault[1]] ^= 1
                    self.fault = None
                sink.sendall(pdu)

    def survives(self, fault, write):
        self.fault, start = fault, time.monotonic()
        write()
        print(f"opcode {fault[0]}, byte {fault[1]}: {time.monotonic() - start:.1f} s")
        assert not self.fault, "nothing was damaged"
        return not self.aborts


@pytest.mark.long
def test_open_iscsi(guest, lio):
    with Proxy((guest.address, PORT), data_digest=True) as proxy:
        export = lio.export(attrib={"advertised_addresses": proxy.portal})
        initiator = OpenIscsi(guest)
        initiator.configure({"node.conn[0].iscsi.HeaderDigest": "CRC32C",
                             "node.conn[0].iscsi.DataDigest": "CRC32C"})
        initiator.discover()
        with initiator.session(export.name, proxy.portal) as disk:
            for fault in (COMMAND, DATA), (COMMAND, HEADER), (DATA_OUT, DATA), (DATA_OUT, HEADER):
                data = pattern(MIB // 4, str(fault))
                guest.write("/tmp/data", data, create=True)
                assert proxy.survives(fault, lambda: guest.run(
                    "dd", "if=/tmp/data", f"of={disk}", "bs=256k", "oflag=direct",
                    timeout=PATIENCE))
                intact = export.store.read(0, len(data)) == data
                assert intact


@pytest.mark.needs("qemu-utils", "qemu-block-extra")
@pytest.mark.parametrize("opcode", [COMMAND, DATA_OUT], ids=["command", "data"])
def test_libiscsi(guest, lio, tmp_path, opcode):
    """It has no data digests."""
    data, image = pattern(MIB), tmp_path / "image"
    image.write_bytes(data)
    export = lio.export(param={"HeaderDigest": "CRC32C"})
    with Proxy((guest.address, PORT), data_digest=False) as proxy:
        assert proxy.survives((opcode, HEADER), lambda: subprocess.run(
            ["qemu-img", "convert", "-n", "-f", "raw", "--target-image-opts", image,
             f"driver=iscsi,transport=tcp,portal={proxy.portal},target={export.name},lun=0,"
             "header-digest=crc32c"], check=True, timeout=PATIENCE * guest.slowness))
    intact = export.store.read(0, len(data)) == data
    assert intact
