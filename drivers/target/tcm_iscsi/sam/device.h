/* SPDX-License-Identifier: GPL-2.0 */
/* The SCSI target device as a whole: its start and end, and those of each nexus. */
#ifndef _TCMI_SAM_DEVICE_H
#define _TCMI_SAM_DEVICE_H

#include "sam/command.h"

int tcmi_device_init(const struct tcmi_transport_ops *transport);
void tcmi_device_exit(void);

int tcmi_device_attach(struct tcmi_session *sess, const char *acl_name);
void tcmi_device_detach(struct tcmi_session *sess);

#endif
