// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <time.h>

#include "lib/clock.h"

struct timespec timespec_of(double seconds)
{
	return (struct timespec){ seconds, (seconds - (time_t)seconds) * 1e9 };
}

double monotonic_time(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec + now.tv_nsec / 1e9;
}

double sooner(double deadline, double seconds)
{
	double other = monotonic_time() + seconds;

	return other < deadline ? other : deadline;
}

void sleep_for(double seconds)
{
	struct timespec left = timespec_of(seconds);

	while (nanosleep(&left, &left) && errno == EINTR)
		;
}

const char *local_time_text(time_t time)
{
	const struct tm *local = localtime(&time);
	static char text[32];

	return local && strftime(text, sizeof(text), "%F %T", local) ? text : "";
}
