/* SPDX-License-Identifier: GPL-2.0 */
/* Prints the metrics of each host and of its LUNs, which go on across its sessions. */
#ifndef _ADMIN_LUN_METRICS_H
#define _ADMIN_LUN_METRICS_H

#include "session.h"

void lun_metrics(const struct sessions *sessions);

#endif
