// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <stdarg.h>
#include <string.h>

#include "daemon/log.h"
#include "lib/clock.h"

#define REPEAT_SECONDS	60

static __thread char last[512];
static __thread double logged;

int log_error(const char *fmt, ...)
{
	double now = monotonic_time();
	char text[sizeof(last)];
	va_list args;

	va_start(args, fmt);
	vsnprintf(text, sizeof(text), fmt, args);
	va_end(args);
	if (strcmp(text, last) || now > logged + REPEAT_SECONDS) {
		strcpy(last, text);
		logged = now;
		warnx("%s", text);
	}
	return -1;
}

const char *log_last_error(void)
{
	return last;
}
