# SPDX-License-Identifier: Apache-2.0

profile_sources = \
	controller/profile/boundary.c \
	controller/profile/boundary.h \
	controller/profile/diag.c \
	controller/profile/diag.h \
	controller/profile/dscp-map.c \
	controller/profile/dscp-map.h \
	controller/profile/embedded.h \
	controller/profile/encoding.c \
	controller/profile/encoding.h \
	controller/profile/enforce.c \
	controller/profile/enforce.h \
	controller/profile/guarantee.c \
	controller/profile/guarantee.h \
	controller/profile/learn.c \
	controller/profile/learn.h \
	controller/profile/marking.c \
	controller/profile/marking.h \
	controller/profile/preset.c \
	controller/profile/preset.h \
	controller/profile/profile.c \
	controller/profile/profile.h \
	controller/profile/quantity.c \
	controller/profile/quantity.h \
	controller/profile/read.c \
	controller/profile/read.h \
	controller/profile/reflective.c \
	controller/profile/reflective.h \
	controller/profile/rule.c \
	controller/profile/rule.h \
	controller/profile/sets.c \
	controller/profile/sets.h \
	controller/profile/suggest.c \
	controller/profile/suggest.h \
	controller/profile/tree.c \
	controller/profile/tree.h

learn_sources = \
	controller/learn/catalog.c \
	controller/learn/catalog.h \
	controller/learn/cursor.h \
	controller/learn/digest.h \
	controller/learn/encode.h \
	controller/learn/exchange.c \
	controller/learn/exchange.h \
	controller/learn/flow-text.c \
	controller/learn/flow-text.h \
	controller/learn/gtpv2c/endpoint.h \
	controller/learn/gtpv2c/group.c \
	controller/learn/gtpv2c/group.h \
	controller/learn/gtpv2c/gtpv2c.c \
	controller/learn/gtpv2c/keys.c \
	controller/learn/gtpv2c/keys.h \
	controller/learn/gtpv2c/message.c \
	controller/learn/gtpv2c/message.h \
	controller/learn/gtpv2c/nodes.c \
	controller/learn/gtpv2c/nodes.h \
	controller/learn/gtpv2c/pdn.c \
	controller/learn/gtpv2c/pdn.h \
	controller/learn/gtpv2c/procedure.c \
	controller/learn/gtpv2c/procedure.h \
	controller/learn/gtpv2c/state.c \
	controller/learn/gtpv2c/state.h \
	controller/learn/ip.c \
	controller/learn/ip.h \
	controller/learn/learner.c \
	controller/learn/learner.h \
	controller/learn/link.c \
	controller/learn/link.h \
	controller/learn/packet-filter.c \
	controller/learn/packet-filter.h \
	controller/learn/ngap/association.c \
	controller/learn/ngap/association.h \
	controller/learn/ngap/fragments.c \
	controller/learn/ngap/fragments.h \
	controller/learn/ngap/ie.c \
	controller/learn/ngap/ie.h \
	controller/learn/ngap/message.c \
	controller/learn/ngap/message.h \
	controller/learn/ngap/ngap.c \
	controller/learn/ngap/per.c \
	controller/learn/ngap/per.h \
	controller/learn/ngap/record.c \
	controller/learn/ngap/record.h \
	controller/learn/ngap/resource.c \
	controller/learn/ngap/resource.h \
	controller/learn/ngap/sctp.c \
	controller/learn/ngap/sctp.h \
	controller/learn/ngap/transfer.c \
	controller/learn/ngap/transfer.h \
	controller/learn/ngap/ue.c \
	controller/learn/ngap/ue.h \
	controller/learn/pfcp/field.c \
	controller/learn/pfcp/field.h \
	controller/learn/pfcp/filter.c \
	controller/learn/pfcp/filter.h \
	controller/learn/pfcp/flows.c \
	controller/learn/pfcp/flows.h \
	controller/learn/pfcp/ie.c \
	controller/learn/pfcp/ie.h \
	controller/learn/pfcp/keys.c \
	controller/learn/pfcp/keys.h \
	controller/learn/pfcp/message.c \
	controller/learn/pfcp/message.h \
	controller/learn/pfcp/nodes.c \
	controller/learn/pfcp/nodes.h \
	controller/learn/pfcp/pdr.c \
	controller/learn/pfcp/pdr.h \
	controller/learn/pfcp/pfcp.c \
	controller/learn/pfcp/rules.c \
	controller/learn/pfcp/rules.h \
	controller/learn/pfcp/sessions.c \
	controller/learn/pfcp/sessions.h \
	controller/learn/pfcp/state.c \
	controller/learn/pfcp/state.h \
	controller/learn/pmip/binding.c \
	controller/learn/pmip/binding.h \
	controller/learn/pmip/filter.c \
	controller/learn/pmip/filter.h \
	controller/learn/pmip/flows.c \
	controller/learn/pmip/flows.h \
	controller/learn/pmip/lifetimes.c \
	controller/learn/pmip/lifetimes.h \
	controller/learn/pmip/message.c \
	controller/learn/pmip/message.h \
	controller/learn/pmip/node.c \
	controller/learn/pmip/node.h \
	controller/learn/pmip/offer.c \
	controller/learn/pmip/offer.h \
	controller/learn/pmip/option-text.c \
	controller/learn/pmip/option-text.h \
	controller/learn/pmip/option.c \
	controller/learn/pmip/option.h \
	controller/learn/pmip/pmip.c \
	controller/learn/pmip/procedure.c \
	controller/learn/pmip/procedure.h \
	controller/learn/pmip/requests.c \
	controller/learn/pmip/requests.h \
	controller/learn/pmip/selector.c \
	controller/learn/pmip/selector.h \
	controller/learn/protocol.c \
	controller/learn/protocol.h \
	controller/learn/radius/eap.c \
	controller/learn/radius/eap.h \
	controller/learn/radius/message.c \
	controller/learn/radius/message.h \
	controller/learn/radius/procedure.c \
	controller/learn/radius/procedure.h \
	controller/learn/radius/radius.c \
	controller/learn/radius/subscriber.c \
	controller/learn/radius/subscriber.h \
	controller/learn/reassembly.c \
	controller/learn/reassembly.h \
	controller/learn/session.c \
	controller/learn/session.h

