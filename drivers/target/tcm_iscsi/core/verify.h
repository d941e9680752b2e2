/* SPDX-License-Identifier: GPL-2.0 */
/*
 * VERIFY on an emulated disk; SBC-3 5.29. The core would answer GOOD without a look, so
 * it gets a READ instead, into the pages behind the initiator's data.
 */
#ifndef _TCMI_CORE_VERIFY_H
#define _TCMI_CORE_VERIFY_H

#include "core/backstore.h"
#include "core/request.h"

#define TCMI_VERIFY_READ_SIZE	16

/* For a command, in this order. */
void tcmi_verify_admit(struct tcmi_request *req, const struct tcmi_backstore *backstore);
void tcmi_verify_as_read(const struct tcmi_request *req, const struct tcmi_backstore *backstore,
			 u8 cdb[TCMI_VERIFY_READ_SIZE]);
void tcmi_verify_compare(struct tcmi_request *req, const struct tcmi_facts *facts);

void tcmi_verify_advertise(struct tcmi_request *req, const struct tcmi_facts *facts);

#endif
