# SPDX-License-Identifier: GPL-2.0

# Not "?=": these names are common in an environment, and mean something else there.
PORT = 3260
IMAGE = disk.img
SIZE =

.PHONY: run module
run: python ## Serve IMAGE=disk.img (SIZE=1G if new) from a guest on 127.0.0.1, PORT=3260
	@exec env $(VM) --kernel '$(KERNEL)' serve --driver '$(DRIVER)' \
		--image '$(IMAGE)' --size '$(SIZE)' --port '$(PORT)'

module: python ## Build tcm_iscsi.ko under build/ for the guests' KERNEL=6.12, 6.1, new or debug
	@$(VM) --kernel '$(KERNEL)' module
