# SPDX-License-Identifier: GPL-2.0

UCD_TABLES := drivers/target/tcm_iscsi/name/ucd_tables.h

.PHONY: name-tables
name-tables: ## Regenerate the Unicode tables that names are normalized with
	@$(NEED) python3 unicode-data
	$(PYTHON) -m ucd $(UCD_TABLES)

LINT += lint-name-tables
lint-name-tables:
	@$(NEED) python3 unicode-data
	$(PYTHON) -m ucd --check $(UCD_TABLES)

# What tests/host/test_name_oracles.py runs.
NAME_SOURCES := $(wildcard drivers/target/tcm_iscsi/name/*.[ch])
build/host/name_oracle: tests/host/name_oracle.c $(NAME_SOURCES) $(wildcard include/shim/*/*.h)
	@$(NEED) gcc libc6-dev libicu-dev libidn-dev libssl-dev unicode-data
	@mkdir -p $(@D)
	gcc -O2 -Wall -Werror -Iinclude/shim -Idrivers/target/tcm_iscsi -o $@ $(filter %.c,$^) \
		-licuuc -lidn -lcrypto
