/* SPDX-License-Identifier: GPL-2.0 */
/* Prints metrics in the text format of Prometheus, or as JSON. Names come without their prefix. */
#ifndef _ADMIN_SAMPLE_H
#define _ADMIN_SAMPLE_H

#include <stdbool.h>

void samples_begin(bool json);
void samples_end(void);
/* A name that ends in "_total" is a counter's, and any other is a gauge's. */
void sample_describe(const char *name, const char *help);
void sample_describe_histogram(const char *name, const char *help);
/* Prints one sample, and frees @value. @labels has keys and escaped values in turn, then NULL. */
void sample(const char *name, const char *const *labels, char *value);

#endif
