/* SPDX-License-Identifier: GPL-2.0 */
/* Reads the gateway's file. No code outside this folder knows which of two formats it had. */
#ifndef _FILE_READ_H
#define _FILE_READ_H

#include "file/config.h"

/* Returns NULL after it has reported each error as "FILE:LINE: what". */
struct config *config_read(const char *path);

#endif
