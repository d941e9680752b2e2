// SPDX-License-Identifier: GPL-2.0
#include <linux/fs.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/poll.h>
#include <linux/slab.h>
#include <linux/uaccess.h>

#include "arbiter/device.h"

static const struct tcmi_arbiter_ops *scsi;

/* This lock guards the setting of a file's private_data, which is the backstore that it serves. */
static DEFINE_MUTEX(serve_lock);

/* Returns NULL if the file serves no backstore, or if that is no longer shared. */
static struct tcmi_shared *shared_of(struct file *file)
{
	/* This pairs with the release in serve(). */
	struct tcmi_shared *shared = smp_load_acquire(&file->private_data);

	return shared && !tcmi_shared_has_ended(shared) ? shared : NULL;
}

static int arbiter_open(struct inode *inode, struct file *file)
{
	if (!capable(CAP_SYS_ADMIN))
		return -EPERM;
	file->private_data = NULL;
	return stream_open(inode, file);
}

static int arbiter_release(struct inode *inode, struct file *file)
{
	if (file->private_data)
		tcmi_shared_leave(file->private_data);
	return 0;
}

static ssize_t arbiter_read(struct file *file, char __user *to, size_t count, loff_t *pos)
{
	struct tcmi_arbiter_command command;
	const size_t size = sizeof(command);
	struct tcmi_shared *shared;

	if (count < size)
		return -EINVAL;
	while ((shared = shared_of(file))) {
		if (tcmi_pr_queue_read(&shared->queue, &command))
			return copy_to_user(to, &command, size) ? -EFAULT : size;
		if (file->f_flags & O_NONBLOCK)
			return -EAGAIN;
		if (wait_event_interruptible(shared->queue.readable,
					     tcmi_pr_queue_has_unread(&shared->queue) ||
					     tcmi_shared_has_ended(shared)))
			return -ERESTARTSYS;
	}
	return -ENODEV;
}

static ssize_t arbiter_write(struct file *file, const char __user *from, size_t count, loff_t *pos)
{
	struct tcmi_shared *shared = shared_of(file);
	struct tcmi_arbiter_answer *answer;
	int err;

	if (!shared)
		return -ENODEV;
	if (count < sizeof(*answer) || count > sizeof(*answer) + TCMI_ARBITER_DATA_MAX)
		return -EINVAL;
	answer = vmemdup_user(from, count);
	if (IS_ERR(answer))
		return PTR_ERR(answer);
	err = tcmi_pr_queue_answer(&shared->queue, answer, (u8 *)(answer + 1),
				   count - sizeof(*answer));
	kvfree(answer);
	return err ?: count;
}

static __poll_t arbiter_poll(struct file *file, poll_table *table)
{
	struct tcmi_shared *shared = shared_of(file);

	if (shared)
		poll_wait(file, &shared->queue.readable, table);
	if (!shared || tcmi_shared_has_ended(shared))
		return EPOLLHUP;
	return EPOLLOUT | EPOLLWRNORM |
	       (tcmi_pr_queue_has_unread(&shared->queue) ? EPOLLIN | EPOLLRDNORM : 0);
}

static int serve(struct file *file, int backstore)
{
	struct tcmi_shared *shared;

	mutex_lock(&serve_lock);
	shared = file->private_data ? ERR_PTR(-EBUSY) : tcmi_shared_serve(backstore);
	if (!IS_ERR(shared))
		/* This pairs with the acquire in shared_of(). */
		smp_store_release(&file->private_data, shared);
	mutex_unlock(&serve_lock);
	return PTR_ERR_OR_ZERO(shared);
}

static int unshare(int backstore)
{
	int err = tcmi_shared_end(backstore);

	scsi->unshared();
	return err;
}

static int enforce(struct tcmi_shared *shared, const struct tcmi_arbiter_rules __user *from)
{
	struct tcmi_arbiter_rules given;
	int err;

	if (!shared)
		return -ENODEV;
	if (copy_from_user(&given, from, sizeof(given)))
		return -EFAULT;
	if (mutex_lock_interruptible(&shared->enforcing))
		return -ERESTARTSYS;
	err = scsi->enforce(shared, &given);
	mutex_unlock(&shared->enforcing);
	return err;
}

/* These requests take the address of one number. */
static int control(struct file *file, unsigned int request, u32 number)
{
	struct tcmi_shared *shared = shared_of(file);

	if (number > INT_MAX)
		return -EINVAL;
	switch (request) {
	case TCMI_ARBITER_SHARE:
		return tcmi_shared_begin(number);
	case TCMI_ARBITER_UNSHARE:
		return unshare(number);
	case TCMI_ARBITER_SERVE:
		return serve(file, number);
	case TCMI_ARBITER_PAUSE:
		if (number > 1)
			return -EINVAL;
		return shared ? tcmi_shared_pause(shared, number) : -ENODEV;
	case TCMI_ARBITER_GROUPS:
		if (number > 1)
			return -EINVAL;
		if (!shared)
			return -ENODEV;
		tcmi_pr_queue_take_groups(&shared->queue, number);
		return 0;
	default:
		if (number > TCMI_ARBITER_HOLD_MAX)
			return -EINVAL;
		tcmi_hold_missing_luns(number);
		return 0;
	}
}

static long arbiter_ioctl(struct file *file, unsigned int request, unsigned long arg)
{
	u32 number;

	switch (request) {
	case TCMI_ARBITER_ENFORCE:
		return enforce(shared_of(file), (void __user *)arg);
	case TCMI_ARBITER_SHARE:
	case TCMI_ARBITER_UNSHARE:
	case TCMI_ARBITER_SERVE:
	case TCMI_ARBITER_PAUSE:
	case TCMI_ARBITER_HOLD:
	case TCMI_ARBITER_GROUPS:
		if (get_user(number, (u32 __user *)arg))
			return -EFAULT;
		return control(file, request, number);
	default:
		return -ENOTTY;
	}
}

static const struct file_operations arbiter_fops = {
	.owner = THIS_MODULE,
	.open = arbiter_open,
	.release = arbiter_release,
	.read = arbiter_read,
	.write = arbiter_write,
	.poll = arbiter_poll,
	.unlocked_ioctl = arbiter_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
};

static struct miscdevice arbiter_device = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = TCMI_ARBITER_DEVICE,
	.fops = &arbiter_fops,
	.mode = 0600,
};

int tcmi_arbiter_init(const struct tcmi_arbiter_ops *ops)
{
	scsi = ops;
	return misc_register(&arbiter_device);
}

/* No file is open, since that would hold the module. */
void tcmi_arbiter_exit(void)
{
	misc_deregister(&arbiter_device);
	tcmi_shared_exit();
}
