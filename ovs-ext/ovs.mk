# SPDX-License-Identifier: Apache-2.0
#
# Included by Open vSwitch's Makefile.am.  In that tree, lib/ovs-ext links to
# this folder and include/qosmap to the shared headers.

noinst_LTLIBRARIES += lib/libovsext.la
lib_libopenvswitch_la_LIBADD += lib/libovsext.la
lib_libovsext_la_CFLAGS = $(AM_CFLAGS) -Werror
lib_libovsext_la_SOURCES = \
	lib/ovs-ext/bridge-id.c \
	lib/ovs-ext/fragment-cache.c \
	lib/ovs-ext/gtpu-extract.c \
	lib/ovs-ext/gtpu-field.c \
	lib/ovs-ext/gtpu-lookup.c \
	lib/ovs-ext/gtpu-odp.c \
	lib/ovs-ext/gtpu-support.c \
	lib/ovs-ext/mark-burst.c \
	lib/ovs-ext/mark-dscp.c \
	lib/ovs-ext/mark-execute.c \
	lib/ovs-ext/mark-xlate.c \
	lib/ovs-ext/packet-headers.c \
	lib/ovs-ext/queue-send.c \
	lib/ovs-ext/rate-limiter.c \
	lib/ovs-ext/reflect-list.c \
	lib/ovs-ext/reflect-packet.c \
	lib/ovs-ext/reflect-table.c \
	lib/ovs-ext/session-lookahead.c \
	lib/ovs-ext/session-msg.c \
	lib/ovs-ext/session-plan.c \
	lib/ovs-ext/session-service.c \
	lib/ovs-ext/session-table.c

if DPDK_NETDEV
lib_libovsext_la_SOURCES += \
	lib/ovs-ext/offload-flow.c \
	lib/ovs-ext/offload-gate.c \
	lib/ovs-ext/offload-items.c \
	lib/ovs-ext/offload-plan.c
endif

lib/meta-flow.inc lib/nx-match.inc: $(srcdir)/include/qosmap/fields.def
