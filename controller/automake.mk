# SPDX-License-Identifier: Apache-2.0

# Each stage uses only those above it.
stage_sources = \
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
	controller/profile/rule.c \
	controller/profile/rule.h \
	controller/profile/sets.c \
	controller/profile/sets.h \
	controller/profile/suggest.c \
	controller/profile/suggest.h \
	controller/profile/tree.c \
	controller/profile/tree.h \
	controller/import/cisco.c \
	controller/import/cisco.h \
	controller/import/draft.c \
	controller/import/draft.h \
	controller/import/words.c \
	controller/import/words.h \
	controller/policy/evaluate.c \
	controller/policy/evaluate.h \
	controller/policy/lint.c \
	controller/policy/lint.h \
	controller/policy/policy.c \
	controller/policy/policy.h \
	controller/policy/shadow.c \
	controller/policy/shadow.h \
	controller/policy/standard.c \
	controller/policy/standard.h \
	controller/compile/boundary.c \
	controller/compile/compile.c \
	controller/compile/compile.h \
	controller/compile/counters.c \
	controller/compile/direction.c \
	controller/compile/map.c \
	controller/compile/match.c \
	controller/compile/match.h \
	controller/compile/pipeline.h \
	controller/compile/program.c \
	controller/compile/program.h \
	controller/compile/rules.c \
	controller/compile/session.c \
	controller/compile/slots.c \
	controller/compile/slots.h \
	controller/compile/terms.c \
	controller/compile/terms.h \
	controller/learn/catalog.c \
	controller/learn/catalog.h \
	controller/learn/cursor.h \
	controller/learn/exchange.c \
	controller/learn/exchange.h \
	controller/learn/flow-text.c \
	controller/learn/flow-text.h \
	controller/learn/ip.c \
	controller/learn/ip.h \
	controller/learn/learner.c \
	controller/learn/learner.h \
	controller/learn/link.c \
	controller/learn/link.h \
	controller/learn/protocol.c \
	controller/learn/protocol.h \
	controller/learn/session.c \
	controller/learn/session.h \
	controller/sessions/ager.c \
	controller/sessions/ager.h \
	controller/sessions/merge.c \
	controller/sessions/merge.h \
	controller/sessions/tunnels.c \
	controller/sessions/tunnels.h \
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
	controller/switch/plan.c \
	controller/switch/plan.h \
	controller/switch/probe.c \
	controller/switch/probe.h \
	controller/switch/snapshot.c \
	controller/switch/snapshot.h \
	controller/switch/wire-flow.c \
	controller/switch/wire-flow.h \
	controller/replay/capture.c \
	controller/replay/capture.h \
	controller/replay/follow.c \
	controller/replay/follow.h \
	controller/replay/frame.c \
	controller/replay/frame.h \
	controller/replay/hairpin.c \
	controller/replay/hairpin.h \
	controller/replay/replay.c \
	controller/replay/replay.h \
	controller/replay/sandbox.c \
	controller/replay/sandbox.h \
	controller/replay/tally.c \
	controller/replay/tally.h \
	controller/files/load.c \
	controller/files/load.h \
	controller/files/output.c \
	controller/files/output.h \
	controller/daemon/status.c \
	controller/daemon/status.h

cli_sources = \
	controller/cli/answer.c \
	controller/cli/answer.h \
	controller/cli/apply.c \
	controller/cli/cli.h \
	controller/cli/compile.c \
	controller/cli/describe.c \
	controller/cli/describe.h \
	controller/cli/explain.c \
	controller/cli/explain.h \
	controller/cli/import.c \
	controller/cli/layout.c \
	controller/cli/layout.h \
	controller/cli/lookup.c \
	controller/cli/main.c \
	controller/cli/program.c \
	controller/cli/replay.c \
	controller/cli/sessions.c \
	controller/cli/status.c \
	controller/cli/trace.c

daemon_sources = \
	controller/daemon/http.c \
	controller/daemon/http.h \
	controller/daemon/keeper.c \
	controller/daemon/keeper.h \
	controller/daemon/metrics.c \
	controller/daemon/notify.c \
	controller/daemon/notify.h \
	controller/daemon/service.c \
	controller/daemon/service.h \
	controller/cli/layout.c \
	controller/cli/layout.h \
	controller/cli/qosmapd.c

presets = flows/presets/gsma-ir34.yaml flows/presets/ietf.yaml
priorities = flows/presets/vlan-priority/pmip6.yaml \
	flows/presets/vlan-priority/rfc8325.yaml
store_schema = controller/sessions/qosmap.ovsschema
dist_pkgdata_DATA = $(store_schema)
embedded_sources = embedded-presets.c embedded-priorities.c embedded-schemas.c \
	embedded-store-schemas.c
CLEANFILES += $(embedded_sources)

embedded-presets.c: $(presets) build-aux/embed
	$(AM_V_GEN)(cd "$(srcdir)" && build-aux/embed embedded_presets \
		$(presets)) > $@.tmp && mv $@.tmp $@

embedded-priorities.c: $(priorities) build-aux/embed
	$(AM_V_GEN)(cd "$(srcdir)" && build-aux/embed embedded_priorities \
		$(priorities)) > $@.tmp && mv $@.tmp $@

embedded-schemas.c: $(ovs_src)/vswitchd/vswitch.ovsschema build-aux/embed
	$(AM_V_GEN)"$(srcdir)/build-aux/embed" embedded_schemas $< > $@.tmp && \
		mv $@.tmp $@

embedded-store-schemas.c: $(store_schema) build-aux/embed
	$(AM_V_GEN)(cd "$(srcdir)" && build-aux/embed embedded_store_schemas \
		$(store_schema)) > $@.tmp && mv $@.tmp $@

# <config.h> is Open vSwitch's, so ours must not define the same names.
DEFS = -DQOSMAP_VERSION='"$(VERSION)"'
AM_CPPFLAGS = -I$(srcdir)/controller -I$(srcdir) $(OVS_CPPFLAGS) \
	$(YAML_CFLAGS) $(MHD_CFLAGS)
system_libs = $(OVS_LIBS) $(YAML_LIBS) -lm

noinst_LIBRARIES = libqosmap.a
libqosmap_a_SOURCES = $(stage_sources)
nodist_libqosmap_a_SOURCES = $(embedded_sources)

bin_PROGRAMS = bin/qosmap bin/qosmapd

bin_qosmap_SOURCES = $(cli_sources)
bin_qosmap_LDADD = libqosmap.a $(system_libs)
bin_qosmap_DEPENDENCIES = libqosmap.a $(ovs_lib)

bin_qosmapd_SOURCES = $(daemon_sources)
bin_qosmapd_LDADD = $(bin_qosmap_LDADD) $(MHD_LIBS)
bin_qosmapd_DEPENDENCIES = $(bin_qosmap_DEPENDENCIES)
