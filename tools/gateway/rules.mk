# SPDX-License-Identifier: GPL-2.0

GATEWAY := build/gateway/tcm-iscsi-gateway
GATEWAYD := build/gateway/tcm-iscsi-gatewayd
GATEWAY_COMMAND := $(call objects,tools/gateway/command/*.c tools/gateway/apply/*.c)
GATEWAY_DAEMON := $(call objects,tools/gateway/daemon/*.c)
# Both programs have these.
GATEWAY_SHARED := $(call objects,$(addprefix tools/gateway/,*.c file/*.c reservations/*.c))

.PHONY: gateway gatewayd-needs
gateway: $(GATEWAY) $(GATEWAYD) ## Build the Ceph gateway, in build/gateway

gatewayd-needs:
	@$(NEED) librados-dev

# Pacemaker runs the command every few seconds, so only the daemon loads Ceph's libraries.
$(GATEWAY): $(GATEWAY_COMMAND) $(GATEWAY_SHARED) $(LIBRARY)
	$(link)

$(GATEWAY_DAEMON): | gatewayd-needs
$(GATEWAYD): $(GATEWAY_DAEMON) $(GATEWAY_SHARED) $(LIBRARY)
	$(call link,-lrados)

# For tests without Ceph.
build/gateway/standin/tcm-iscsi-gateway: $(GATEWAY_COMMAND) $(call objects,tests/gateway/*.c) \
		$(filter-out %/mapping.o %/control.o,$(GATEWAY_SHARED)) $(LIBRARY)
	$(link)

# What tests/cluster/test_barrier.py runs.
build/objects/tests/cluster/barrier.o: | gatewayd-needs
build/gateway/barrier: $(call objects,tests/cluster/barrier.c tools/gateway/daemon/barrier.c) \
		$(LIBRARY)
	$(call link,-lrados)
