/* SPDX-License-Identifier: GPL-2.0 */
/* All times are in seconds. */
#ifndef _LIB_CLOCK_H
#define _LIB_CLOCK_H

#include <math.h>
#include <time.h>

#define NO_DEADLINE	INFINITY

double monotonic_time(void);
/* Returns @deadline, or the time @seconds from now if that comes first. */
double sooner(double deadline, double seconds);
void sleep_for(double seconds);
struct timespec timespec_of(double seconds);
/* Returns a time since the epoch as a local date and time. It lasts until the next call. */
const char *local_time_text(time_t time);

#endif
