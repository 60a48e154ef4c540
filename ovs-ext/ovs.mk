# SPDX-License-Identifier: Apache-2.0
#
# Included by Open vSwitch's Makefile.am.  In that tree, lib/ovs-ext links to
# this folder and include/qosmap to the shared headers.

# A "switch" that lacks one of our fields or actions would abort when it met it.
AM_CFLAGS += -Werror=switch -Werror=switch-enum

noinst_LTLIBRARIES += lib/libovsext.la
lib_libopenvswitch_la_LIBADD += lib/libovsext.la
lib_libovsext_la_CFLAGS = $(AM_CFLAGS) -Werror
lib_libovsext_la_SOURCES = \
	lib/ovs-ext/common/flow-use.c \
	lib/ovs-ext/common/gtpu-ports.c \
	lib/ovs-ext/common/search-graph.c \
	lib/ovs-ext/common/session-msg.c \
	lib/ovs-ext/common/unknown-table.c \
	lib/ovs-ext/userspace/action/fragment-cache.c \
	lib/ovs-ext/userspace/action/mark-burst.c \
	lib/ovs-ext/userspace/action/mark-dscp.c \
	lib/ovs-ext/userspace/action/mark-execute.c \
	lib/ovs-ext/userspace/action/mark-reflect.c \
	lib/ovs-ext/userspace/action/mark-xlate.c \
	lib/ovs-ext/userspace/bridge-id.c \
	lib/ovs-ext/userspace/burst/burst.c \
	lib/ovs-ext/userspace/burst/prefetch.c \
	lib/ovs-ext/userspace/burst/shortcut-lookup.c \
	lib/ovs-ext/userspace/match/gtpu-extract.c \
	lib/ovs-ext/userspace/match/gtpu-field.c \
	lib/ovs-ext/userspace/match/gtpu-lookup.c \
	lib/ovs-ext/userspace/match/gtpu-odp.c \
	lib/ovs-ext/userspace/match/gtpu-support.c \
	lib/ovs-ext/userspace/match/port-flows.c \
	lib/ovs-ext/userspace/packet-headers.c \
	lib/ovs-ext/userspace/queue-send.c \
	lib/ovs-ext/userspace/reflect/reflect-list.c \
	lib/ovs-ext/userspace/reflect/reflect-table.c \
	lib/ovs-ext/userspace/replay-port.c \
	lib/ovs-ext/userspace/search/class-masks.c \
	lib/ovs-ext/userspace/search/classes.c \
	lib/ovs-ext/userspace/search/facts.c \
	lib/ovs-ext/userspace/search/searches.c \
	lib/ovs-ext/userspace/session/bridge-counts.c \
	lib/ovs-ext/userspace/session/rate-limiter.c \
	lib/ovs-ext/userspace/session/session-service.c \
	lib/ovs-ext/userspace/session/session-table.c \
	lib/ovs-ext/userspace/session/tunnel-qos.c

if DPDK_NETDEV
lib_libovsext_la_SOURCES += \
	lib/ovs-ext/userspace/offload/offload-busy.c \
	lib/ovs-ext/userspace/offload/offload-flow.c \
	lib/ovs-ext/userspace/offload/offload-items.c \
	lib/ovs-ext/userspace/offload/offload-jump.c \
	lib/ovs-ext/userspace/offload/offload-qos-flow.c \
	lib/ovs-ext/userspace/offload/offload-rules.c \
	lib/ovs-ext/userspace/offload/offload-split.c \
	lib/ovs-ext/userspace/offload/offload-tunnels.c
endif

lib/meta-flow.inc lib/nx-match.inc: $(srcdir)/include/qosmap/fields.def
