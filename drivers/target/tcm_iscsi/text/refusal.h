/* SPDX-License-Identifier: GPL-2.0 */
/* Why a login fails: a status for the peer and a reason for the administrator. */
#ifndef _TCMI_TEXT_REFUSAL_H
#define _TCMI_TEXT_REFUSAL_H

#include <linux/kernel.h>
#include <linux/types.h>

/* Status-Class in the high byte and Status-Detail in the low; RFC 7143 11.13.5 */
enum tcmi_login_status {
	TCMI_LOGIN_SUCCESS		= 0x0000,
	TCMI_LOGIN_MOVED_TEMPORARILY	= 0x0101,
	TCMI_LOGIN_MOVED_PERMANENTLY	= 0x0102,
	TCMI_LOGIN_INITIATOR_ERROR	= 0x0200,
	TCMI_LOGIN_AUTH_FAILED		= 0x0201,
	TCMI_LOGIN_FORBIDDEN		= 0x0202,
	TCMI_LOGIN_NOT_FOUND		= 0x0203,
	TCMI_LOGIN_REMOVED		= 0x0204,
	TCMI_LOGIN_BAD_VERSION		= 0x0205,
	TCMI_LOGIN_TOO_MANY_CONNECTIONS	= 0x0206,
	TCMI_LOGIN_MISSING_PARAMETER	= 0x0207,
	TCMI_LOGIN_CANNOT_INCLUDE	= 0x0208,
	TCMI_LOGIN_BAD_SESSION_TYPE	= 0x0209,
	TCMI_LOGIN_NO_SESSION		= 0x020a,
	TCMI_LOGIN_INVALID_REQUEST	= 0x020b,
	TCMI_LOGIN_TARGET_ERROR		= 0x0300,
	TCMI_LOGIN_UNAVAILABLE		= 0x0301,
	TCMI_LOGIN_NO_RESOURCES		= 0x0302,
};

#define TCMI_REASON_SIZE	128

/**
 * struct tcmi_refusal - why a login fails
 * @status: for the Login Response
 * @rejected: a key that the response answers with Reject, or NULL
 * @reason: one line for the log; of the peer's text it quotes only key names
 */
struct tcmi_refusal {
	enum tcmi_login_status status;
	const char *rejected;
	char reason[TCMI_REASON_SIZE];
};

/* These fill in @refusal and return -EPROTO. */
__printf(3, 4)
int tcmi_refuse(struct tcmi_refusal *refusal, enum tcmi_login_status status,
		const char *fmt, ...);
__printf(3, 0)
int tcmi_vrefuse(struct tcmi_refusal *refusal, enum tcmi_login_status status,
		 const char *fmt, va_list args);

#endif
