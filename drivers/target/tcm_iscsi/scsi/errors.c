// SPDX-License-Identifier: GPL-2.0
#include <linux/ktime.h>

#include "scsi/errors.h"

#define NO_SPACE		TCMI_SENSE(DATA_PROTECT, 0x27, 0x07)
#define ALLOCATING_SPACE	TCMI_SENSE(NOT_READY, 0x04, 0x14)
#define ALUA_TRANSITIONING	TCMI_SENSE(NOT_READY, 0x04, 0x0a)
#define ALUA_UNAVAILABLE	TCMI_SENSE(NOT_READY, 0x04, 0x0c)

const char *const tcmi_error_names[TCMI_ERROR_KINDS] = {
	[TCMI_ERROR_NO_SPACE] = "no_space",
	[TCMI_ERROR_MEDIUM] = "medium",
	[TCMI_ERROR_NOT_READY] = "not_ready",
	[TCMI_ERROR_CONFLICT] = "conflict",
	[TCMI_ERROR_BUSY] = "busy",
	[TCMI_ERROR_ABORTED] = "aborted",
	[TCMI_ERROR_OTHER] = "other",
};

/* This lock guards the errors. The pointers to those in use are kept newest first. */
static DEFINE_MUTEX(errors_lock);
static struct tcmi_error storage[TCMI_ERRORS_KEPT], *errors[TCMI_ERRORS_KEPT];
static unsigned int used;

/* Hosts find out what a LUN supports by asking for it with these, at every scan. */
static bool is_query(const struct tcmi_cmd *cmd)
{
	static const u8 queries[] = {
		INQUIRY, MODE_SENSE, MODE_SENSE_10, LOG_SENSE, MAINTENANCE_IN,
		SERVICE_ACTION_IN_16, RECEIVE_COPY_RESULTS,
	};

	return memchr(queries, cmd->cdb[0], sizeof(queries));
}

static int kind_of_sense(const struct tcmi_cmd *cmd, u32 sense)
{
	if (sense == NO_SPACE || sense == ALLOCATING_SPACE)
		return TCMI_ERROR_NO_SPACE;
	/* A host keeps testing the paths that ALUA tells it not to use. */
	if (sense >= ALUA_TRANSITIONING && sense <= ALUA_UNAVAILABLE &&
	    cmd->cdb[0] == TEST_UNIT_READY)
		return TCMI_NO_ERROR;

	switch (sense >> 16) {
	case NO_SENSE:
	case RECOVERED_ERROR:
	case UNIT_ATTENTION:
		return TCMI_NO_ERROR;
	case VOLUME_OVERFLOW:
		return TCMI_ERROR_NO_SPACE;
	case MEDIUM_ERROR:
	case HARDWARE_ERROR:
		return TCMI_ERROR_MEDIUM;
	case NOT_READY:
		return TCMI_ERROR_NOT_READY;
	case ABORTED_COMMAND:
		return TCMI_ERROR_ABORTED;
	case ILLEGAL_REQUEST:
		return is_query(cmd) ? TCMI_NO_ERROR : TCMI_ERROR_OTHER;
	default:
		return TCMI_ERROR_OTHER;
	}
}

static int kind_of(const struct tcmi_cmd *cmd, int status, u32 sense)
{
	switch (status) {
	case SAM_STAT_CHECK_CONDITION:
		return kind_of_sense(cmd, sense);
	case SAM_STAT_CONDITION_MET:
		return TCMI_NO_ERROR;
	case SAM_STAT_RESERVATION_CONFLICT:
		return TCMI_ERROR_CONFLICT;
	case SAM_STAT_BUSY:
	case SAM_STAT_TASK_SET_FULL:
		return TCMI_ERROR_BUSY;
	case SAM_STAT_TASK_ABORTED:
	case TCMI_NO_STATUS:
		return TCMI_ERROR_ABORTED;
	default:
		return TCMI_ERROR_OTHER;
	}
}

static bool repeats(const struct tcmi_error *error, const struct tcmi_cmd *cmd, int status,
		    u32 sense)
{
	const struct tcmi_task_set *set = cmd->set;
	const struct tcmi_host_name *host = &set->nexus->host->name;

	return error->status == status && error->sense == sense && error->cdb[0] == cmd->cdb[0] &&
	       error->lun == set->lun && error->backstore == set->backstore.id &&
	       error->host.tpg == host->tpg && !strcmp(error->host.initiator, host->initiator);
}

/*
 * Returns the place for a new error. When all are taken, it is that of the oldest error of the
 * most common kind, so that a flood of conflicts or aborts does not hide a bad block.
 */
static unsigned int make_room(void)
{
	unsigned int i, oldest = 0, counts[TCMI_ERROR_KINDS] = {};

	if (used < TCMI_ERRORS_KEPT) {
		errors[used] = &storage[used];
		return used++;
	}
	for (i = 0; i < used; i++)
		if (++counts[errors[i]->kind] >= counts[errors[oldest]->kind])
			oldest = i;
	return oldest;
}

/* Returns the kind of a command that has not succeeded, or TCMI_NO_ERROR if that is no fault. */
int tcmi_error_record(const struct tcmi_cmd *cmd, bool has_status)
{
	int status = has_status ? cmd->status : TCMI_NO_STATUS;
	u32 sense = status == SAM_STAT_CHECK_CONDITION ? tcmi_cmd_sense(cmd) : 0;
	const struct tcmi_task_set *set = cmd->set;
	int kind = kind_of(cmd, status, sense);
	struct tcmi_error *error;
	unsigned int i;

	/* Hosts scan for LUNs that are not mapped. */
	if (kind == TCMI_NO_ERROR || !set->lu)
		return TCMI_NO_ERROR;

	mutex_lock(&errors_lock);
	for (i = 0; i < used && !repeats(errors[i], cmd, status, sense); i++)
		;
	if (i == used) {
		i = make_room();
		*errors[i] = (struct tcmi_error){
			.kind = kind, .lun = set->lun, .backstore = set->backstore.id,
			.status = status, .sense = sense, .host = set->nexus->host->name,
		};
	}
	error = errors[i];
	memmove(errors + 1, errors, i * sizeof(*errors));
	errors[0] = error;
	error->time = ktime_get_real_seconds();
	error->count++;
	memcpy(error->cdb, cmd->cdb, sizeof(error->cdb));
	mutex_unlock(&errors_lock);
	return kind;
}

/* Copies the error with the index @age, where 0 is the newest, or returns false without one. */
bool tcmi_error_read(unsigned int age, struct tcmi_error *error)
{
	bool found;

	mutex_lock(&errors_lock);
	found = age < used;
	if (found)
		*error = *errors[age];
	mutex_unlock(&errors_lock);
	return found;
}
