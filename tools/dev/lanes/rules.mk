# SPDX-License-Identifier: GPL-2.0

K =
BACKEND ?= stock
LANES = $(PYTHON) -m lanes --driver '$(DRIVER)' --backend '$(BACKEND)' --filter '$(K)'

.PHONY: test test-all test-debug
test: python ## Run the short tests on KERNEL=6.12, 6.1 or new; takes K=, BACKEND= and DRIVER=
	@$(LANES) --short '$(KERNEL)' '$(KERNEL)' host

test-all: python ## Run the long tests too
	@$(LANES) '$(KERNEL)' host

# The debug guest uses two cores by itself, and one run counts the coverage of all tests.
test-debug: python ## Run KUnit and the integration tests under KASAN, UBSAN, lockdep and kmemleak
	@$(LANES) --jobs 1 debug
