# SPDX-License-Identifier: GPL-2.0
#
# Each rules.mk under tools/ and tests/ adds its own goals. A goal whose line ends in
# "## text" shows in "make help", and "LINT += goal" adds a step to "make lint".

include version.mk

KDIR ?= /lib/modules/$(shell uname -r)/build
KERNEL ?= 6.12
DRIVER ?= tcm_iscsi

NEED := tools/need
PYTHON := PYTHONPATH=$(CURDIR)/tools/dev /usr/bin/python3
VM := $(PYTHON) -m vm
LINT :=

MAKEFLAGS += --no-print-directory
.DELETE_ON_ERROR:

.PHONY: all
all: ## Build both modules for the running kernel, or for the one in KDIR=
	@test -d $(KDIR) || test '$(origin KDIR)' != file || \
		$(NEED) gcc linux-headers-$$(uname -r) || :
	@test -d $(KDIR) || { \
		echo "There are no kernel headers in $(KDIR). Name others with KDIR=,"; \
		echo "or try the module in a guest with 'make run'."; exit 1; } >&2
	@command -v gcc >/dev/null || $(NEED) gcc
	$(MAKE) -C $(KDIR) M=$(CURDIR) modules

.PHONY: version
version: ## Print the version that a build of this tree gets
	@echo $(TCMI_VERSION)

.PHONY: python
python:
	@test -x /usr/bin/python3 || $(NEED) python3

include $(sort $(wildcard tools/*/rules.mk tools/dev/*/rules.mk tests/*/rules.mk))

.PHONY: lint $(LINT)
lint: $(LINT) ## Run every static check

.PHONY: clean
clean: ## Remove all that was built here; disk images and ~/.cache/tcm_iscsi stay
	rm -rf build
	find . -name .git -prune -o -type f \( -name '*.o' -o -name '*.ko' -o -name '*.mod' \
		-o -name '*.mod.c' -o -name '.*.cmd' -o -name '.*.d' -o -name '*.gcno' -o -name '*.gen' \
		-o -name Module.symvers -o -name modules.order \) -exec rm {} +

.PHONY: help
help: ## List these goals
	@sed -n 's/^\([a-z][a-z0-9-]*\):.*## /\1\t/p' $(MAKEFILE_LIST) | sort | \
		awk -F '\t' '{ printf "make %-14s %s\n", $$1, $$2 }'
