/* SPDX-License-Identifier: GPL-2.0 */
/* JSON on standard output, one document to a line. @key is NULL outside an object. */
#ifndef _ADMIN_JSON_H
#define _ADMIN_JSON_H

#include <stdbool.h>

void json_open(const char *key, char bracket);
void json_close(char bracket);
void json_string(const char *key, const char *text);
void json_number(const char *key, double value);
void json_digits(const char *key, const char *digits);
void json_bool(const char *key, bool value);

#endif
