/* SPDX-License-Identifier: GPL-2.0 */
/* The administrator's interfaces: configfs and sysfs. */
#ifndef _TCMI_CONFIG_H
#define _TCMI_CONFIG_H

#include "session/session.h"

/* Registers with the target core as /sys/kernel/config/target/@name, in lower case. */
int tcmi_fabric_register(const char *name);
void tcmi_fabric_unregister(void);

int tcmi_sysfs_init(void);
void tcmi_sysfs_exit(void);
extern const struct tcmi_session_observer tcmi_sysfs_observer;

#endif
