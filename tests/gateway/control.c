// SPDX-License-Identifier: GPL-2.0
/* Stands in for the client of the daemon, which is always there and agrees to everything. */
#include <string.h>

#include "control.h"

int control_start(double deadline)
{
	return 0;
}

int control_ask(const char *verb, const char *image, double deadline, char **data, size_t *size)
{
	if (data)
		*data = format("%s", "");
	if (size)
		*size = 0;
	return strcmp(verb, "role") ? 0 : ROLE_ACTIVE;
}

/* An image's id is its name, as in mapping.c. */
int control_identify(const char *verb, const struct config *config, const struct image *image,
		     const char *known, double deadline, char **text)
{
	*text = format("%s", image->rbd);
	return 0;
}

int control_once(const char *verb, const struct config *config, double deadline)
{
	return 0;
}

bool control_is_up(double deadline)
{
	return true;
}

bool control_is_back(double deadline)
{
	return true;
}
