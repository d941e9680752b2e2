# SPDX-License-Identifier: GPL-2.0
"""The end of every run: all that the tests before did must have been given back."""

import pytest

from vm import kmemleak

pytestmark = pytest.mark.last


def test_module_unloads(guest, lio):
    module = f"/sys/module/{lio.driver}"
    assert guest.exists(module)
    lio.unload()
    assert not guest.exists(module)


@pytest.mark.kernels("debug")
def test_no_memory_has_leaked(guest, lio):
    # While the module is loaded, the stacks in a report have its symbols.
    leaks = kmemleak.scan(guest)
    lio.unload()
    leaks = leaks or kmemleak.scan(guest)
    assert not leaks, leaks
