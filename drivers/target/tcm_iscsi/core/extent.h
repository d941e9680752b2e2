/* SPDX-License-Identifier: GPL-2.0 */
/* What a command does to the blocks of an emulated disk, as far as its CDB says. */
#ifndef _TCMI_CORE_EXTENT_H
#define _TCMI_CORE_EXTENT_H

#include "core/backstore.h"
#include "core/request.h"

enum tcmi_use {
	TCMI_USE_UNKNOWN,	/* it names no blocks, but may wait for the medium */
	TCMI_USE_NONE,		/* the core answers it alone */
	TCMI_USE_READ,
	TCMI_USE_WRITE,
};

/**
 * struct tcmi_extent - the blocks of one command
 * @use: what it does to them
 * @first: for a read or a write, the first
 * @last: and the last
 */
struct tcmi_extent {
	enum tcmi_use use;
	u64 first;
	u64 last;
};

struct tcmi_extent tcmi_extent_of(const struct tcmi_request *req,
				  const struct tcmi_backstore *backstore);
bool tcmi_always_writes(u8 opcode);

/* Whether it matters which of the two runs first. */
static inline bool tcmi_extents_clash(const struct tcmi_extent *a, const struct tcmi_extent *b)
{
	return min(a->use, b->use) >= TCMI_USE_READ && max(a->use, b->use) == TCMI_USE_WRITE &&
	       a->first <= b->last && b->first <= a->last;
}

/* SBC-3 5.2: nothing may come between its read and its write. */
static inline bool tcmi_request_is_atomic(const struct tcmi_request *req,
					  const struct tcmi_backstore *backstore)
{
	return unlikely(req->cdb[0] == COMPARE_AND_WRITE) && !backstore->passes_through;
}

#endif
