// SPDX-License-Identifier: GPL-2.0
#include "lib/backend.h"
#include "lib/module.h"

const struct backend our_backend = { "tcm_disk", { "tcm_disk" }, "prefix=" };
const struct backend stock_backend = { "stock", { "target_core_iblock", "target_core_file" } };

const struct backend *backend_serving(void)
{
	const char *const *module;

	/* With a prefix, tcm_disk runs beside the stock modules under other names. */
	if (tree_reads("sys/module/tcm_disk/parameters", "prefix", ""))
		return &our_backend;
	for (module = stock_backend.modules; *module; module++)
		if (module_is_loaded(*module))
			return &stock_backend;
	return NULL;
}

const struct backend *backend_chosen(void)
{
	return tree_has(BACKEND_CHOICE) ? &our_backend : &stock_backend;
}

char *backend_fallback(void)
{
	if (backend_chosen() != &our_backend || backend_serving() == &our_backend)
		return NULL;
	return tree_read(BACKEND_FALLBACK);
}
