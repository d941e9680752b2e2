// SPDX-License-Identifier: GPL-2.0
/*
 * Preloaded into tcm-iscsi, this spoils one of the calls by which it changes anything.
 * Each is described as "NAME PATH". Of those that match the regular expression FAULT_AT,
 * FAULT_SKIP go ahead. The next is not made: FAULT=fail gives EIO, and FAULT=N signal N.
 * The command and the children that it forks count as one process.
 */
#include <dlfcn.h>
#include <errno.h>
#include <libkmod.h>
#include <limits.h>
#include <regex.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#define REAL(name)	((__typeof__(name) *)dlsym(RTLD_NEXT, #name))

static regex_t pattern;
static atomic_int *to_skip;
static pid_t command;
static int signal_number;

__attribute__((constructor)) static void start(void)
{
	unsetenv("LD_PRELOAD");
	if (regcomp(&pattern, getenv("FAULT_AT"), REG_EXTENDED | REG_NOSUB))
		abort();
	to_skip = mmap(NULL, sizeof(*to_skip), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS,
		       -1, 0);
	command = getpid();
	*to_skip = atoi(getenv("FAULT_SKIP"));
	signal_number = atoi(getenv("FAULT"));
}

static int spoil(const char *call, const char *path)
{
	char text[PATH_MAX + 32];

	snprintf(text, sizeof(text), "%s %s", call, path);
	if (regexec(&pattern, text, 0, NULL, 0) || (*to_skip)--)
		return 0;
	fprintf(stderr, "fault at %s\n", text);
	if (signal_number && getpid() != command)
		kill(command, signal_number);
	if (signal_number)
		return kill(getpid(), signal_number);
	errno = EIO;
	return -1;
}

int mkdir(const char *path, mode_t mode)
{
	return spoil("mkdir", path) ?: REAL(mkdir)(path, mode);
}

int rmdir(const char *path)
{
	return spoil("rmdir", path) ?: REAL(rmdir)(path);
}

int unlink(const char *path)
{
	return spoil("unlink", path) ?: REAL(unlink)(path);
}

int symlink(const char *target, const char *path)
{
	return spoil("symlink", path) ?: REAL(symlink)(target, path);
}

int rename(const char *from, const char *to)
{
	return spoil("rename", to) ?: REAL(rename)(from, to);
}

ssize_t write(int fd, const void *data, size_t size)
{
	char link[32], path[PATH_MAX] = "";

	snprintf(link, sizeof(link), "/proc/self/fd/%d", fd);
	if (readlink(link, path, sizeof(path) - 1) < 0)
		return -1;
	return spoil("write", path) ?: REAL(write)(fd, data, size);
}

int kmod_module_probe_insert_module(struct kmod_module *module, unsigned int flags,
				    const char *options,
				    int (*install)(struct kmod_module *, const char *, void *),
				    const void *data,
				    void (*print)(struct kmod_module *, bool, const char *))
{
	return spoil("load", kmod_module_get_name(module)) ? -EIO :
	       REAL(kmod_module_probe_insert_module)(module, flags, options, install, data, print);
}

int kmod_module_insert_module(struct kmod_module *module, unsigned int flags, const char *options)
{
	return spoil("load", kmod_module_get_name(module)) ? -EIO :
	       REAL(kmod_module_insert_module)(module, flags, options);
}

int kmod_module_remove_module(struct kmod_module *module, unsigned int flags)
{
	return spoil("unload", kmod_module_get_name(module)) ? -EIO :
	       REAL(kmod_module_remove_module)(module, flags);
}
