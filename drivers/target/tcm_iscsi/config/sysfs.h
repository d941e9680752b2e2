/* SPDX-License-Identifier: GPL-2.0 */
/*
 * /sys/class/tcm_iscsi: a device for each normal session, and the refused
 * logins. Documentation/monitoring.rst fixes the formats. Values are grouped in
 * a few files, because each file costs every login time, and so that a reader
 * gets values of one moment.
 */
#ifndef _TCMI_CONFIG_SYSFS_H
#define _TCMI_CONFIG_SYSFS_H

#include "session/session.h"

extern const struct tcmi_session_observer tcmi_sysfs_observer;

int tcmi_sysfs_init(void);
void tcmi_sysfs_exit(void);

#endif
