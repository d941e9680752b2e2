/* SPDX-License-Identifier: GPL-2.0 */
/* The device through which a program decides reservations; see Documentation/arbiter.rst. */
#ifndef _TCMI_ARBITER_DEVICE_H
#define _TCMI_ARBITER_DEVICE_H

#include "arbiter/shared.h"

/**
 * struct tcmi_arbiter_ops - how the device calls the SCSI layer
 * @enforce: puts a table of rules in force, and waits for the commands that it aborts
 * @unshared: a backstore is no longer shared, so @enforce must stop waiting for it
 */
struct tcmi_arbiter_ops {
	int (*enforce)(struct tcmi_shared *shared, const struct tcmi_arbiter_rules *given);
	void (*unshared)(void);
};

int tcmi_arbiter_init(const struct tcmi_arbiter_ops *ops);
void tcmi_arbiter_exit(void);

#endif
