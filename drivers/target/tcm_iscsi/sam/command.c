// SPDX-License-Identifier: GPL-2.0
#include "sam/command.h"

const struct tcmi_transport_ops *tcmi_transport __read_mostly;

DECLARE_WAIT_QUEUE_HEAD(tcmi_progress);
