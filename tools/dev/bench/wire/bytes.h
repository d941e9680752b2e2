/* SPDX-License-Identifier: GPL-2.0 */
#ifndef BENCH_BYTES_H
#define BENCH_BYTES_H

#include <stdint.h>

#define ARRAY_SIZE(a) (sizeof(a) / sizeof((a)[0]))

/* Unaligned integers of @size bytes. The compiler folds each loop into a move. */

static inline uint64_t get_be(const uint8_t *at, int size)
{
	uint64_t value = 0;

	for (int i = 0; i < size; i++)
		value = value << 8 | at[i];
	return value;
}

static inline uint64_t get_le(const uint8_t *at, int size)
{
	uint64_t value = 0;

	while (size--)
		value = value << 8 | at[size];
	return value;
}

static inline void put_be(uint8_t *at, int size, uint64_t value)
{
	for (; size--; value >>= 8)
		at[size] = value;
}

static inline void put_le(uint8_t *at, int size, uint64_t value)
{
	for (int i = 0; i < size; i++, value >>= 8)
		at[i] = value;
}

static inline uint64_t smaller(uint64_t a, uint64_t b)
{
	return a < b ? a : b;
}

#endif
