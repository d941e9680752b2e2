// SPDX-License-Identifier: GPL-2.0
/*
 * This file makes /proc/driver/tcm_iscsi, with the tables that are too long for sysfs.
 * Documentation/monitoring.rst fixes the formats. A row keeps its index in its xarray, and that
 * is the position in the file. So a reader sees each row once, whatever changes meanwhile.
 */
#include <linux/proc_fs.h>
#include <linux/seq_file.h>

#include "arbiter/shared.h"
#include "config/fabric.h"
#include "node/portal.h"
#include "scsi/errors.h"

#define FOLDER	"driver/" KBUILD_MODNAME

/**
 * struct table - a file with one line for each entry of an xarray
 * @name: the name of the file
 * @rows: the xarray
 * @lock: keeps its entries, and is held while a line is printed
 * @begin: if not NULL, it is called under @lock before the first line
 * @print: prints the line for an entry
 */
struct table {
	const char *name;
	struct xarray *rows;
	struct mutex *lock;	/* see above */
	void (*begin)(void);
	void (*print)(struct seq_file *file, void *row);
};

/* If the longest name would not fit, seq_file prints the line again into an empty buffer. */
static void print_name(struct seq_file *file, const char *label, const char *text)
{
	const size_t size = TCMI_ESCAPE_SIZE(TCMI_NAME_MAX);
	char *shown;
	int len = -1;

	seq_puts(file, label);
	if (seq_get_buf(file, &shown) > size)
		len = strlen(tcmi_escape(shown, size, text, strlen(text)));
	seq_commit(file, len);
}

static void print_host_name(struct seq_file *file, const struct tcmi_host_name *name)
{
	print_name(file, "initiator=", name->initiator);
	print_name(file, "\ttarget=", name->target);
	seq_printf(file, "\ttpgt=%u", name->tag);
}

static void print_host(struct seq_file *file, void *row)
{
	struct tcmi_host *host = row;
	unsigned int i;

	print_host_name(file, &host->name);
	seq_printf(file, "\tsessions=%u\tuncounted_luns=%llu", host->sessions, host->uncounted);
	for (i = 0; i < TCMI_TCP_COUNTERS; i++)
		seq_printf(file, "\t%s=%lld", tcmi_tcp_counter_names[i],
			   atomic64_read(&host->tcp[i]));
	seq_putc(file, '\n');
}

static void print_times(struct seq_file *file, const struct tcmi_lun_stats *stats,
			enum tcmi_operation op)
{
	static const char *const operations[] = { "read", "write", "flush", "other" };
	static const char *const phases[] = { "wait", "backstore" };
	unsigned int phase, i;

	seq_printf(file, "\t%s_count=%llu", operations[op], stats->counters.executed[op]);
	for (phase = 0; phase < TCMI_PHASE_COUNT; phase++) {
		seq_printf(file, "\t%s_%s_ns=%llu", operations[op], phases[phase],
			   stats->counters.ns[op][phase]);
		if (!stats->histograms)
			continue;
		seq_printf(file, "\t%s_%s_buckets", operations[op], phases[phase]);
		for (i = 0; i < TCMI_BUCKETS; i++)
			seq_put_decimal_ull(file, i ? "," : "=",
					    stats->histograms->buckets[op][phase][i]);
	}
}

