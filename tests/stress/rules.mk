# SPDX-License-Identifier: GPL-2.0

.PHONY: stress
stress: python ## Run the fuzzers and the stress tests in full, for about two hours; takes K= and SEED=
	@$(NEED) python3-pytest
	@test -n '$(K)' || $(MAKE) fuzz FUZZ_SECONDS=900
	@STRESS=full $(PYTHON) -m pytest tests/stress tests/integration/test_unload.py \
		--kernel=debug -k '$(K)' -v -rP
