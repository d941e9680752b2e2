# SPDX-License-Identifier: GPL-2.0

K =
LANES = $(PYTHON) -m lanes --driver '$(DRIVER)' --filter '$(K)'

.PHONY: test test-debug
test: python ## Run the tests on KERNEL=6.12, 6.1 or new; K= filters, DRIVER=in-tree swaps the driver
	@$(LANES) host '$(KERNEL)'

test-debug: python ## Run KUnit and the integration tests under KASAN, UBSAN, lockdep and kmemleak
	@$(LANES) debug