# Each stage uses only those above it.
compile_sources = \
	controller/compile/backend.h \
	controller/compile/compile.c \
	controller/compile/compile.h \
	controller/compile/departure.c \
	controller/compile/departure.h \
	controller/compile/offload/judge.h \
	controller/compile/offload/lines.c \
	controller/compile/offload/report.c \
	controller/compile/offload/report.h \
	controller/compile/offload/rte-flow.c \
	controller/compile/offload/spoil.c \
	controller/compile/offload/tc.c \
	controller/compile/openflow13/cookie.h \
	controller/compile/openflow13/cube.c \
	controller/compile/openflow13/cube.h \
	controller/compile/openflow13/entries.c \
	controller/compile/openflow13/entries.h \
	controller/compile/openflow13/means.c \
	controller/compile/openflow13/means.h \
	controller/compile/openflow13/openflow13.c \
	controller/compile/openflow13/prune.c \
	controller/compile/openflow13/prune.h \
	controller/compile/openflow13/rows.c \
	controller/compile/openflow13/rows.h \
	controller/compile/openflow13/view.c \
	controller/compile/openflow13/view.h \
	controller/compile/ovs-bpf/graph.c \
	controller/compile/ovs-bpf/graph.h \
	controller/compile/ovs-bpf/image.c \
	controller/compile/ovs-bpf/image.h \
	controller/compile/ovs-bpf/ovs-bpf.c \
	controller/compile/ovs-bpf/searches.c \
	controller/compile/ovs-ext/boundary.c \
	controller/compile/ovs-ext/counters.c \
	controller/compile/ovs-ext/direction.c \
	controller/compile/ovs-ext/map.c \
	controller/compile/ovs-ext/match.c \
	controller/compile/ovs-ext/match.h \
	controller/compile/ovs-ext/pipeline.c \
	controller/compile/ovs-ext/pipeline.h \
	controller/compile/ovs-ext/reflect.c \
	controller/compile/ovs-ext/rules.c \
	controller/compile/ovs-ext/session.c \
	controller/compile/program.c \
	controller/compile/program.h \
	controller/compile/reflect-claim.c \
	controller/compile/reflect-claim.h \
	controller/compile/slots.c \
	controller/compile/slots.h \
	controller/compile/target.c \
	controller/compile/target.h \
	controller/compile/terms.c \
	controller/compile/terms.h