static void print_lun(struct seq_file *file, void *row)
{
	struct tcmi_lun_stats *stats = row;
	const struct tcmi_lun_counters *counters = &stats->counters;
	unsigned long stalled_since = READ_ONCE(stats->stalled_since);
	unsigned int i;

	print_host_name(file, &stats->host->name);
	seq_printf(file, "\tlun=%llu\tbackstore_index=%d\tin_use=%d\tstalled_ms=%u", stats->lun,
		   stats->backstore, stats->in_use,
		   stalled_since ? jiffies_to_msecs(jiffies - stalled_since) : 0);
	spin_lock(&stats->lock);
	seq_printf(file, "\tin_flight=%u\tcommands=%llu\tread_bytes=%llu\twritten_bytes=%llu",
		   READ_ONCE(stats->in_flight), counters->commands, counters->read_bytes,
		   counters->written_bytes);
	seq_printf(file, "\tthrottled_ns=%llu", counters->throttled_ns);
	for (i = 0; i < TCMI_ERROR_KINDS; i++)
		seq_printf(file, "\t%s_errors=%llu", tcmi_error_names[i], counters->errors[i]);
	for (i = 0; i < TCMI_OP_COUNT; i++)
		if (counters->executed[i])
			print_times(file, stats, i);
	spin_unlock(&stats->lock);
	seq_putc(file, '\n');
}

static void print_portal(struct seq_file *file, void *row)
{
	struct tcmi_portal *portal = row;

	seq_printf(file, "id=%u", portal->id);
	print_name(file, "\ttarget=", portal->tpg->target->name.text);
	seq_printf(file, "\ttpgt=%u", portal->tpg->tag);
	print_name(file, "\tportal=", portal->name);
	seq_printf(file, "\tdrain=%s\tredirect=%s\n", tcmi_drain_names[portal->drain.state],
		   portal->drain.redirect);
}

static void print_shared(struct seq_file *file, void *row)
{
	seq_printf(file, "%d\n", ((struct tcmi_shared *)row)->backstore);
}

static struct table tables[] = {
	{ "hosts", &tcmi_hosts, &tcmi_hosts_lock, tcmi_hosts_expire, print_host },
	{ "luns", &tcmi_lun_stats, &tcmi_hosts_lock, tcmi_hosts_expire, print_lun },
	{ "portals", &tcmi_portals, &tcmi_portals_lock, NULL, print_portal },
	{ "shared", &tcmi_shared_backstores, &tcmi_shared_lock, NULL, print_shared },
};

static const struct table *table_of(struct seq_file *file)
{
	return pde_data(file_inode(file->file));
}

/* Returns the first row from *@pos on, and moves *@pos there. */
static void *find_row(struct seq_file *file, loff_t *pos)
{
	unsigned long index = *pos;
	void *row = xa_find(table_of(file)->rows, &index, ULONG_MAX, XA_PRESENT);

	if (row)
		*pos = index;
	return row;
}

static void *table_start(struct seq_file *file, loff_t *pos)
{
	const struct table *table = table_of(file);

	mutex_lock(table->lock);
	if (!*pos && table->begin)
		table->begin();
	return find_row(file, pos);
}

/* A seek prints all the rows before its place at once, and must not keep the lock so long. */
static void *table_next(struct seq_file *file, void *row, loff_t *pos)
{
	mutex_unlock(table_of(file)->lock);
	cond_resched();
	mutex_lock(table_of(file)->lock);
	++*pos;
	return find_row(file, pos);
}

static void table_stop(struct seq_file *file, void *row)
{
	mutex_unlock(table_of(file)->lock);
}

static int table_show(struct seq_file *file, void *row)
{
	table_of(file)->print(file, row);
	return 0;
}

static const struct seq_operations table_ops = {
	.start = table_start,
	.next = table_next,
	.stop = table_stop,
	.show = table_show,
};

int tcmi_tables_init(void)
{
	struct proc_dir_entry *folder = proc_mkdir(FOLDER, NULL);
	struct table *table;

	for (table = tables; folder && table < tables + ARRAY_SIZE(tables); table++) {
		if (!proc_create_seq_data(table->name, 0444, folder, &table_ops, table)) {
			proc_remove(folder);
			return -ENOMEM;
		}
	}
	return folder ? 0 : -ENOMEM;
}

/* This waits for the readers that are under way, and fails all later reads. */
void tcmi_tables_exit(void)
{
	remove_proc_subtree(FOLDER, NULL);
}
