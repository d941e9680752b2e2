# SPDX-License-Identifier: GPL-2.0
"""Guests with other processors, page sizes and byte orders than the host's."""
