# SPDX-License-Identifier: GPL-2.0

# What tests/host/pr_machine.py runs.
build/host/pr_machine: tests/host/pr_machine.c include/uapi/linux/tcm_iscsi.h \
		$(wildcard tools/gateway/reservations/*.[ch])
	@$(NEED) gcc libc6-dev
	@mkdir -p $(@D)
	gcc -g -O1 -Wall -Werror -fsanitize=address,undefined -fno-sanitize-recover=all \
		-Iinclude/uapi -Itools/gateway -o $@.$$$$ $(filter %.c,$^) && mv $@.$$$$ $@
