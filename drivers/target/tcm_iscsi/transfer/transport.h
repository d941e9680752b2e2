/* SPDX-License-Identifier: GPL-2.0 */
/* Joins sessions to task sets: the table of operations that each calls the other by. */
#ifndef _TCMI_TRANSFER_TRANSPORT_H
#define _TCMI_TRANSFER_TRANSPORT_H

#include "session/session.h"

extern const struct tcmi_scsi_ops tcmi_scsi_ops;

int tcmi_transport_init(void);
void tcmi_transport_exit(void);

#endif
