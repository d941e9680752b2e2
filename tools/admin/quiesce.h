/* SPDX-License-Identifier: GPL-2.0 */
/* Removes the portals, ends the sessions and disables the TPGs, and gives up if that stalls. */
#ifndef _ADMIN_QUIESCE_H
#define _ADMIN_QUIESCE_H

#include "journal.h"

enum quiesce_result {
	QUIESCED,
	QUIESCE_FAILED,		/* some portals and TPGs may still be shut */
	QUIESCE_PENDING,	/* a TPG is stuck in the kernel, and a process stays to reopen it */
};

/* After a stall, it opens the portals and TPGs of the move's plan again. */
enum quiesce_result quiesce(struct move *move);

#endif
