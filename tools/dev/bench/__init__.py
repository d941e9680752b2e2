# SPDX-License-Identifier: GPL-2.0
"""Races storage targets against each other in one guest. Documentation/benchmarks.rst says how."""
