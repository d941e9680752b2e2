/* SPDX-License-Identifier: GPL-2.0 WITH Linux-syscall-note */
/*
 * A program, the arbiter, decides persistent reservations, and tcm_iscsi enforces them. See
 * Documentation/arbiter.rst. Numbers are in the machine's byte order.
 */
#ifndef _UAPI_LINUX_TCM_ISCSI_H
#define _UAPI_LINUX_TCM_ISCSI_H

#include <linux/ioctl.h>
#include <linux/types.h>

#define TCMI_ARBITER_DEVICE		"tcm_iscsi_arbiter"	/* in /dev */

#define TCMI_ARBITER_NAME_SIZE		224
#define TCMI_ARBITER_PARAMETERS		24
#define TCMI_ARBITER_DATA_MAX		65535
#define TCMI_ARBITER_RULES_MAX		4096
#define TCMI_ARBITER_SHARED_MAX		8192
#define TCMI_ARBITER_HOLD_MAX		60000

/**
 * struct tcmi_arbiter_path - an I_T nexus
 * @initiator: the name of its ACL, filled up with one or more zero bytes
 * @isid: its ISID, as in the Login Request
 * @tpgt: the tag of its portal group
 */
struct tcmi_arbiter_path {
	char initiator[TCMI_ARBITER_NAME_SIZE];
	__u8 isid[6];
	__u16 tpgt;
};

/**
 * struct tcmi_arbiter_command - what read() gives: a command that waits for the arbiter
 * @id: the number that the answer must repeat
 * @path: the I_T nexus that has sent it
 * @cdb: its CDB, filled up with zeros
 * @length: the bytes of parameter list that came with it, up to the length in its CDB
 * @reserved: zero
 * @parameters: the first bytes of that parameter list
 */
struct tcmi_arbiter_command {
	__u64 id;
	struct tcmi_arbiter_path path;
	__u8 cdb[16];
	__u32 length;
	__u32 reserved;
	__u8 parameters[TCMI_ARBITER_PARAMETERS];
};

/**
 * struct tcmi_arbiter_answer - what write() takes, followed by any data for the host
 * @id: the number of the command
 * @status: GOOD, CHECK CONDITION, BUSY or RESERVATION CONFLICT
 * @key: with CHECK CONDITION the sense key from 1 to 15, and otherwise zero
 * @asc: with CHECK CONDITION the additional sense code, and otherwise zero
 * @ascq: with CHECK CONDITION its qualifier, and otherwise zero
 * @reserved: zero
 *
 * Only GOOD may have data, up to TCMI_ARBITER_DATA_MAX bytes, which the driver cuts to the
 * allocation length.
 */
struct tcmi_arbiter_answer {
	__u64 id;
	__u8 status;
	__u8 key;
	__u8 asc;
	__u8 ascq;
	__u32 reserved;
};

/* These flags give the state of an I_T nexus. Under a type for all registrants, each holds it. */
#define TCMI_RULE_REGISTERED			0x01
#define TCMI_RULE_HOLDER			0x02
/* These flags give events for it: three unit attentions, and the abort of its commands. */
#define TCMI_RULE_RESERVATIONS_PREEMPTED	0x04
#define TCMI_RULE_REGISTRATIONS_PREEMPTED	0x08
#define TCMI_RULE_RESERVATIONS_RELEASED		0x10
#define TCMI_RULE_ABORTED			0x20
/*
 * With this flag, the rule holds for every ISID of its initiator in its portal group, except those
 * that a rule without this flag registers.
 */
#define TCMI_RULE_ANY_ISID			0x40

/**
 * struct tcmi_arbiter_rule - a state or an event of one I_T nexus, which may have several
 * @path: the I_T nexus, which need not be known on this machine
 * @version: when it happened. What is not newer than the rules in force is not done again.
 * @flags: TCMI_RULE_*
 * @reserved: zero
 */
struct tcmi_arbiter_rule {
	struct tcmi_arbiter_path path;
	__u64 version;
	__u32 flags;
	__u32 reserved;
};

/**
 * struct tcmi_arbiter_rules - all that holds for a backstore
 * @version: grows with each change
 * @rules: the address of an array of struct tcmi_arbiter_rule
 * @count: its length
 * @type: the type of the reservation, as in SPC, or 0 for none
 */
struct tcmi_arbiter_rules {
	__u64 version;
	__u64 rules;
	__u32 count;
	__u32 type;
};

/* These three take the address of a backstore's number, its statistics/scsi_dev/indx. */
#define TCMI_ARBITER_SHARE	_IOW(0xdd, 0x80, __u32)	/* It has an arbiter from now on. */
#define TCMI_ARBITER_UNSHARE	_IOW(0xdd, 0x81, __u32)	/* It has none, and no rules. */
#define TCMI_ARBITER_SERVE	_IOW(0xdd, 0x82, __u32)	/* This open file is its arbiter. */
/* This sets the rules of the file's backstore, and returns once aborted commands have ended. */
#define TCMI_ARBITER_ENFORCE	_IOW(0xdd, 0x83, struct tcmi_arbiter_rules)
/* With 1, commands that access the file's backstore get BUSY, until the same call with 0. */
#define TCMI_ARBITER_PAUSE	_IOW(0xdd, 0x84, __u32)
/* For this many milliseconds from now, REPORT LUNS and commands to any missing LUN get BUSY. */
#define TCMI_ARBITER_HOLD	_IOW(0xdd, 0x85, __u32)
/* With 1, this file also reads REPORT TARGET PORT GROUPS, and answers with more descriptors. */
#define TCMI_ARBITER_GROUPS	_IOW(0xdd, 0x86, __u32)

#endif
