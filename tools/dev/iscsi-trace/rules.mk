# SPDX-License-Identifier: GPL-2.0

TRACE_FLAGS := -D_GNU_SOURCE -Itools/dev/iscsi-trace -Itools/dev/bench
TRACE_FILES := $(wildcard tools/dev/iscsi-trace/*.[ch] tools/dev/bench/wire/crc32c.[ch]) \
	tools/dev/bench/wire/bytes.h

.PHONY: iscsi-trace
iscsi-trace: build/iscsi-trace ## Build the tool that lists the PDUs in a capture

build/iscsi-trace: $(TRACE_FILES)
	@$(NEED) gcc libc6-dev libpcap0.8-dev
	@mkdir -p $(@D)
	@echo "  CC      $@"
	@$(CC) -O2 -g -Wall -Wextra $(TRACE_FLAGS) $(CFLAGS) -o $@ $(filter %.c,$^) -lpcap

# The fuzzer stands in for both ends: it supplies the frames and checks the reports.
# crc32c.c asks for SSE 4.2 with a pragma that clang lacks.
build/fuzz/trace_fuzz: tests/fuzz/trace_fuzz.c $(filter-out %/main.c %/report.c,$(TRACE_FILES)) \
		| fuzz-packages
	@$(NEED) libpcap0.8-dev
	@mkdir -p $(@D)
	$(FUZZ_CC) $(TRACE_FLAGS) -Wno-unknown-pragmas -msse4.2 -o $@ $(filter %.c,$^)
