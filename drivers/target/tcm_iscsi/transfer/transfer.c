// SPDX-License-Identifier: GPL-2.0
#include "transfer/transfer.h"

/* Never makes the reserved tag, whatever the lower half. */
u32 tcmi_transfer_tag(struct tcmi_transfer *xfer)
{
	if (!xfer->tag)
		xfer->tag = (xfer->task.sess->last_ttt++ % S16_MAX + 1) << 16;
	return xfer->tag;
}
