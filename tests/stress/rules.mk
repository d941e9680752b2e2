# SPDX-License-Identifier: GPL-2.0

MODELS := tests/integration/disks/test_disk_model.py tests/integration/reservations/test_fencing_model.py

.PHONY: stress
stress: python ## Run the fuzzers and the stress tests in full, for about four hours; takes K= and SEED=
	@$(NEED) python3-pytest
	@test -n '$(K)' || $(MAKE) fuzz FUZZ_SECONDS=900
	@STRESS=full $(PYTHON) -m pytest tests/stress tests/integration/test_unload.py $(MODELS) \
		--kernel=debug -k '$(K)' -v -rP
	@# The debug kernel cannot run EXTENDED COPY. Status 5 means that K= has left no test.
	@STRESS=full $(PYTHON) -m pytest $(MODELS) --kernel=6.12 -k '$(K)' || test $$? = 5
	@STRESS=full $(PYTHON) -m pytest $(MODELS) --kernel=6.12 --backend=tcm_disk -k '$(K)' || \
		test $$? = 5
