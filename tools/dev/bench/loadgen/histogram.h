/* SPDX-License-Identifier: GPL-2.0 */
#ifndef BENCH_HISTOGRAM_H
#define BENCH_HISTOGRAM_H

#include <stdint.h>

/* Each power of two has this many bits of buckets, so a percentile is within 1%. */
#define HISTOGRAM_BITS 6

/* Times in nanoseconds. */
struct histogram {
	uint64_t count, sum, most;
	uint64_t buckets[64 << HISTOGRAM_BITS];
};

void histogram_add(struct histogram *histogram, uint64_t time);
/* Prints a JSON object with the mean, the percentiles and the maximum in microseconds. */
void histogram_print(const struct histogram *histogram);

#endif
