/* SPDX-License-Identifier: GPL-2.0 */
#ifndef BENCH_LOGIN_H
#define BENCH_LOGIN_H

#include "loadgen/session.h"
#include "wire/pdu.h"

/* Fills in the Login Request for the session's stage; its text goes to session->text. */
void login_compose(struct session *session, uint8_t header[BHS_SIZE]);
/* Takes a Login Response. Returns true in full-feature phase, or queues the next request. */
bool login_advance(struct session *session, const struct pdu *pdu);

#endif
