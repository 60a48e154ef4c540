# SPDX-License-Identifier: Apache-2.0

# The C files in and under the folders $1.  A new file needs no line here.
sources_in = $(sort $(patsubst $(srcdir)/%,%,$(wildcard $(foreach folder,$1,\
	$(addprefix $(srcdir)/$(folder)/,*.c */*.c */*/*.c */*/*/*.c)))))

# The objects of the sources $2, as compiled for the purpose $1.
objects_of = $(patsubst %.c,obj/$1/%.o,$2)

# <config.h> is Open vSwitch's, so ours must not define the same names.
DEFS = -DQOSMAP_VERSION='"$(VERSION)"'
AM_CPPFLAGS = -I$(srcdir)/controller -I$(srcdir) $(OVS_CPPFLAGS) \
	$(YAML_CFLAGS) $(MHD_CFLAGS) $(SYSTEMD_CFLAGS) \
	$(ZLIB_CFLAGS) $(ZSTD_CFLAGS) $(CRYPTO_CFLAGS) $(BPF_CFLAGS) \
	$(LMDB_CFLAGS) $(CURL_CFLAGS) $(CAPNG_CFLAGS) $(XXHASH_CFLAGS)
system_libs = $(OVS_LIBS) $(YAML_LIBS) $(ZLIB_LIBS) $(ZSTD_LIBS) $(BPF_LIBS) \
	$(CRYPTO_LIBS) $(CAPNG_LIBS) $(XXHASH_LIBS) -lm
daemon_libs = $(CURL_LIBS) $(LMDB_LIBS) $(MHD_LIBS) $(SYSTEMD_LIBS)

# A recipe that compiles with the command $1, and notes the headers that it read.
compile_with = $(AM_V_CC)$(MKDIR_P) $(@D) && $1 -MD -MP -c $< -o $@
-include $(shell find obj -name '*.d' 2> /dev/null)

obj/plain/%.o: %.c | ovs-patched
	$(call compile_with,$(COMPILE))

clean-local:
	rm -rf obj

# Data files that are compiled into the programs: see lib/embedded.h.
presets = $(wildcard $(srcdir)/flows/presets/*.yaml)
priorities = $(wildcard $(srcdir)/flows/presets/vlan-priority/*.yaml)
store_schema = controller/sessions/qosmap.ovsschema
dist_pkgdata_DATA = $(store_schema)

embedded-presets.c: $(sort $(presets))
embedded-priorities.c: $(sort $(priorities))
embedded-store-schemas.c: $(store_schema)
embedded-schemas.c: $(ovs_src)/vswitchd/vswitch.ovsschema
embedded-scripts.c: $(sort $(wildcard $(srcdir)/controller/export/scripts/*.sh))
embedded-markers.c: marker.o
embedded-styles.c: controller/audit/html/page.css

embedded_sources = embedded-markers.c embedded-presets.c \
	embedded-priorities.c embedded-schemas.c embedded-scripts.c \
	embedded-store-schemas.c embedded-styles.c
CLEANFILES += $(embedded_sources)

$(embedded_sources): build-aux/embed
	$(AM_V_GEN)"$(srcdir)/build-aux/embed" $(subst -,_,$(basename $@)) \
		$(filter-out %/embed,$^) > $@.tmp && mv $@.tmp $@

# The BPF program.  The verifier needs the types that -g gives.  <asm/types.h>
# is the host's.
marker_flags = -target $(BPF_TARGET) -mcpu=v3 -ffreestanding \
	-I$(srcdir)/include -I$(srcdir) $(BPF_CFLAGS) \
	-idirafter /usr/include/$$($(CC) -print-multiarch)
CLEANFILES += marker.o

marker.o: ovs-ext/bpf/marker.c $(wildcard $(addprefix $(srcdir)/,\
		ovs-ext/bpf/*.h ovs-ext/common/*.h include/qosmap/*.h))
	$(AM_V_CC)$(CLANG) $(marker_flags) -O2 -g -fno-strict-aliasing \
		-fdebug-compilation-dir=. -Wall -Wextra -Werror -c $< -o $@

# All but the two main() functions is in one library.
library_sources = $(filter-out %/main.c,$(call sources_in,controller)) \
	$(embedded_sources)

noinst_LIBRARIES = libqosmap.a
libqosmap_a_SOURCES =
libqosmap_a_LIBADD = $(call objects_of,plain,$(library_sources))
libqosmap_a_DEPENDENCIES = $(libqosmap_a_LIBADD)

bin_PROGRAMS = bin/qosmap bin/qosmapd

bin_qosmap_SOURCES = controller/cli/main.c
bin_qosmap_LDADD = libqosmap.a $(system_libs)
bin_qosmap_DEPENDENCIES = libqosmap.a $(ovs_lib)

bin_qosmapd_SOURCES = controller/daemon/main.c
bin_qosmapd_LDADD = $(bin_qosmap_LDADD) $(daemon_libs)
bin_qosmapd_DEPENDENCIES = $(bin_qosmap_DEPENDENCIES)
