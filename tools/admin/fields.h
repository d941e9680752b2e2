/* SPDX-License-Identifier: GPL-2.0 */
/* The format of this command's own files: a series of strings that each end in a zero byte. */
#ifndef _ADMIN_FIELDS_H
#define _ADMIN_FIELDS_H

#include "lib/tree.h"

struct fields {
	char *data;
	size_t size, used;
};

int fields_open(struct fields *fields, const char *path);
bool fields_left(const struct fields *fields);
const char *fields_text(struct fields *fields);
char *fields_copy(struct fields *fields);
unsigned long long fields_number(struct fields *fields);
void fields_close(struct fields *fields);

void fields_put_text(FILE *file, const char *text);
void fields_put_number(FILE *file, unsigned long long number);

#endif
