/* SPDX-License-Identifier: GPL-2.0 */
/* Moves the running targets to another module, and back if that fails. */
#ifndef _ADMIN_MOVE_H
#define _ADMIN_MOVE_H

#include "journal.h"

enum outcome { SWITCHED, POSSIBLE, STOPPED, FAILED, ROLLED_BACK, BROKEN };

enum outcome move_begin(struct move *move);
enum outcome move_resume(struct move *move, bool onward, bool at_any_cost);
void move_forget_losses(struct move *move);

#endif
