// SPDX-License-Identifier: GPL-2.0
/* CRC32C, by the processor's instruction where it has one. */
#include <string.h>

#include "wire/crc32c.h"

#define POLYNOMIAL 0x82f63b78

static uint32_t by_table(uint32_t crc, const uint8_t *at, size_t size)
{
	static uint32_t table[256];

	if (!table[1]) {
		for (uint32_t byte = 0; byte < 256; byte++) {
			uint32_t entry = byte;

			for (int bit = 0; bit < 8; bit++)
				entry = entry >> 1 ^ (entry & 1 ? POLYNOMIAL : 0);
			table[byte] = entry;
		}
	}
	while (size--)
		crc = crc >> 8 ^ table[(crc ^ *at++) & 0xff];
	return crc;
}

#ifdef __x86_64__
#pragma GCC push_options
#pragma GCC target("sse4.2")
static uint32_t by_instruction(uint32_t crc, const uint8_t *at, size_t size)
{
	uint64_t word, wide = crc;

	for (; size >= sizeof(word); at += sizeof(word), size -= sizeof(word)) {
		memcpy(&word, at, sizeof(word));
		wide = __builtin_ia32_crc32di(wide, word);
	}
	for (crc = wide; size; size--)
		crc = __builtin_ia32_crc32qi(crc, *at++);
	return crc;
}

#pragma GCC pop_options
#endif

uint32_t crc32c(uint32_t crc, const void *data, size_t size)
{
#ifdef __x86_64__
	if (__builtin_cpu_supports("sse4.2"))
		return ~by_instruction(~crc, data, size);
#endif
	return ~by_table(~crc, data, size);
}
