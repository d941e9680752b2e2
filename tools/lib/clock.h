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

#endif
