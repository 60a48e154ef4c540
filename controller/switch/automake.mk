# SPDX-License-Identifier: Apache-2.0

switch_sources = \
	controller/switch/appctl.c \
	controller/switch/appctl.h \
	controller/switch/bpf/attachment.c \
	controller/switch/bpf/attachment.h \
	controller/switch/bpf/device.c \
	controller/switch/bpf/device.h \
	controller/switch/bpf/entry-lists.c \
	controller/switch/bpf/entry-lists.h \
	controller/switch/bpf/filter.c \
	controller/switch/bpf/filter.h \
	controller/switch/bpf/gro.c \
	controller/switch/bpf/gro.h \
	controller/switch/bpf/hookup.c \
	controller/switch/bpf/hookup.h \
	controller/switch/bpf/marker.c \
	controller/switch/bpf/marker.h \
	controller/switch/bpf/problems.c \
	controller/switch/bpf/reflections.c \
	controller/switch/bpf/reflector.c \
	controller/switch/bpf/reflector.h \
	controller/switch/bpf/sink.c \
	controller/switch/bpf/tcx.c \
	controller/switch/bpf/tcx.h \
	controller/switch/bridge.c \
	controller/switch/bridge.h \
	controller/switch/channel.c \
	controller/switch/channel.h \
	controller/switch/clash.c \
	controller/switch/clash.h \
	controller/switch/counters.c \
	controller/switch/counters.h \
	controller/switch/desired.c \
	controller/switch/desired.h \
	controller/switch/feed.c \
	controller/switch/feed.h \
	controller/switch/first-error.h \
	controller/switch/flow-cache.c \
	controller/switch/flow-cache.h \
	controller/switch/footprint.c \
	controller/switch/footprint.h \
	controller/switch/lease.c \
	controller/switch/lease.h \
	controller/switch/openflow13/abilities.c \
	controller/switch/openflow13/abilities.h \
	controller/switch/openflow13/copy.c \
	controller/switch/openflow13/copy.h \
	controller/switch/openflow13/graft.c \
	controller/switch/openflow13/graft.h \
	controller/switch/openflow13/loose-flow.c \
	controller/switch/openflow13/loose-flow.h \
	controller/switch/openflow13/merge.c \
	controller/switch/openflow13/merge.h \
	controller/switch/openflow13/meter-ids.c \
	controller/switch/openflow13/meter-ids.h \
	controller/switch/openflow13/sequel.c \
	controller/switch/openflow13/sequel.h \
	controller/switch/openflow13/site.c \
	controller/switch/openflow13/site.h \
	controller/switch/ovs-ext/reflections.c \
	controller/switch/ovs-ext/sink.c \
	controller/switch/placement.c \
	controller/switch/placement.h \
	controller/switch/plan.c \
	controller/switch/plan.h \
	controller/switch/probe.c \
	controller/switch/probe.h \
	controller/switch/reflections.c \
	controller/switch/reflections.h \
	controller/switch/rewritten.c \
	controller/switch/rewritten.h \
	controller/switch/sink.h \
	controller/switch/snapshot.c \
	controller/switch/snapshot.h \
	controller/switch/vswitch-db.c \
	controller/switch/vswitch-db.h \
	controller/switch/wire-flow.c \
	controller/switch/wire-flow.h

embedded_sources += embedded-markers.c
embedded-markers.c: marker.o

# The verifier needs the types that -g gives.  <asm/types.h> is the host's.
marker_flags = -target bpf -mcpu=v3 -ffreestanding -I$(srcdir)/include \
	-I$(srcdir)/ovs-ext $(BPF_CFLAGS) \
	-idirafter /usr/include/$$($(CC) -print-multiarch)
CLEANFILES += marker.o

marker.o: ovs-ext/bpf/marker.c $(wildcard $(addprefix $(srcdir)/,\
		ovs-ext/bpf/*.h ovs-ext/*.h include/qosmap/*.h))
	$(AM_V_CC)$(CLANG) $(marker_flags) -O2 -g -fno-strict-aliasing \
		-fdebug-compilation-dir=. -Wall -Wextra -Werror -c $< -o $@
