/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _SHIM_SCSI_ISCSI_PROTO_H
#define _SHIM_SCSI_ISCSI_PROTO_H

/* This has only the login PDUs, as laid out in RFC 7143 11.12 and 11.13. */
#include <linux/types.h>

#define ISCSI_OPCODE_MASK		0x3f
#define ISCSI_OP_IMMEDIATE		0x40
#define ISCSI_OP_LOGIN			0x03
#define ISCSI_OP_LOGIN_RSP		0x23

#define ISCSI_FLAG_LOGIN_TRANSIT	0x80
#define ISCSI_FLAG_LOGIN_CONTINUE	0x40
#define ISCSI_LOGIN_CURRENT_STAGE(f)	((f) >> 2 & 3)
#define ISCSI_LOGIN_NEXT_STAGE(f)	((f) & 3)

static inline u32 ntoh24(const u8 *p)
{
	return p[0] << 16 | p[1] << 8 | p[2];
}

static inline void hton24(u8 *p, u32 value)
{
	p[0] = value >> 16;
	p[1] = value >> 8;
	p[2] = value;
}

struct iscsi_login_req {
	u8 opcode, flags, max_version, min_version;
	u8 hlength, dlength[3];
	u8 isid[6];
	__be16 tsih;
	u32 itt;
	__be16 cid, reserved;
	__be32 cmdsn, exp_statsn;
	u8 tail[16];
};

struct iscsi_login_rsp {
	u8 opcode, flags, max_version, active_version;
	u8 hlength, dlength[3];
	u8 isid[6];
	__be16 tsih;
	u32 itt;
	__be32 reserved;
	__be32 statsn, exp_cmdsn, max_cmdsn;
	u8 status_class, status_detail;
	u8 tail[10];
};

#endif
