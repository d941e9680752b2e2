# SPDX-License-Identifier: GPL-2.0

TCMI_VERSION := 0.1.0

ADMIN := build/admin/tcm-iscsi
ADMIN_CFLAGS := -O2 -g -Wall -Wextra -Wno-unused-parameter -Wno-missing-field-initializers \
	-Wno-sign-compare -fstack-protector-strong -D_FORTIFY_SOURCE=2 -D_GNU_SOURCE -pthread \
	-DVERSION='"$(TCMI_VERSION)"' -Iinclude/shim -Idrivers/target/tcm_iscsi
# stable.c would need libcrypto, and only logins use it.
ADMIN_SOURCES := $(filter-out %/stable.c, \
	$(wildcard tools/admin/*.[ch] drivers/target/tcm_iscsi/name/*.[ch]))

$(ADMIN): $(ADMIN_SOURCES) $(wildcard include/shim/linux/*.h) tools/admin/rules.mk
	@$(NEED) gcc libc6-dev
	@mkdir -p $(@D)
	@echo "  CC      $@"
	@$(CC) $(ADMIN_CFLAGS) $(CPPFLAGS) $(CFLAGS) $(LDFLAGS) -o $@.$$$$ $(filter %.c,$^) && \
		mv $@.$$$$ $@

build/admin/fault.so: tests/integration/fault.c
	@mkdir -p $(@D)
	@$(CC) -O2 -Wall -D_GNU_SOURCE -shared -fPIC -o $@.$$$$ $< && mv $@.$$$$ $@

.PHONY: admin
admin: $(ADMIN) ## Build the tcm-iscsi command, as build/admin/tcm-iscsi
