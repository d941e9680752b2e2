# SPDX-License-Identifier: GPL-2.0

.PHONY: test-cluster
test-cluster: python ## Two gateways under Pacemaker, in front of a real Ceph; takes K= BACKEND=
	@$(NEED) python3-pytest
	@$(PYTHON) -m pytest tests/cluster --kernel='$(KERNEL)' -k '$(K)' -v -s -x
