# SPDX-License-Identifier: GPL-2.0
"""The login conformance suite behind tools/iscsi-conform."""
