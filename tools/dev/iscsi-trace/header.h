/* SPDX-License-Identifier: GPL-2.0 */
#ifndef TRACE_HEADER_H
#define TRACE_HEADER_H

#include <stdbool.h>
#include <stdint.h>

#define BHS_SIZE	48
#define MAX_HEADER_SIZE	(BHS_SIZE + 255 * 4)

enum role {
	INITIATOR,
	TARGET,
	ROLES
};

/* A field worth listing. */
struct field {
	const char *name;
	uint8_t offset, size;
	bool hex;
	uint8_t if_flag;	/* the field only counts with this bit of byte 1 */
};

struct opcode {
	const char *name;
	uint8_t flags_set;	/* bits of byte 1 that must be 1 */
	uint8_t flags_clear;	/* and 0 */
	uint16_t zero_words;	/* bit N: the Nth word of four bytes is reserved */
	uint8_t traits;
	const struct field *fields[7];	/* ends with NULL */
};

const struct opcode *header_opcode(const uint8_t *bhs, enum role sender);
bool header_is_plausible(const uint8_t *bhs, enum role sender);
bool header_is_login(const uint8_t *bhs);
uint32_t header_size(const uint8_t *bhs);
uint32_t header_data_length(const uint8_t *bhs);
uint32_t header_padded_length(const uint8_t *bhs);

#endif
