# SPDX-License-Identifier: GPL-2.0

BENCH_CFLAGS := -O2 -g -Wall -Wextra -Wno-unused-parameter -D_GNU_SOURCE -Itools/dev/bench
BENCH_PROGRAMS := $(addprefix build/bench/,loadgen limit sampler)

build/bench/loadgen: $(wildcard tools/dev/bench/loadgen/*.[ch] tools/dev/bench/wire/*.[ch])
build/bench/limit: tools/dev/bench/guest/limit.c $(wildcard tools/dev/bench/wire/*.[ch])
build/bench/sampler: tools/dev/bench/guest/sampler.c
$(BENCH_PROGRAMS):
	@$(NEED) gcc libc6-dev
	@mkdir -p $(@D)
	@echo "  CC      $@"
	@$(CC) $(BENCH_CFLAGS) $(CFLAGS) -o $@ $(filter %.c,$^)

.PHONY: loadgen
loadgen: build/bench/loadgen ## Build the load generator, for use against any target

bench_option = $(if $(2),--$(1)='$(2)')
BENCH_OPTIONS = --kernel=$(KERNEL) $(call bench_option,rows,$(ROWS)$(ROW)) \
	$(call bench_option,targets,$(TARGETS)) $(call bench_option,metrics,$(METRICS)) \
	$(call bench_option,rounds,$(ROUNDS)) $(call bench_option,seconds,$(SECONDS)) \
	$(call bench_option,out,$(OUT))

.PHONY: bench bench-scale bench-profile
bench: $(BENCH_PROGRAMS) ## Race the targets (ROWS= TARGETS= METRICS= ROUNDS= SECONDS= OUT=)
	@$(NEED) python3
	@$(PYTHON) -m bench main $(BENCH_OPTIONS)

bench-scale: $(BENCH_PROGRAMS) $(ADMIN) ## Measure many sessions, targets and ACLs (the same variables)
	@$(NEED) python3
	@$(PYTHON) -m bench scale $(BENCH_OPTIONS)

bench-profile: $(BENCH_PROGRAMS) ## Show where the guest's instructions go (ROW= TARGETS= SECONDS=)
	@$(NEED) python3
	@$(PYTHON) -m bench profile $(BENCH_OPTIONS)
