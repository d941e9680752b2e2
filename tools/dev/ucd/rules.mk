# SPDX-License-Identifier: GPL-2.0

UCD_TABLES := drivers/target/tcm_iscsi/name/ucd_tables.h
FIND_UNICODE = usr=$$($(PYTHON) -m ucd.reference)

.PHONY: name-tables
name-tables: python ## Regenerate the Unicode tables that names are normalized with
	$(FIND_UNICODE) && $(PYTHON) -m ucd --data "$$usr/share/unicode" $(UCD_TABLES)

LINT += lint-name-tables
lint-name-tables: python
	$(FIND_UNICODE) && $(PYTHON) -m ucd --data "$$usr/share/unicode" --check $(UCD_TABLES)

# What tests/host/test_name_oracles.py runs.
NAME_SOURCES := $(wildcard drivers/target/tcm_iscsi/name/*.[ch])
build/host/name_oracle: tests/host/name_oracle.c $(NAME_SOURCES) $(wildcard include/shim/*/*.h)
	@$(NEED) gcc libc6-dev libidn-dev libssl-dev python3
	@mkdir -p $(@D)
	$(FIND_UNICODE) && lib=$$usr/lib/$$(gcc -print-multiarch) && \
	gcc -O2 -Wall -Werror -Iinclude/shim -Idrivers/target/tcm_iscsi -o $@ $(filter %.c,$^) \
		-I"$$usr/include" -L"$$lib" -Wl,--disable-new-dtags,-rpath,"$$lib" \
		-licuuc -lidn -lcrypto
