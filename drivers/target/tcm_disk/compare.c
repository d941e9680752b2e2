// SPDX-License-Identifier: GPL-2.0
/* VERIFY, WRITE AND VERIFY and COMPARE AND WRITE. */
#include "disk.h"

/* The values of the BYTCHK field of VERIFY; SBC-3 5.29. */
enum check { CHECK_MEDIUM, CHECK_DATA, CHECK_PATTERN = 3 };

/* @theirs has room for @len bytes. A miscompare is reported with its offset in the host's data. */
static int compare_with_host(struct tcmd_cmd *cmd, u32 offset, const u8 *ours, u8 *theirs, u32 len)
{
	u32 i = 0;

	tcmd_get_data(cmd->se_cmd, offset, theirs, len);
	if (!memcmp(ours, theirs, len))
		return 0;
	while (ours[i] == theirs[i])
		i++;
	cmd->information = offset + i;
	return TCMD_MISCOMPARE;
}

/* One half of the buffer is for the medium's data, and one for the host's. */
static int read_and_compare(struct tcmd_cmd *cmd, enum check check)
{
	int result = tcmd_buffer_alloc(cmd, 2 * cmd->len);
	u32 done, len, at, block_size = tcmd_block_size(cmd->disk), half = cmd->buffer_size / 2;

	for (done = 0; !result && done < cmd->len; done += len) {
		len = min_t(u64, cmd->len - done, half);
		result = tcmd_buffer_io(cmd, READ, cmd->pos + done, len);
		if (!result && check == CHECK_DATA)
			result = compare_with_host(cmd, done, cmd->buffer, &cmd->buffer[half], len);
		for (at = 0; !result && check == CHECK_PATTERN && at < len; at += block_size)
			result = compare_with_host(cmd, 0, &cmd->buffer[at], &cmd->buffer[half],
						   block_size);
	}
	return result;
}

static int verify(struct tcmd_cmd *cmd)
{
	enum check check = cmd->se_cmd->t_task_cdb[1] >> 1 & 3;
	int result;

	cmd->uncached = true;
	result = read_and_compare(cmd, check);
	/* A direct read first writes the dirty pages, and may return an error of others. */
	if (tcmd_is_medium_error(result) && tcmd_cache_has_failed(cmd->disk)) {
		cmd->information = TCMD_NO_INFORMATION;
		result = read_and_compare(cmd, check);
	}
	return result;
}

sense_reason_t tcmd_verify(struct se_cmd *se_cmd)
{
	return tcmd_cmd_start(tcmd_cmd_alloc(se_cmd, verify, se_cmd->t_task_nolb, 0));
}

static int write_and_verify(struct tcmd_cmd *cmd)
{
	int result = tcmd_write_from_host(cmd, 0);

	/* A direct write would race with cached ones to the same page, unlike a direct read. */
	cmd->uncached = true;
	result = result ?: read_and_compare(cmd, CHECK_DATA);
	/* The writeback before that read may have failed, and told another command so. */
	return result == TCMD_MISCOMPARE && tcmd_cache_has_failed(cmd->disk) ? -EIO : result;
}

/* The comparison is not made again, since the first attempt may have written. */
static int compare_and_write(struct tcmd_cmd *cmd)
{
	int result = cmd->matched ? 0 : read_and_compare(cmd, CHECK_DATA);

	cmd->matched = !result;
	return result ?: tcmd_write_from_host(cmd, cmd->len);
}

static sense_reason_t start_exclusive(struct se_cmd *se_cmd, int (*run)(struct tcmd_cmd *cmd),
				      u32 len)
{
	struct tcmd_cmd *cmd;

	if (!len)
		return tcmd_answer(se_cmd, NULL, 0);
	if (sg_nents_for_len(se_cmd->t_data_sg, se_cmd->data_length) < 0)
		return TCM_INVALID_FIELD_IN_COMMAND_IU;
	cmd = tcmd_cmd_alloc(se_cmd, run, len / se_cmd->se_dev->dev_attrib.block_size, 0);
	if (cmd)
		cmd->exclusive = true;
	return tcmd_cmd_start_change(cmd);
}

/* SBC-3 5.39: it writes to the medium, as if it had FUA. */
sense_reason_t tcmd_write_and_verify(struct se_cmd *se_cmd)
{
	se_cmd->se_cmd_flags |= SCF_FUA;
	return start_exclusive(se_cmd, write_and_verify, se_cmd->data_length);
}

sense_reason_t tcmd_compare_and_write(struct se_cmd *se_cmd)
{
	return start_exclusive(se_cmd, compare_and_write, se_cmd->data_length / 2);
}
