# SPDX-License-Identifier: GPL-2.0
"""Runs real kernels under QEMU, for machines that cannot load modules."""
