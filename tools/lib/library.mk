# SPDX-License-Identifier: GPL-2.0
#
# The library of the installed programs, and how those are compiled and linked.

PROGRAM_PACKAGES := gcc libc6-dev libjson-c-dev libkmod-dev
PROGRAM_CFLAGS = -O2 -g -Wall -Wextra -Wno-unused-parameter -Wno-missing-field-initializers \
	-Wno-sign-compare -fstack-protector-strong -D_FORTIFY_SOURCE=2 -D_GNU_SOURCE -pthread \
	-Itools -Itools/gateway -Iinclude/shim -Iinclude/uapi -Idrivers/target/tcm_iscsi
PROGRAM_HEADERS := $(wildcard $(addsuffix /*.h,tools/lib tools/admin tools/gateway tools/gateway/* \
	include/uapi/linux include/shim/linux drivers/target/tcm_iscsi/name) \
	drivers/target/tcm_iscsi/text/rate.h)
# objects PATTERNS: the object files for the C files that match
objects = $(patsubst %.c,build/objects/%.o,$(wildcard $1))

# The driver's code for names and rate limits is part of it, less stable.c, which only logins use.
LIBRARY := build/lib/libtcm-iscsi.a
LIBRARY_OBJECTS := $(filter-out %/stable.o, \
	$(call objects,tools/lib/*.c $(addprefix drivers/target/tcm_iscsi/,name/*.c text/rate.c)))

# link LIBRARIES: each file is renamed into place, since several runs of make may build it at once
define link
@mkdir -p $(@D)
@echo "  LD      $@"
@$(CC) -pthread $(CFLAGS) $(LDFLAGS) -o $@.$$$$ $^ -Wl,--as-needed -ljson-c -lkmod $1 && \
	mv $@.$$$$ $@
endef

.PHONY: program-needs
program-needs:
	@$(NEED) $(PROGRAM_PACKAGES)

build/objects/%.o: %.c $(PROGRAM_HEADERS) tools/lib/library.mk | program-needs
	@mkdir -p $(@D)
	@$(CC) $(PROGRAM_CFLAGS) $(CPPFLAGS) $(CFLAGS) -c -o $@.$$$$ $< && mv $@.$$$$ $@

# Each commit changes the version, so only the files that print it are told.
VERSION_OBJECTS := $(call objects,tools/admin/main.c tools/gateway/command/main.c)
$(VERSION_OBJECTS): PROGRAM_CFLAGS += -DVERSION='"$(TCMI_VERSION)"'
$(VERSION_OBJECTS): build/version-$(TCMI_VERSION)

build/version-$(TCMI_VERSION):
	@mkdir -p $(@D)
	@rm -f $(filter-out $@,$(wildcard build/version-*)) && touch $@

$(LIBRARY): $(LIBRARY_OBJECTS)
	@mkdir -p $(@D)
	@$(AR) rcs $@.$$$$ $^ && mv $@.$$$$ $@
