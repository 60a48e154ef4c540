# SPDX-License-Identifier: Apache-2.0
#
# Builds Open vSwitch under ovs/ in the build folder:
#
#   patched/default   the switch, its tools, and the library that qosmap links
#   patched/dpdk      the switch with DPDK
#   patched/dpdk-test the same for the tests, unoptimized so as to build sooner
#   stock/default     unpatched, as the reference for OVS's own tests
#   stock/dpdk        unpatched, as the reference for the benchmarks

ovs_src = ovs/patched/source
ovs_obj = ovs/patched/default
ovs_lib = $(ovs_obj)/lib/.libs/libopenvswitch.a
ovs_programs = vswitchd/ovs-vswitchd ovsdb/ovsdb-client ovsdb/ovsdb-server \
	ovsdb/ovsdb-tool utilities/ovs-appctl utilities/ovs-dpctl \
	utilities/ovs-ofctl utilities/ovs-vsctl
ovs_build = OVS_HOST=$(host_alias) "$(srcdir)/build-aux/ovs-build"
ovs_dpdk_flags = $(OVS_CONFIGURE_FLAGS) --with-dpdk=shared

# OVS's headers are not ours to warn about.
OVS_CPPFLAGS = -I$(srcdir)/include -isystem $(ovs_obj) \
	-isystem $(ovs_obj)/include -isystem $(ovs_obj)/lib \
	-isystem $(ovs_src)/include -isystem $(ovs_src)/lib
DPDK_CPPFLAGS = -D_GNU_SOURCE -DDPDK_NETDEV \
	$$($(PKG_CONFIG) --cflags libdpdk | sed 's/-I/-isystem /g')
OVS_LIBS = $(ovs_lib) $$(. $(ovs_obj)/lib/libopenvswitch.la; \
	echo " $$dependency_libs" | tr ' ' '\n' | grep '^-[lL]')

BUILT_SOURCES += ovs-patched
PHONY += ovs-patched ovs-patched-source ovs-stock-source dpdk dpdk-stock \
	dpdk-test check-ovs

ovs-patched-source:
	@"$(srcdir)/build-aux/ovs-source" "$(OVS_SOURCE)" $(ovs_src) --patch

ovs-stock-source:
	@"$(srcdir)/build-aux/ovs-source" "$(OVS_SOURCE)" ovs/stock/source

ovs-patched: ovs-patched-source
	@$(ovs_build) $(ovs_obj) "$(OVS_CONFIGURE_FLAGS)" $(ovs_programs)
	@$(MKDIR_P) bin
	@for p in $(ovs_programs); do ln -sf ../$(ovs_obj)/$$p bin/; done

$(ovs_lib) $(ovs_src)/vswitchd/vswitch.ovsschema: | ovs-patched

dpdk: ovs-patched-source
	@$(ovs_build) ovs/patched/dpdk "$(ovs_dpdk_flags)" vswitchd/ovs-vswitchd
	@$(MKDIR_P) dpdk/bin
	@ln -sf ../../ovs/patched/dpdk/vswitchd/ovs-vswitchd dpdk/bin/

dpdk-test: ovs-patched-source
	@$(ovs_build) ovs/patched/dpdk-test \
		"--with-dpdk=shared --disable-afxdp --disable-ssl CFLAGS=-O0" \
		vswitchd/ovs-vswitchd

dpdk-stock: ovs-stock-source
	@$(ovs_build) ovs/stock/dpdk "$(ovs_dpdk_flags)" vswitchd/ovs-vswitchd

check-ovs: ovs-patched ovs-stock-source
	@$(ovs_build) ovs/stock/default "$(OVS_CONFIGURE_FLAGS)" all
	@$(ovs_build) $(ovs_obj) "$(OVS_CONFIGURE_FLAGS)" all
	@"$(srcdir)/build-aux/ovs-check" ovs/stock/default $(ovs_obj)

distclean-local:
	rm -rf ovs dpdk bin demo old
