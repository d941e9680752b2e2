/* SPDX-License-Identifier: GPL-2.0 */
/* How a command reports a unit attention; SAM-5 5.14. */
#ifndef _TCMI_CORE_ATTENTION_H
#define _TCMI_CORE_ATTENTION_H

#include "core/path.h"
#include "core/request.h"

u32 tcmi_attention_sense(enum tcmi_attention attention);
unsigned long tcmi_attention_by_code(u8 asc, u8 ascq);
bool tcmi_attention_report(struct tcmi_path *path, struct tcmi_mailbox *box, unsigned long among,
			   struct tcmi_request *req);
void tcmi_attention_luns_reported(struct tcmi_path *path);

#endif
