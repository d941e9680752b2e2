/* SPDX-License-Identifier: GPL-2.0 */
/* The state of reservations as it is stored. See Documentation/reservations.rst. */
#ifndef _RESERVATIONS_FORMAT_H
#define _RESERVATIONS_FORMAT_H

#include "reservations/state.h"

#define PR_FORMAT_SIZE_MAX	(2 << 20)

/* Returns the bytes, which the caller frees, or NULL if there is no memory. */
void *pr_encode(const struct pr_state *state, size_t *size);
/*
 * An empty object is the initial state. Returns 0, -EPROTONOSUPPORT for a later format, or
 * -EBADMSG.
 */
int pr_decode(struct pr_state *state, const void *bytes, size_t size);

/*
 * An earlier release refuses any addition to that format, so a list beside it says which keys and
 * notices are for any ISID. These two act as those above. The second follows pr_decode(), and its
 * list may be older than the state.
 */
void *pr_encode_any_isid(const struct pr_state *state, size_t *size);
int pr_decode_any_isid(struct pr_state *state, const void *bytes, size_t size);

#endif
