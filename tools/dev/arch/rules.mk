# SPDX-License-Identifier: GPL-2.0

ARCHES = arm64 s390x ppc64el

ARCH_TESTS := tests/arch $(addprefix tests/integration/,login/test_names.py test_unload.py \
	login/test_chap.py::test_only_the_right_account_passes_with_every_algorithm_and_encoding)

.PHONY: test-arch
test-arch: python ## Cross-build and test on ARCHES='arm64 s390x ppc64el'; takes K=
	@$(NEED) python3-pytest
	@test -n '$(strip $(ARCHES))' || { echo "ARCHES names no architecture" >&2; exit 1; }
	@failed=; for arch in $(ARCHES); do \
		$(PYTHON) -m pytest $(ARCH_TESTS) --arch=$$arch -k '$(K)' || \
			failed="$$failed $$arch"; \
	done; test -z "$$failed" || { echo "Failed on:$$failed" >&2; exit 1; }
