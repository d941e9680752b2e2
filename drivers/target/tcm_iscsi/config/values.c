// SPDX-License-Identifier: GPL-2.0
/* This file shows and stores the kinds of value that more than one configfs file holds. */
#include <linux/ctype.h>
#include <linux/slab.h>
#include <linux/string.h>
#include <linux/sysfs.h>
#include <net/net_namespace.h>

#include "config/attr.h"
#include "node/access.h"

int tcmi_constant_show(const struct tcmi_attr *attr, void *field, char *page)
{
	return sysfs_emit(page, "%s\n", attr->text);
}

int tcmi_input_number(struct tcmi_input *in, int min, int max, int *value)
{
	if (!kstrtoint(in->text, 0, value) && *value >= min && *value <= max)
		return 0;
	snprintf(in->scratch, sizeof(in->scratch), "expected a number from %d to %d", min, max);
	return tcmi_input_refuse(in, -EINVAL, in->scratch);
}

int tcmi_number_show(const struct tcmi_attr *attr, void *field, char *page)
{
	return sysfs_emit(page, attr->min < 0 ? "%d\n" : "%u\n", READ_ONCE(*(int *)field));
}

int tcmi_number_store(const struct tcmi_attr *attr, void *field, struct tcmi_input *in)
{
	int value, err;

	err = tcmi_input_number(in, attr->min, attr->max, &value);
	if (!err)
		WRITE_ONCE(*(int *)field, value);
	return err;
}

int tcmi_sources_show(const struct tcmi_attr *attr, void *field, char *page)
{
	return tcmi_prefixes_print(*(struct tcmi_prefixes **)field, page, TCMI_FILE_SIZE);
}

int tcmi_sources_store(const struct tcmi_attr *attr, void *field, struct tcmi_input *in)
{
	struct tcmi_prefixes *list = tcmi_prefixes_parse(in->text, &in->reason);
	struct tcmi_prefixes **sources = field;

	if (IS_ERR(list))
		return PTR_ERR(list);
	kfree(*sources);
	*sources = list;
	return 0;
}

/* Tells whether @text is an address or a domain name, and perhaps a port, to connect to. */
bool tcmi_is_host(const char *text)
{
	const char *port = strchrnul(text, ':'), *c;
	union tcmi_address addr;
	u16 number;

	if (strlen(text) > TCMI_HOST_MAX)
		return false;
	/* A zone would name one of our interfaces, not one of the initiator's. */
	if (*text == '[' || text + strspn(text, "0123456789.") == port)
		return !strchr(text, '%') && !tcmi_address_parse(&addr, &init_net, text) &&
		       !tcmi_address_is_any(&addr);
	for (c = text; c < port; c++)
		if (!isascii(*c) || !(isalnum(*c) || strchr("-._", *c)))
			return false;
	return !*port || (isdigit(port[1]) && !kstrtou16(port + 1, 10, &number) && number);
}

int tcmi_hosts_show(const struct tcmi_attr *attr, void *field, char *page)
{
	return sysfs_emit(page, "%s\n", *(char **)field ?: "none");
}

/* Copies the list in @in to @out, without the blanks around its commas. */
static int hosts_parse(char *out, struct tcmi_input *in, int max)
{
	char *rest = in->text, *host;

	while ((host = strsep(&rest, ","))) {
		host = strim(host);
		if (!max--)
			return tcmi_input_refuse(in, -E2BIG, "too many addresses");
		if (max > 0 && strpbrk(host, " \t\r\n"))
			return tcmi_input_refuse(in, -EINVAL, "put commas between the addresses");
		if (!tcmi_is_host(host))
			return tcmi_input_refuse(in, -EINVAL,
						 "expected \"none\", or HOST:PORT with IPv6 in []");
		out += sprintf(out, "%s%s", host, rest ? "," : "");
	}
	return 0;
}

int tcmi_hosts_store(const struct tcmi_attr *attr, void *field, struct tcmi_input *in)
{
	char **hosts = field, *list = NULL;
	int err;

	if (strcasecmp(in->text, "none")) {
		list = kmalloc(strlen(in->text) + 1, GFP_KERNEL);
		if (!list)
			return -ENOMEM;
		err = hosts_parse(list, in, attr->max);
		if (err) {
			kfree(list);
			return err;
		}
	}
	kfree(*hosts);
	*hosts = list;
	return 0;
}

int tcmi_accounts_show(const struct tcmi_attr *attr, void *field, char *page)
{
	return tcmi_extra_show(field, page, TCMI_FILE_SIZE);
}

int tcmi_accounts_store(const struct tcmi_attr *attr, void *field, struct tcmi_input *in)
{
	return tcmi_extra_store(field, in->text, &in->reason);
}
