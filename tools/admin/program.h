/* SPDX-License-Identifier: GPL-2.0 */
/* Running another program. */
#ifndef _ADMIN_PROGRAM_H
#define _ADMIN_PROGRAM_H

#include <stddef.h>

char *program_run(const char *const *argv, int stream, size_t *size, int *status);

#endif
