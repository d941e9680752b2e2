// SPDX-License-Identifier: GPL-2.0
#include "core/news.h"
#include "core/quirks.h"
#include "sam/device.h"
#include "sam/function.h"
#include "sam/rate.h"

/* After a failure, the session's end cleans up whatever is set. */
int tcmi_device_attach(struct tcmi_session *sess, const char *acl_name)
{
	struct tcmi_nexus *nexus = tcmi_nexus_alloc(sess);
	int err;

	if (!nexus)
		return -ENOMEM;
	sess->nexus = nexus;
	err = tcmi_port_register(&nexus->port, sess->tpg, acl_name, sess->id, sess->isid);
	if (err)
		return err;
	WRITE_ONCE(sess->acl, tcmi_port_acl(&nexus->port));
	tcmi_quirk_renew_protection(&sess->acl->se_acl);
	tcmi_news_start(&nexus->port);
	return 0;
}

void tcmi_device_detach(struct tcmi_session *sess)
{
	tcmi_rate_refund(sess->nexus);
	WRITE_ONCE(sess->acl, NULL);
	tcmi_port_unregister(&sess->nexus->port);
}

static void on_done(struct tcmi_request *req)
{
	if (unlikely(req->victims))
		tcmi_preempt_start(req->victims);
	else
		tcmi_transport->hand_back(container_of(req, struct tcmi_command, request));
}

/* A function may be waiting for this, and so may the session's end. */
static void on_managed(struct tcmi_port *port)
{
	wake_up_all(&tcmi_progress);
	tcmi_session_kick(container_of(port, struct tcmi_nexus, port)->sess);
}

static const struct tcmi_queue_ops queue_ops = { .done = on_done, .managed = on_managed };

int tcmi_device_init(const struct tcmi_transport_ops *transport)
{
	int err;

	tcmi_transport = transport;
	err = tcmi_queues_init(&queue_ops);
	if (err)
		return err;
	err = tcmi_functions_init();
	if (err)
		tcmi_queues_exit();
	return err;
}

void tcmi_device_exit(void)
{
	tcmi_functions_exit();
	tcmi_queues_exit();
	tcmi_paths_exit();
}
