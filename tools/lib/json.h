/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Builds a JSON document with json-c. Closing its outermost bracket prints it, on one line of
 * standard output. @key is NULL outside an object.
 */
#ifndef _LIB_JSON_H
#define _LIB_JSON_H

#include <stdbool.h>

void json_open(const char *key, char bracket);
void json_close(void);
/* @text must be UTF-8, as all escaped text is. NULL becomes null. */
void json_string(const char *key, const char *text);
/* NAN becomes null. */
void json_number(const char *key, double value);
void json_count(const char *key, unsigned long long value);
/* Adds a number exactly as @digits spells it. A double would round a large counter. */
void json_digits(const char *key, const char *digits);
void json_boolean(const char *key, bool value);

#endif
