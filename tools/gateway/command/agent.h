/* SPDX-License-Identifier: GPL-2.0 */
/* The OCF resource agent, ocf:tcm-iscsi:gateway. */
#ifndef _COMMAND_AGENT_H
#define _COMMAND_AGENT_H

/* These times are in seconds. The agent advises them, and the printed configuration has them. */
#define AGENT_EXPORTS_TIMEOUT	120
#define AGENT_IMAGE_TIMEOUT	30
#define AGENT_MONITOR_TIMEOUT	15
#define AGENT_MONITOR_INTERVAL	5
/* Starting, repairing or stopping the exports gets one more second for this many images. */
#define AGENT_IMAGES_PER_SECOND	2
/* So does their monitor. */
#define AGENT_CHECKS_PER_SECOND	100

/* Does the action in argv[1], and returns its OCF status. */
int agent_main(int argc, char **argv);

#endif
