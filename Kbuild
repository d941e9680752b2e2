# SPDX-License-Identifier: GPL-2.0

include $(src)/version.mk
export TCMI_VERSION

subdir-ccflags-y := -I$(src)/include
obj-m := drivers/target/tcm_iscsi/ drivers/target/tcm_disk/
