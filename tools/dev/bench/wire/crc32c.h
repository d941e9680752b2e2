/* SPDX-License-Identifier: GPL-2.0 */
#ifndef BENCH_CRC32C_H
#define BENCH_CRC32C_H

#include <stddef.h>
#include <stdint.h>

#define DIGEST_SIZE 4

/* Extends @crc, which is 0 or the result of an earlier call, over @data. */
uint32_t crc32c(uint32_t crc, const void *data, size_t size);

#endif
