# SPDX-License-Identifier: GPL-2.0
"""Generator of the Unicode tables that the driver normalizes names with."""
