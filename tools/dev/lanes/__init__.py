# SPDX-License-Identifier: GPL-2.0
"""Runs lint and the test suites side by side, and adds up their results."""
