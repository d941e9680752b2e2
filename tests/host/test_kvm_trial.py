# SPDX-License-Identifier: GPL-2.0
"""The trial that tells a processor that boots Linux from one that only claims to."""

import pytest

from vm import kernels, kvm

pytestmark = pytest.mark.needs("qemu-system-x86")


@pytest.mark.parametrize("processor, boots", [
    (("-accel", "tcg", "-cpu", "Nehalem"), True),
    (("-accel", "tcg", "-cpu", "Nehalem", "-S"), False),
    (("-accel", "missing"), False),
], ids=["works", "stands still", "does not start"])
def test_only_a_processor_that_boots_passes(processor, boots):
    assert kvm.boots(kernels.get().image, processor, 100 if boots else 2) == boots
