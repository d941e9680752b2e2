/* SPDX-License-Identifier: GPL-2.0 */
/* The fabric's own directory, and the targets in it. */
#ifndef _TCMI_CONFIG_FABRIC_H
#define _TCMI_CONFIG_FABRIC_H

/* The name under which the fabric is registered. */
extern char tcmi_fabric_name[];

/* Registers with the target core as /sys/kernel/config/target/@name, in lower case. */
int tcmi_fabric_register(const char *name);
void tcmi_fabric_unregister(void);

#endif
