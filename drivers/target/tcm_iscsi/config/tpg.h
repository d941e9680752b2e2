/* SPDX-License-Identifier: GPL-2.0 */
/* tpgt_N/ with its attrib/, param/ and np/. */
#ifndef _TCMI_CONFIG_TPG_H
#define _TCMI_CONFIG_TPG_H

#include <target/target_core_fabric.h>

void tcmi_tpg_fill_fabric_ops(struct target_core_fabric_ops *ops);

#endif
