/* SPDX-License-Identifier: GPL-2.0 */
/* These receive and send PDUs in Full Feature Phase. command.h has those of SCSI commands. */
#ifndef _TCMI_FULL_FEATURE_PDU_H
#define _TCMI_FULL_FEATURE_PDU_H

#include "session/conn.h"

/* dispatch.c */
extern const struct tcmi_link_ops tcmi_conn_link_ops;
void tcmi_conn_receive(struct tcmi_conn *conn);

/* output.c */
void tcmi_conn_send(struct tcmi_conn *conn);
bool tcmi_conn_has_work(const struct tcmi_conn *conn);

/* text.c */
int tcmi_text_header(struct tcmi_conn *conn);
size_t tcmi_exchange_size(const struct tcmi_conn *conn);
void tcmi_exchange_end(struct tcmi_conn *conn);

/* logout.c */
int tcmi_logout_header(struct tcmi_conn *conn);

/* async_event.c */
void tcmi_async_events_start(void);
void tcmi_async_events_stop(void);
void tcmi_async_events_send(struct tcmi_session *sess);

#endif
