# SPDX-License-Identifier: GPL-2.0

.PHONY: test-debian13
test-debian13: python ## As root: make run, test (with K=), deb and install on a fresh Debian 13
	@$(NEED) python3-pytest
	@$(PYTHON) -m pytest tests/debian13 --capture=no --verbose --kernel='$(KERNEL)' --inner='$(K)'