switch_sources = \
	controller/switch/appctl.c \
	controller/switch/appctl.h \
	controller/switch/bpf/attachment.c \
	controller/switch/bpf/attachment.h \
	controller/switch/bpf/device.c \
	controller/switch/bpf/device.h \
	controller/switch/bpf/filter.c \
	controller/switch/bpf/filter.h \
	controller/switch/bpf/marker.c \
	controller/switch/bpf/marker.h \
	controller/switch/bpf/reflector.c \
	controller/switch/bpf/reflector.h \
	controller/switch/bpf/sink.c \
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
	controller/switch/flow-cache.c \
	controller/switch/flow-cache.h \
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
	controller/switch/plan.c \
	controller/switch/plan.h \
	controller/switch/probe.c \
	controller/switch/probe.h \
	controller/switch/reflections-openflow.c \
	controller/switch/reflections.c \
	controller/switch/reflections.h \
	controller/switch/sink-openflow.c \
	controller/switch/sink.h \
	controller/switch/snapshot.c \
	controller/switch/snapshot.h \
	controller/switch/wire-flow.c \
	controller/switch/wire-flow.h

stage_sources = \
	controller/json-put.h \
	$(profile_sources) \
	controller/import/cisco.c \
	controller/import/cisco.h \
	controller/import/draft.c \
	controller/import/draft.h \
	controller/import/words.c \
	controller/import/words.h \
	controller/policy/evaluate.c \
	controller/policy/evaluate.h \
	controller/policy/lint-ipsec.c \
	controller/policy/lint-reflective.c \
	controller/policy/lint.c \
	controller/policy/lint.h \
	controller/policy/policy.c \
	controller/policy/policy.h \
	controller/policy/reading.c \
	controller/policy/reading.h \
	controller/policy/shadow.c \
	controller/policy/shadow.h \
	controller/policy/standard.c \
	controller/policy/standard.h \
	$(compile_sources) \
	$(learn_sources) \
	controller/sessions/admission.c \
	controller/sessions/admission.h \
	controller/sessions/ager.c \
	controller/sessions/ager.h \
	controller/sessions/capacity.c \
	controller/sessions/capacity.h \
	controller/sessions/merge.c \
	controller/sessions/merge.h \
	controller/sessions/row-layout.h \
	controller/sessions/row-session.c \
	controller/sessions/row.c \
	controller/sessions/row.h \
	controller/sessions/server-file.c \
	controller/sessions/server-file.h \
	controller/sessions/server.c \
	controller/sessions/server.h \
	controller/sessions/spawn.c \
	controller/sessions/spawn.h \
	controller/sessions/store-conn.c \
	controller/sessions/store-conn.h \
	controller/sessions/store-op.c \
	controller/sessions/store-op.h \
	controller/sessions/store-replica.c \
	controller/sessions/store-replica.h \
	controller/sessions/store-schema.c \
	controller/sessions/store-schema.h \
	controller/sessions/store-writer.c \
	controller/sessions/store-writer.h \
	controller/sessions/store.c \
	controller/sessions/store.h \
	controller/sessions/subscriber.c \
	controller/sessions/subscriber.h \
	controller/sessions/tunnel-queue.c \
	controller/sessions/tunnel-queue.h \
	controller/sessions/tunnels.c \
	controller/sessions/tunnels.h \
	$(switch_sources) \
	controller/cli/replay/capture.c \
	controller/cli/replay/capture.h \
	controller/cli/replay/follow.c \
	controller/cli/replay/follow.h \
	controller/cli/replay/frame.c \
	controller/cli/replay/frame.h \
	controller/cli/replay/hairpin.c \
	controller/cli/replay/hairpin.h \
	controller/cli/replay/reflector.c \
	controller/cli/replay/reflector.h \
	controller/cli/replay/replay.c \
	controller/cli/replay/replay.h \
	controller/cli/replay/sandbox.c \
	controller/cli/replay/sandbox.h \
	controller/cli/replay/snapped.c \
	controller/cli/replay/snapped.h \
	controller/cli/replay/tally.c \
	controller/cli/replay/tally.h \
	controller/cli/load.c \
	controller/cli/load.h \
	controller/cli/output.c \
	controller/cli/output.h \
	controller/cli/status.c \
	controller/cli/status.h

cli_sources = \
	controller/cli/commands/answer.c \
	controller/cli/commands/answer.h \
	controller/cli/commands/apply.c \
	controller/cli/commands/cli.h \
	controller/cli/commands/compile.c \
	controller/cli/commands/describe.c \
	controller/cli/commands/describe.h \
	controller/cli/commands/explain.c \
	controller/cli/commands/explain.h \
	controller/cli/commands/import.c \
	controller/cli/layout.c \
	controller/cli/layout.h \
	controller/cli/commands/lookup.c \
	controller/cli/commands/main.c \
	controller/cli/commands/program.c \
	controller/cli/commands/qos-option.c \
	controller/cli/commands/reflections.c \
	controller/cli/commands/replay.c \
	controller/cli/commands/session-add.c \
	controller/cli/commands/session-db.c \
	controller/cli/commands/session-db.h \
	controller/cli/commands/session-del.c \
	controller/cli/commands/session-filter.c \
	controller/cli/commands/session-filter.h \
	controller/cli/commands/sessions.c \
	controller/cli/commands/status.c \
	controller/cli/commands/trace.c \
	controller/cli/usage.c \
	controller/cli/usage.h

