# SPDX-License-Identifier: GPL-2.0

BENCH_CFLAGS := -O2 -g -Wall -Wextra -Wno-unused-parameter -D_GNU_SOURCE -Itools/bench
BENCH_PROGRAMS := $(addprefix build/bench/,loadgen limit sampler)

build/bench/loadgen: $(wildcard tools/bench/loadgen/*.[ch] tools/bench/wire/*.[ch])
build/bench/limit: tools/bench/guest/limit.c $(wildcard tools/bench/wire/*.[ch])
build/bench/sampler: tools/bench/guest/sampler.c
$(BENCH_PROGRAMS):
	@$(NEED) gcc libc6-dev
	@mkdir -p $(@D)
	@echo "  CC      $@"
	@$(CC) $(BENCH_CFLAGS) $(CFLAGS) -o $@ $(filter %.c,$^)

.PHONY: loadgen
loadgen: build/bench/loadgen ## Build the load generator, for use against any target
