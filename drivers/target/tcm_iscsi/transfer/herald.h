/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Tells hosts of the unit attentions that no command has come for; RFC 7143 11.9. The
 * core tells a fabric of no change, so one work item makes rounds while there are sessions.
 */
#ifndef _TCMI_TRANSFER_HERALD_H
#define _TCMI_TRANSFER_HERALD_H

void tcmi_herald_start(void);
void tcmi_herald_stop(void);

#endif
