/* SPDX-License-Identifier: GPL-2.0 */
/* Puts a CDB together from its PDU; RFC 7143 11.2.2. */
#ifndef _TCMI_TRANSFER_CDB_H
#define _TCMI_TRANSFER_CDB_H

#include "transfer/transfer.h"

int tcmi_cdb_read(struct tcmi_transfer *xfer, const u8 *ahs);
void tcmi_cdb_free(struct tcmi_transfer *xfer);

#endif
