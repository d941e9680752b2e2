# SPDX-License-Identifier: GPL-2.0

.PHONY: test-upgrade test-switch
test-upgrade: python ## Reload from each past release's module, which it takes from git
	@$(NEED) python3-pytest git
	@$(PYTHON) -m pytest tests/upgrade --kernel='$(KERNEL)'

test-switch: python ## Kill and fail a switch at every step, and try 60 seeds (K= SEED= STRIDE=)
	@$(NEED) python3-pytest
	@STRESS=full $(PYTHON) -m pytest tests/integration/admin/test_interrupted.py \
		tests/integration/admin/test_random_configurations.py \
		--kernel='$(KERNEL)' -k '$(K)' -v
