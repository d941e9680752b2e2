# SPDX-License-Identifier: GPL-2.0
#
# Each tools/*/rules.mk and tests/*/rules.mk adds its own goals. A goal whose line ends in
# "## text" shows in "make help", and "LINT += goal" adds a step to "make lint".

KDIR ?= /lib/modules/$(shell uname -r)/build
KERNEL ?= 6.12

NEED := tools/need
PYTHON := PYTHONPATH=$(CURDIR)/tools /usr/bin/python3
LINT :=

MAKEFLAGS += --no-print-directory
.DELETE_ON_ERROR:

.PHONY: all
all: ## Build tcm_iscsi.ko for the running kernel, or for the one in KDIR=
	$(MAKE) -C $(KDIR) M=$(CURDIR) modules

include $(sort $(wildcard tools/*/rules.mk tests/*/rules.mk))

.PHONY: lint $(LINT)
lint: $(LINT) ## Run every static check

.PHONY: help
help: ## List these goals
	@sed -n 's/^\([a-z][a-z0-9-]*\):.*## /\1\t/p' $(MAKEFILE_LIST) | sort | \
		awk -F '\t' '{ printf "make %-14s %s\n", $$1, $$2 }'
