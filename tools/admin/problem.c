// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>
#include <stdlib.h>

#include "lib/json.h"
#include "problem.h"

static bool as_json;
static unsigned int count;

void problems_begin(bool json)
{
	as_json = json;
	if (!as_json)
		return;
	json_open(NULL, '{');
	json_open("problems", '[');
}

void problem(const char *kind, char *what, char *cure)
{
	if (as_json) {
		json_open(NULL, '{');
		json_string("kind", kind);
		json_string("problem", what);
		json_string("cure", cure);
		json_close();
	} else {
		printf("%s%s\n  Cure: %s\n", count ? "\n" : "", what, cure);
	}
	count++;
	free(what);
	free(cure);
}

unsigned int problems_end(void)
{
	if (as_json) {
		json_close();
		json_close();
	} else if (!count) {
		puts("No problem found.");
	}
	return count;
}
