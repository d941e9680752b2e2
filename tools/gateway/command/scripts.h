/* SPDX-License-Identifier: GPL-2.0 */
/* gateway-setup and gateway-role each take one word, and act on every image of the file. */
#ifndef _COMMAND_SCRIPTS_H
#define _COMMAND_SCRIPTS_H

#include "file/config.h"

/* Both return the exit status. */
int setup_main(int argc, char **argv);
int role_main(int argc, char **argv);

#endif
