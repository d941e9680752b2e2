// SPDX-License-Identifier: GPL-2.0
/* barrier CONF POOL HEADER: runs the daemon's barrier for one image, and prints its result. */
#include <stdio.h>

#include "daemon/barrier.h"

int main(int argc, char **argv)
{
	rados_ioctx_t io;
	rados_t cluster;

	if (rados_create(&cluster, "admin") || rados_conf_read_file(cluster, argv[1]) ||
	    rados_connect(cluster) || rados_ioctx_create(cluster, argv[2], &io))
		return 1;
	printf("%d\n", barrier_pass(io, argv[3]));
	rados_ioctx_destroy(io);
	rados_shutdown(cluster);
	return 0;
}
