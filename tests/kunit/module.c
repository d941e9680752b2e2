// SPDX-License-Identifier: GPL-2.0
/* The module that holds the suites. KUnit runs them when it is loaded. */

#include <linux/module.h>

MODULE_DESCRIPTION("KUnit suites of tcm_iscsi");
MODULE_LICENSE("GPL");
