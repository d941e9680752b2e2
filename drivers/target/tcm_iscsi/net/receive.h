/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Cuts the TCP stream into PDUs. One pass over the socket's queue takes in any
 * number of them, and copies each data segment once, to where it will be used.
 */
#ifndef _TCMI_NET_RECEIVE_H
#define _TCMI_NET_RECEIVE_H

#include "net/link.h"

int tcmi_rx_run(struct tcmi_link *link, size_t budget);

#endif
