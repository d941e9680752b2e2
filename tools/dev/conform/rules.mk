# SPDX-License-Identifier: GPL-2.0

.PHONY: conformance
conformance: python ## Run the login suite on three targets and two initiators, or on DEVICES=
	@$(PYTHON) -m conform.survey $(DEVICES)
