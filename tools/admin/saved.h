/* SPDX-License-Identifier: GPL-2.0 */
/* The configuration that targetcli has saved, wherever the distribution keeps it. */
#ifndef _ADMIN_SAVED_H
#define _ADMIN_SAVED_H

#include <json-c/json.h>

/**
 * struct saved - one saveconfig.json
 * @path: its absolute path
 * @text: its text, or NULL if it cannot be read
 * @root: the object that it holds, or NULL if there is a @fault
 * @fault: a sentence that says why it cannot be used, or NULL
 */
struct saved {
	const char *path, *text;
	struct json_object *root;
	const char *fault;
};

/* Calls @visit for each file that exists, or may exist. */
void saved_read(void (*visit)(const struct saved *saved, void *data), void *data);
/* Returns the number of the line that @place is on, in @text. */
unsigned int saved_line(const char *text, const char *place);

#endif
