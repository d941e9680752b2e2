/* SPDX-License-Identifier: GPL-2.0 */
#ifndef TRACE_PROBE_H
#define TRACE_PROBE_H

#include "flow.h"

enum answer probe_header(const struct flow *flow, uint64_t position, uint8_t *bhs);
enum answer probe_header_digest(const struct flow *flow, uint64_t position, const uint8_t *bhs);
enum answer probe_mark(const struct flow *flow, uint64_t mark, uint64_t *boundary);
enum answer probe_guess(const struct flow *flow, uint64_t position);

#endif
