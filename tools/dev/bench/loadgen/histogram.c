// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>

#include "loadgen/histogram.h"
#include "wire/bytes.h"

/* A bucket's index is a small floating-point number: a shift, and the bits that survive it. */
void histogram_add(struct histogram *histogram, uint64_t time)
{
	int shift = 63 - __builtin_clzll(time | 1 << HISTOGRAM_BITS) - HISTOGRAM_BITS;

	histogram->buckets[(shift << HISTOGRAM_BITS) + (time >> shift)]++;
	histogram->count++;
	histogram->sum += time;
	if (time > histogram->most)
		histogram->most = time;
}

static uint64_t middle_of(uint64_t bucket)
{
	int shift = bucket >> HISTOGRAM_BITS ? (bucket >> HISTOGRAM_BITS) - 1 : 0;

	return ((bucket - (shift << HISTOGRAM_BITS)) << shift) + (1ull << shift) / 2;
}

static double percentile(const struct histogram *histogram, double percent)
{
	uint64_t seen = histogram->buckets[0], bucket = 0;

	while (seen < histogram->count * percent / 100)
		seen += histogram->buckets[++bucket];
	return smaller(middle_of(bucket), histogram->most) / 1e3;
}

void histogram_print(const struct histogram *histogram)
{
	if (!histogram->count) {
		printf("null");
		return;
	}
	printf("{\"mean\": %.1f, \"p50\": %.1f, \"p90\": %.1f, \"p99\": %.1f, \"p99.9\": %.1f, ",
	       histogram->sum / 1e3 / histogram->count, percentile(histogram, 50),
	       percentile(histogram, 90), percentile(histogram, 99), percentile(histogram, 99.9));
	printf("\"max\": %.1f}", histogram->most / 1e3);
}
