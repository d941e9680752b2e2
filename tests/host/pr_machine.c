// SPDX-License-Identifier: GPL-2.0
/*
 * The gateway's state machine behind two pipes, for pr_machine.py. A request and a reply are
 * each a struct head and its bytes.
 */
#include <stdio.h>
#include <stdlib.h>

#include "reservations/execute.h"
#include "reservations/format.h"

struct head {
	int32_t code;
	uint32_t size;
};

static const struct pr_port *ports;
static size_t port_count;
static bool any_isid = true;
static struct pr_state state, spare;
static struct pr_answer answer;
static struct tcmi_arbiter_rule rules[TCMI_ARBITER_RULES_MAX];

static void reply(int code, const void *bytes, size_t size)
{
	struct head head = { code, size };

	fwrite(&head, sizeof(head), 1, stdout);
	fwrite(bytes, 1, size, stdout);
	fflush(stdout);
}

/* Takes @bytes, whose exact size lets the sanitizer see a read beyond them. */
static void serve(int code, void *bytes, size_t size)
{
	int result;

	switch (code) {
	case 'p':
		ports = bytes;
		port_count = size / sizeof(*ports);
		reply(0, "", 0);
		return;
	case 'o':
		any_isid = false;
		reply(0, "", 0);
		break;
	case 'x':
		result = pr_execute(&state, ports, port_count, any_isid, bytes, &answer);
		reply(result, &answer, sizeof(answer.head) + answer.length);
		break;
	case 'c':
		reply(pr_clear(&state), "", 0);
		break;
	case 'r':
		reply(state.type, rules, pr_rules(&state, rules) * sizeof(*rules));
		break;
	case 'e':
		free(bytes);
		bytes = pr_encode(&state, &size);
		reply(0, bytes, size);
		break;
	case 'E':
		free(bytes);
		bytes = pr_encode_any_isid(&state, &size);
		reply(0, bytes, size);
		break;
	case 'D':
		reply(pr_decode_any_isid(&state, bytes, size), "", 0);
		break;
	case 'd':
		result = pr_decode(&spare, bytes, size);
		if (!result)
			pr_decode(&state, bytes, size);
		reply(result, "", 0);
		break;
	}
	free(bytes);
}

int main(void)
{
	struct head head;
	void *bytes;

	while (fread(&head, sizeof(head), 1, stdin) == 1) {
		bytes = malloc(head.size);
		if (fread(bytes, 1, head.size, stdin) != head.size)
			return 1;
		serve(head.code, bytes, head.size);
	}
	return 0;
}
