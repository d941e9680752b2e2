# SPDX-License-Identifier: GPL-2.0
"""QEMU's initiator, from the host, on each kind of backstore and both address families."""

import random
import subprocess

import pytest

from vm.lio import MIB

pytestmark = pytest.mark.needs("qemu-utils", "qemu-block-extra")

SIZE = 8 * MIB


def qemu_img(*arguments):
    result = subprocess.run(["qemu-img", *arguments], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.mark.parametrize("backstore, address", [
    ("fileio", "0.0.0.0"), ("iblock", "::"), ("ramdisk", "0.0.0.0")])
def test_written_image_compares_equal(lio, tmp_path, backstore, address):
    data = random.Random(backstore).randbytes(SIZE)
    image = tmp_path / "image"
    image.write_bytes(data)
    store = {"fileio": lio.fileio, "ramdisk": lio.ramdisk,
             "iblock": lambda size: lio.iblock(lio.null_blk(size))}[backstore](SIZE)
    export = lio.export(store, address=address)

    qemu_img("convert", "-n", "-W", "-f", "raw", "-O", "raw", image, export.url)

    assert "identical" in qemu_img("compare", "-f", "raw", "-F", "raw", image, export.url)
    if store.backing:
        intact = store.read(0, SIZE) == data  # apart, or pytest would try to show the difference
        assert intact
