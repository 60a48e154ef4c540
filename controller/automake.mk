# SPDX-License-Identifier: Apache-2.0

# Each stage uses only those above it.
stage_sources = \
	controller/profile/diag.c \
	controller/profile/diag.h \
	controller/profile/embedded.h \
	controller/profile/encoding.c \
	controller/profile/encoding.h \
	controller/profile/marking.c \
	controller/profile/marking.h \
	controller/profile/preset.c \
	controller/profile/preset.h \
	controller/profile/profile.c \
	controller/profile/profile.h \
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
	controller/compile/compile.c \
	controller/compile/compile.h \
	controller/compile/direction.c \
	controller/compile/map.c \
	controller/compile/pipeline.h \
	controller/compile/program.c \
	controller/compile/program.h \
	controller/compile/rules.c \
	controller/compile/terms.c \
	controller/compile/terms.h \
	controller/switch/bridge.c \
	controller/switch/bridge.h \
	controller/switch/clash.c \
	controller/switch/clash.h \
	controller/switch/install.c \
	controller/switch/install.h \
	controller/replay/capture.c \
	controller/replay/capture.h \
	controller/replay/frame.c \
	controller/replay/frame.h \
	controller/replay/hairpin.c \
	controller/replay/hairpin.h \
	controller/replay/replay.c \
	controller/replay/replay.h \
	controller/replay/sandbox.c \
	controller/replay/sandbox.h \
	controller/replay/tally.c \
	controller/replay/tally.h

cli_sources = \
	controller/cli/answer.c \
	controller/cli/answer.h \
	controller/cli/apply.c \
	controller/cli/cli.h \
	controller/cli/compile.c \
	controller/cli/load.c \
	controller/cli/lookup.c \
	controller/cli/main.c \
	controller/cli/output.c \
	controller/cli/output.h \
	controller/cli/replay.c

presets = flows/presets/gsma-ir34.yaml flows/presets/ietf.yaml
embedded_sources = embedded-presets.c embedded-schemas.c
CLEANFILES += $(embedded_sources)

embedded-presets.c: $(presets) build-aux/embed
	$(AM_V_GEN)(cd "$(srcdir)" && build-aux/embed embedded_presets \
		$(presets)) > $@.tmp && mv $@.tmp $@

embedded-schemas.c: $(ovs_src)/vswitchd/vswitch.ovsschema build-aux/embed
	$(AM_V_GEN)"$(srcdir)/build-aux/embed" embedded_schemas $< > $@.tmp && \
		mv $@.tmp $@

# <config.h> is Open vSwitch's, so ours must not define the same names.
DEFS = -DQOSMAP_VERSION='"$(VERSION)"'
AM_CPPFLAGS = -I$(srcdir)/controller -I$(srcdir) $(OVS_CPPFLAGS) $(YAML_CFLAGS)

bin_PROGRAMS = bin/qosmap
bin_qosmap_SOURCES = $(stage_sources) $(cli_sources)
nodist_bin_qosmap_SOURCES = $(embedded_sources)
bin_qosmap_LDADD = $(OVS_LIBS) $(YAML_LIBS) -lm
bin_qosmap_DEPENDENCIES = $(ovs_lib)
