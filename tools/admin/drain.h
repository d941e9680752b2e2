/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _ADMIN_DRAIN_H
#define _ADMIN_DRAIN_H

/* It lasts as long as the configuration that it belongs to: until the next boot. */
#define RUN_DIR		"run/tcm-iscsi"
#define DRAIN_FILE	RUN_DIR "/drained"

void lock_configuration(void);

#endif