daemon_sources = \
	controller/cli/daemon/http.c \
	controller/cli/daemon/http.h \
	controller/cli/daemon/keeper.c \
	controller/cli/daemon/keeper.h \
	controller/cli/daemon/ledger.c \
	controller/cli/daemon/ledger.h \
	controller/cli/daemon/metrics.c \
	controller/cli/daemon/notify.c \
	controller/cli/daemon/notify.h \
	controller/cli/daemon/service.c \
	controller/cli/daemon/service.h \
	controller/cli/daemon/sieve.c \
	controller/cli/daemon/sieve.h \
	controller/cli/daemon/sniffer.c \
	controller/cli/daemon/sniffer.h \
	controller/cli/daemon/tracker.c \
	controller/cli/daemon/tracker.h \
	controller/cli/daemon/user.c \
	controller/cli/daemon/user.h \
	controller/cli/layout.c \
	controller/cli/layout.h \
	controller/cli/daemon/main.c \
	controller/cli/usage.c \
	controller/cli/usage.h

presets = flows/presets/gsma-ir34.yaml flows/presets/ietf.yaml
priorities = flows/presets/vlan-priority/pmip6.yaml \
	flows/presets/vlan-priority/rfc8325.yaml
store_schema = controller/sessions/qosmap.ovsschema
dist_pkgdata_DATA = $(store_schema)
embedded_sources = embedded-presets.c embedded-priorities.c embedded-schemas.c \
	embedded-store-schemas.c embedded-markers.c
CLEANFILES += $(embedded_sources)

embedded-markers.c: marker.o
embedded-presets.c: $(presets)
embedded-priorities.c: $(priorities)
embedded-schemas.c: $(ovs_src)/vswitchd/vswitch.ovsschema
embedded-store-schemas.c: $(store_schema)

# The verifier needs the types that -g gives.  <asm/types.h> is the host's.
marker_flags = -target bpf -mcpu=v3 -ffreestanding -I$(srcdir)/include \
	-I$(srcdir)/ovs-ext $(BPF_CFLAGS) \
	-idirafter /usr/include/$$($(CC) -print-multiarch)
CLEANFILES += marker.o

marker.o: ovs-ext/bpf/marker.c $(wildcard $(addprefix $(srcdir)/,\
		ovs-ext/bpf/*.h ovs-ext/*.h include/qosmap/*.h))
	$(AM_V_CC)$(CLANG) $(marker_flags) -O2 -g -fno-strict-aliasing \
		-fdebug-compilation-dir=. -Wall -Wextra -Werror -c $< -o $@

$(embedded_sources): build-aux/embed
	$(AM_V_GEN)"$(srcdir)/build-aux/embed" $(subst -,_,$(basename $@)) \
		$(filter-out %/embed,$^) > $@.tmp && mv $@.tmp $@

# <config.h> is Open vSwitch's, so ours must not define the same names.
DEFS = -DQOSMAP_VERSION='"$(VERSION)"'
AM_CPPFLAGS = -I$(srcdir)/controller -I$(srcdir) $(OVS_CPPFLAGS) \
	$(YAML_CFLAGS) $(MHD_CFLAGS) $(PCAP_CFLAGS) $(ZLIB_CFLAGS) $(BPF_CFLAGS)
system_libs = $(OVS_LIBS) $(YAML_LIBS) $(ZLIB_LIBS) $(BPF_LIBS) -lm

noinst_LIBRARIES = libqosmap.a
libqosmap_a_SOURCES = $(stage_sources)
nodist_libqosmap_a_SOURCES = $(embedded_sources)

bin_PROGRAMS = bin/qosmap bin/qosmapd

bin_qosmap_SOURCES = $(cli_sources)
bin_qosmap_LDADD = libqosmap.a $(system_libs)
bin_qosmap_DEPENDENCIES = libqosmap.a $(ovs_lib)

bin_qosmapd_SOURCES = $(daemon_sources)
bin_qosmapd_LDADD = $(bin_qosmap_LDADD) $(MHD_LIBS) $(PCAP_LIBS)
bin_qosmapd_DEPENDENCIES = $(bin_qosmap_DEPENDENCIES)
