/* SPDX-License-Identifier: GPL-2.0 */
/* The transport protocol services that iSCSI gives the SCSI layer; SAM-5 5.4. */
#ifndef _TCMI_FULL_FEATURE_TRANSPORT_H
#define _TCMI_FULL_FEATURE_TRANSPORT_H

int tcmi_transport_init(void);
void tcmi_transport_exit(void);

#endif
