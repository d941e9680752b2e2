/* SPDX-License-Identifier: GPL-2.0 */
/* Strings. Running out of memory ends the program, so none of these fails. */
#ifndef _LIB_TEXT_H
#define _LIB_TEXT_H

#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>

#define EXIT_USAGE	2
#define PRINTF(a, b)	__attribute__((__format__(printf, a, b)))

/* Returns the result of an allocation, or ends the program if that is NULL. */
void *must(void *allocated);
/* Returns @text escaped as the module does it. The result lasts for three more calls. */
const char *shown(const char *text);

/* The caller frees what these four return. */
PRINTF(1, 2) char *format(const char *fmt, ...);
char *vformat(const char *fmt, va_list args);
/* Copies what follows @label in @text, up to one of @ends. It is empty if there is no label. */
char *text_after(const char *text, const char *label, const char *ends);
char *text_lower(const char *text);

/* Returns the length of the blank that @text begins with, or 0. A line's end is not a blank. */
size_t text_blank(const char *text);
char *text_skip_blanks(const char *text);
/* Strips the blanks and line ends that come along when text is pasted or read from a file. */
char *text_trim(char *text);
/* Returns the value of a command-line option, or exits with EXIT_USAGE if that is out of range. */
double option_number(const char *option, char *text, double min, bool whole);

#endif
