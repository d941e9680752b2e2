// SPDX-License-Identifier: GPL-2.0
/* This file does what all configfs files need: it finds the row, checks, locks and logs. */
#include <linux/capability.h>
#include <linux/slab.h>
#include <linux/string.h>
#include <linux/sysfs.h>

#include "config/attr.h"

int tcmi_emit_escaped(char *page, int at, const char *label, const char *text)
{
	int end = at + sysfs_emit_at(page, at, "%s", label);
	size_t room = min_t(size_t, TCMI_FILE_SIZE - end, TCMI_ESCAPE_SIZE(TCMI_NAME_MAX));

	end += strlen(tcmi_escape(page + end, room, text, strlen(text)));
	return end + sysfs_emit_at(page, end, "\n") - at;
}

/* Where the core adds files of its own, they follow ours. */
static struct tcmi_dir *dir_of(struct config_item *item)
{
	return container_of(item->ci_type->ct_attrs[0], struct tcmi_dir, files[0]);
}

/* An open file holds no reference to @item: configfs keeps it only for each call. */
static ssize_t show_row(struct config_item *item, unsigned int row, char *page)
{
	struct tcmi_dir *dir = dir_of(item);
	const struct tcmi_attr *attr = &dir->attrs[row];
	void *object = dir->object ? dir->object(item) : NULL;
	int ret;

	if (attr->flags & TCMI_ATTR_ADMIN && !capable(CAP_SYS_ADMIN))
		return -EPERM;
	if (attr->flags & TCMI_ATTR_UNLOCKED)
		return attr->show(attr, object + attr->offset, page);
	down_read(&tcmi_nodes_lock);
	ret = attr->show(attr, object + attr->offset, page);
	up_read(&tcmi_nodes_lock);
	return ret;
}

static int store_input(const struct tcmi_attr *attr, void *object, struct tcmi_input *in)
{
	int err;

	if (attr->flags & TCMI_ATTR_UNLOCKED)
		return attr->store(attr, object + attr->offset, in);
	down_write(&tcmi_nodes_lock);
	err = attr->store(attr, object + attr->offset, in);
	up_write(&tcmi_nodes_lock);
	return err;
}

static void log_refusal(const struct tcmi_attr *attr, const struct tcmi_input *in)
{
	char shown[64];

	if (attr->flags & TCMI_ATTR_SECRET)
		pr_err("cannot set %s: %s\n", attr->name, in->reason);
	else
		pr_err("cannot set %s to \"%s\": %s\n", attr->name,
		       tcmi_escape(shown, sizeof(shown), in->raw, strcspn(in->raw, "\r\n")),
		       in->reason);
}

static ssize_t store_row(struct config_item *item, unsigned int row, const char *page,
			 size_t count)
{
	struct tcmi_input in = { .raw = page, .count = count, .reason = "out of memory" };
	struct tcmi_dir *dir = dir_of(item);
	const struct tcmi_attr *attr = &dir->attrs[row];
	void *object = dir->object ? dir->object(item) : NULL;
	char *copy;
	int err;

	if (attr->flags & TCMI_ATTR_ADMIN && !capable(CAP_SYS_ADMIN))
		return -EPERM;
	copy = kmemdup_nul(page, count, GFP_KERNEL);
	if (!copy)
		return -ENOMEM;
	in.text = strim(copy);
	err = store_input(attr, object, &in);
	kfree_sensitive(copy);
	if (err) {
		log_refusal(attr, &in);
		return err;
	}
	if (dir->changed)
		dir->changed(object);
	return count;
}

/* configfs does not tell a method which file it is called for, so each row has its own. */
#define ROW_METHODS(n)									\
enum { ROW_##n = (n) };									\
static ssize_t show_##n(struct config_item *item, char *page)				\
{											\
	return show_row(item, ROW_##n, page);						\
}											\
static ssize_t store_##n(struct config_item *item, const char *page, size_t count)	\
{											\
	return store_row(item, ROW_##n, page, count);					\
}

ROW_METHODS(0)  ROW_METHODS(1)  ROW_METHODS(2)  ROW_METHODS(3)  ROW_METHODS(4)  ROW_METHODS(5)
ROW_METHODS(6)  ROW_METHODS(7)  ROW_METHODS(8)  ROW_METHODS(9)  ROW_METHODS(10) ROW_METHODS(11)
ROW_METHODS(12) ROW_METHODS(13) ROW_METHODS(14) ROW_METHODS(15) ROW_METHODS(16) ROW_METHODS(17)
ROW_METHODS(18) ROW_METHODS(19) ROW_METHODS(20) ROW_METHODS(21) ROW_METHODS(22) ROW_METHODS(23)
ROW_METHODS(24) ROW_METHODS(25) ROW_METHODS(26) ROW_METHODS(27) ROW_METHODS(28) ROW_METHODS(29)
ROW_METHODS(30) ROW_METHODS(31)

#define ROW(n)	{ .ca_owner = THIS_MODULE, .show = show_##n, .store = store_##n }

static const struct configfs_attribute rows[] = {
	ROW(0),  ROW(1),  ROW(2),  ROW(3),  ROW(4),  ROW(5),  ROW(6),  ROW(7),
	ROW(8),  ROW(9),  ROW(10), ROW(11), ROW(12), ROW(13), ROW(14), ROW(15),
	ROW(16), ROW(17), ROW(18), ROW(19), ROW(20), ROW(21), ROW(22), ROW(23),
	ROW(24), ROW(25), ROW(26), ROW(27), ROW(28), ROW(29), ROW(30), ROW(31),
};

static_assert(ARRAY_SIZE(rows) == TCMI_DIR_MAX);

/* Returns the files of @dir for a config_item_type. */
struct configfs_attribute **tcmi_dir_build(struct tcmi_dir *dir)
{
	unsigned int i;

	for (i = 0; dir->attrs[i].name; i++) {
		const struct tcmi_attr *attr = &dir->attrs[i];
		struct configfs_attribute *file = &dir->files[i];

		*file = rows[i];
		file->ca_name = attr->name;
		file->ca_mode = attr->flags & TCMI_ATTR_SECRET ? 0600 : 0644;
		if (!attr->store) {
			file->ca_mode = 0444;
			file->store = NULL;
		}
		dir->list[i] = file;
	}
	return dir->list;
}
