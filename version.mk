# SPDX-License-Identifier: GPL-2.0
#
# The version of the modules, the commands and the packages. Its last number counts the commits, so
# that a later build sorts after an earlier one. It is 0 in a tree without the history.

tcmi-commits := $(shell git --git-dir='$(dir $(lastword $(MAKEFILE_LIST))).git' \
	rev-list --count HEAD 2>/dev/null)
TCMI_VERSION := 0.2.$(or $(tcmi-commits),0)
