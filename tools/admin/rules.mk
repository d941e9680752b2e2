# SPDX-License-Identifier: GPL-2.0

# This is the first rules.mk that the Makefile reads.
include tools/lib/library.mk

ADMIN := build/admin/tcm-iscsi
ADMIN_OBJECTS := $(call objects,tools/admin/*.c)

# A command that is newer than its sources is not built again for want of these.
.SECONDARY: $(ADMIN_OBJECTS) $(LIBRARY_OBJECTS) $(LIBRARY)

$(ADMIN): $(ADMIN_OBJECTS) $(LIBRARY)
	$(link)

build/admin/fault.so: tests/integration/lib/fault.c | program-needs
	@mkdir -p $(@D)
	@$(CC) -O2 -Wall -D_GNU_SOURCE -shared -fPIC -o $@.$$$$ $< -lkmod && mv $@.$$$$ $@

.PHONY: admin
admin: $(ADMIN) ## Build the tcm-iscsi command, as build/admin/tcm-iscsi
