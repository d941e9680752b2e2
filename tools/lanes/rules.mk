# SPDX-License-Identifier: GPL-2.0

K =
LANES = $(NEED) python3-pytest && $(PYTHON) -m lanes --driver '$(DRIVER)' --filter '$(K)'

.PHONY: test test-debug
test: python ## Run the tests on KERNEL=6.12 or 6.1; K= filters, DRIVER=in-tree swaps the driver
	@$(LANES) host '$(KERNEL)'

test-debug: python ## Run KUnit and the integration tests under KASAN, UBSAN, lockdep and kmemleak
	@$(LANES) debug
