# SPDX-License-Identifier: Apache-2.0

# Each stage adds the files that it has compiled into the programs.
embedded_sources =

# A stage uses only those above it.  build-aux/lint reads the order here.
include controller/profile/automake.mk
include controller/import/automake.mk
include controller/policy/automake.mk
include controller/compile/automake.mk
include controller/learn/automake.mk
include controller/sessions/automake.mk
include controller/switch/automake.mk
include controller/cli/automake.mk

stage_sources = controller/json-put.h $(profile_sources) $(import_sources) \
	$(policy_sources) $(compile_sources) $(learn_sources) \
	$(sessions_sources) $(switch_sources) $(cli_common_sources)

CLEANFILES += $(embedded_sources)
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
