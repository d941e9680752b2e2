# SPDX-License-Identifier: GPL-2.0
#
# Each tests/fuzz/NAME_fuzz.c is a libFuzzer target, linked with the driver's pure folders.
# NAME_fuzz.dict beside it, if there is one, is its dictionary.

FUZZERS ?= $(patsubst tests/fuzz/%_fuzz.c,%,$(wildcard tests/fuzz/*_fuzz.c))
FUZZ_SECONDS ?= 60

FUZZ_PURE := drivers/target/tcm_iscsi/name drivers/target/tcm_iscsi/text
FUZZ_HEADERS := $(wildcard $(FUZZ_PURE:=/*.h) include/shim/*/*.h tests/fuzz/*.h)
FUZZ_OBJECTS := $(patsubst %.c,build/fuzz/%.o,$(wildcard $(FUZZ_PURE:=/*.c)))
FUZZ_CC := clang -g -O1 -Wall -Werror -Wno-pointer-sign -fsanitize=fuzzer,address,undefined \
	-fno-sanitize-recover=all -Iinclude/shim -Idrivers/target/tcm_iscsi

.PHONY: fuzz-packages
fuzz-packages:
	@$(NEED) clang libclang-rt-dev llvm libssl-dev

$(FUZZ_OBJECTS): build/fuzz/%.o: %.c $(FUZZ_HEADERS) | fuzz-packages
	@mkdir -p $(@D)
	$(FUZZ_CC) -c -o $@ $<

build/fuzz/%_fuzz: tests/fuzz/%_fuzz.c $(FUZZ_OBJECTS) $(FUZZ_HEADERS) | fuzz-packages
	$(FUZZ_CC) -o $@ $< $(FUZZ_OBJECTS) -lcrypto

# The corpus grows from run to run. An input that fails is kept as build/fuzz/NAME-crash-*.
fuzz-%: build/fuzz/%_fuzz
	@mkdir -p build/fuzz/$*-corpus
	$< -max_total_time=$(FUZZ_SECONDS) -timeout=10 -print_final_stats=1 \
		-artifact_prefix=build/fuzz/$*- \
		$(addprefix -dict=,$(wildcard tests/fuzz/$*_fuzz.dict)) build/fuzz/$*-corpus

.PRECIOUS: build/fuzz/%_fuzz
.PHONY: fuzz
fuzz: $(FUZZERS:%=fuzz-%) ## Run each fuzzer, or those in FUZZERS=, for FUZZ_SECONDS=60
