// SPDX-License-Identifier: GPL-2.0
#include <linux/errno.h>
#include <linux/kernel.h>

#include "text/refusal.h"

int tcmi_vrefuse(struct tcmi_refusal *refusal, enum tcmi_login_status status,
		 const char *fmt, va_list args)
{
	refusal->status = status;
	refusal->rejected = NULL;
	vsnprintf(refusal->reason, sizeof(refusal->reason), fmt, args);
	return -EPROTO;
}

int tcmi_refuse(struct tcmi_refusal *refusal, enum tcmi_login_status status,
		const char *fmt, ...)
{
	va_list args;
	int err;

	va_start(args, fmt);
	err = tcmi_vrefuse(refusal, status, fmt, args);
	va_end(args);
	return err;
}
