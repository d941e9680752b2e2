# SPDX-License-Identifier: GPL-2.0

LINT_KERNELS := lint-kernel-6.1 lint-kernel-6.12 lint-kernel-new
LINT += $(LINT_KERNELS) lint-checkpatch lint-shell lint-flake8 lint-mypy manual

# The project's files, found without git so that an unpacked archive can be checked too.
FIND := find . \( -path ./build -o -name .git -o -name __pycache__ \) -prune -o -type f
# scripts INTERPRETER,TOP: the executable files under ./TOP whose first line names it
scripts = $(shell $(FIND) -path './$2*' -perm -u+x -exec awk \
	'FNR == 1 && /^\043!.*$1/ { print FILENAME } { nextfile }' {} +)

$(LINT_KERNELS): lint-kernel-%: python
	@echo "W=1 and sparse, kernel $*"
	@$(VM) --kernel $* check

lint-checkpatch: python
	@echo "checkpatch.pl --strict"
	@$(NEED) perl
	@source=$$($(VM) source) && \
		$(FIND) -name '*.[ch]' ! -name '*.mod.c' -printf '%P\0' | \
		xargs -0 -r -n 1 -P "$$(nproc)" tools/dev/lint/checkpatch "$$source"

lint-shell:
	@echo shellcheck
	@$(NEED) shellcheck
	@shellcheck $(sort $(call scripts,sh( |$$),) $(shell $(FIND) -name '*.sh' -print))

lint-flake8: python
	@echo flake8
	@$(NEED) flake8
	@$(PYTHON) -m flake8 . $(call scripts,python,)

lint-mypy: python
	@echo mypy --strict
	@$(NEED) mypy
	@$(PYTHON) -m mypy --no-error-summary --scripts-are-modules \
		$(sort $(shell find ./tools -name '*.py') $(call scripts,python,tools/))

manual: python ## Build the manual as HTML in build/manual; any warning fails it
	@echo sphinx
	@$(NEED) python3-sphinx
	@$(PYTHON) -m sphinx -q -W -E -C -D project=tcm_iscsi -D highlight_language=none \
		Documentation build/manual
