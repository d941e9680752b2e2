/* SPDX-License-Identifier: GPL-2.0 */
/* The unit attentions that the fabric raises itself; RFC 3783 5 b, SAM-5 5.14. */
#ifndef _TCMI_SAM_ATTENTION_H
#define _TCMI_SAM_ATTENTION_H

#include "sam/command.h"

bool tcmi_attention_intercept(struct tcmi_command *cmd);
void tcmi_attention_save(struct tcmi_nexus *nexus);
int tcmi_attention_restore(struct tcmi_nexus *nexus);
void tcmi_attention_exit(void);

#endif
