/* SPDX-License-Identifier: GPL-2.0 */
#undef TRACE_SYSTEM
#define TRACE_SYSTEM tcm_iscsi

#if !defined(_TRACE_TCM_ISCSI_H) || defined(TRACE_HEADER_MULTI_READ)
#define _TRACE_TCM_ISCSI_H

#include <linux/in6.h>
#include <linux/socket.h>
#include <linux/tracepoint.h>
#include <scsi/iscsi_proto.h>

#include "name/name.h"
#include "text/negotiation.h"

#define tcmi_show_opcode(opcode) __print_symbolic(opcode,	\
	{ ISCSI_OP_NOOP_OUT,		"NOP-Out" },		\
	{ ISCSI_OP_SCSI_CMD,		"Command" },		\
	{ ISCSI_OP_SCSI_TMFUNC,		"TMF" },		\
	{ ISCSI_OP_LOGIN,		"Login" },		\
	{ ISCSI_OP_TEXT,		"Text" },		\
	{ ISCSI_OP_SCSI_DATA_OUT,	"Data-Out" },		\
	{ ISCSI_OP_LOGOUT,		"Logout" },		\
	{ ISCSI_OP_SNACK,		"SNACK" },		\
	{ ISCSI_OP_NOOP_IN,		"NOP-In" },		\
	{ ISCSI_OP_SCSI_CMD_RSP,	"Response" },		\
	{ ISCSI_OP_SCSI_TMFUNC_RSP,	"TMF-Response" },	\
	{ ISCSI_OP_LOGIN_RSP,		"Login-Response" },	\
	{ ISCSI_OP_TEXT_RSP,		"Text-Response" },	\
	{ ISCSI_OP_SCSI_DATA_IN,	"Data-In" },		\
	{ ISCSI_OP_LOGOUT_RSP,		"Logout-Response" },	\
	{ ISCSI_OP_R2T,			"R2T" },		\
	{ ISCSI_OP_ASYNC_EVENT,		"Async" },		\
	{ ISCSI_OP_REJECT,		"Reject" })

/* @peer has room for either family. sn is the CmdSN or the StatSN. */
DECLARE_EVENT_CLASS(tcmi_pdu,
		    TP_PROTO(const struct sockaddr *peer, const struct iscsi_hdr *hdr),
		    TP_ARGS(peer, hdr),
		    TP_STRUCT__entry(__array(u8, peer, sizeof(struct sockaddr_in6))
				     __field(u8, opcode)
				     __field(u8, flags)
				     __field(u32, itt)
				     __field(u32, sn)
				     __field(u32, len)),
		    TP_fast_assign(memcpy(__entry->peer, (const void *)peer, sizeof(__entry->peer));
				   __entry->opcode = hdr->opcode & ISCSI_OPCODE_MASK;
				   __entry->flags = hdr->flags;
				   __entry->itt = be32_to_cpu((__force __be32)hdr->itt);
				   __entry->sn = be32_to_cpu(hdr->statsn);
				   __entry->len = ntoh24(hdr->dlength);),
		    TP_printk("peer=%pISpc opcode=%s flags=0x%02x itt=0x%08x sn=%u len=%u",
			      __entry->peer, tcmi_show_opcode(__entry->opcode), __entry->flags,
			      __entry->itt, __entry->sn, __entry->len));

DEFINE_EVENT(tcmi_pdu, tcmi_pdu_in,
	     TP_PROTO(const struct sockaddr *peer, const struct iscsi_hdr *hdr),
	     TP_ARGS(peer, hdr));

DEFINE_EVENT(tcmi_pdu, tcmi_pdu_out,
	     TP_PROTO(const struct sockaddr *peer, const struct iscsi_hdr *hdr),
	     TP_ARGS(peer, hdr));

TRACE_EVENT(tcmi_login,
	    TP_PROTO(const struct sockaddr *peer, const char *initiator, const char *target,
		     u16 status, const char *reason),
	    TP_ARGS(peer, initiator, target, status, reason),
	    TP_STRUCT__entry(__array(u8, peer, sizeof(struct sockaddr_in6))
			     __array(char, initiator, TCMI_NAME_MAX + 1)
			     __array(char, target, TCMI_NAME_MAX + 1)
			     __field(u16, status)
			     __array(char, reason, TCMI_REASON_SIZE)),
	    TP_fast_assign(memcpy(__entry->peer, (const void *)peer, sizeof(__entry->peer));
			   tcmi_escape(__entry->initiator, TCMI_NAME_MAX + 1, initiator,
				       strlen(initiator));
			   tcmi_escape(__entry->target, TCMI_NAME_MAX + 1, target, strlen(target));
			   __entry->status = status;
			   strscpy(__entry->reason, reason, TCMI_REASON_SIZE);),
	    TP_printk("peer=%pISpc initiator=\"%s\" target=\"%s\" status=0x%04x reason=\"%s\"",
		      __entry->peer, __entry->initiator, __entry->target, __entry->status,
		      __entry->reason));

/* A command is delivered, because its CmdSN has come up. */
TRACE_EVENT(tcmi_command_start,
	    TP_PROTO(u32 session, const struct iscsi_hdr *req, u64 lun, u8 opcode, u32 length),
	    TP_ARGS(session, req, lun, opcode, length),
	    TP_STRUCT__entry(__field(u32, session)
			     __field(u32, itt)
			     __field(u64, lun)
			     __field(u8, opcode)
			     __field(u32, length)),
	    TP_fast_assign(__entry->session = session;
			   __entry->itt = be32_to_cpu((__force __be32)req->itt);
			   __entry->lun = lun;
			   __entry->opcode = opcode;
			   __entry->length = length;),
	    TP_printk("session=%u itt=0x%08x lun=%llu opcode=0x%02x length=%u", __entry->session,
		      __entry->itt, __entry->lun, __entry->opcode, __entry->length));

/* A command is freed. Unless it was answered, it was aborted or lost. */
TRACE_EVENT(tcmi_command_end,
	    TP_PROTO(u32 session, const struct iscsi_hdr *req, u8 status, bool answered,
		     unsigned long born),
	    TP_ARGS(session, req, status, answered, born),
	    TP_STRUCT__entry(__field(u32, session)
			     __field(u32, itt)
			     __field(u8, status)
			     __field(bool, answered)
			     __field(u32, age_ms)),
	    TP_fast_assign(__entry->session = session;
			   __entry->itt = be32_to_cpu((__force __be32)req->itt);
			   __entry->status = status;
			   __entry->answered = answered;
			   __entry->age_ms = jiffies_to_msecs(jiffies - born);),
	    TP_printk("session=%u itt=0x%08x status=0x%02x answered=%d age_ms=%u", __entry->session,
		      __entry->itt, __entry->status, __entry->answered, __entry->age_ms));

#endif

#include <trace/define_trace.h>
