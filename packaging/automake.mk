# SPDX-License-Identifier: Apache-2.0
#
# What "make install" adds to the two programs and the database's schema.

dist_man_MANS = packaging/qosmap.1 packaging/qosmapd.8
dist_pkgdata_DATA += packaging/alerts.yml packaging/ovs-bpf.conf \
	packaging/profile.schema.json

# The manual keeps the tree's layout, so that its links hold.
dist_doc_DATA = NEWS README.md
manualdir = $(docdir)/docs
manual_DATA = $(wildcard $(srcdir)/docs/*.*)
examplesdir = $(docdir)/flows/examples
examples_DATA = $(wildcard $(srcdir)/flows/examples/*.*)
of13examplesdir = $(examplesdir)/openflow13
of13examples_DATA = $(wildcard $(srcdir)/flows/examples/openflow13/*.*)

# The patched Open vSwitch stays off the PATH.  spawn_exec() finds it here.
private_dir = $(bindir)/../lib/qosmap
completion_dir = $(datadir)/bash-completion/completions
unit_dir = $(prefix)/lib/systemd/system

referencedir = $(private_dir)/reference
reference_DATA = packaging/reference/README marker.o $(presets) $(priorities)

install-exec-local:
	$(MKDIR_P) "$(DESTDIR)$(private_dir)/bin"
	$(INSTALL_PROGRAM) $(addprefix $(ovs_obj)/,$(ovs_programs)) \
		"$(DESTDIR)$(private_dir)/bin"

install-data-local:
	$(MKDIR_P) "$(DESTDIR)$(unit_dir)" "$(DESTDIR)$(completion_dir)"
	sed -e 's|@bindir[@]|$(bindir)|' -e 's|@pkgdatadir[@]|$(pkgdatadir)|' \
		"$(srcdir)/packaging/qosmapd.service.in" \
		> "$(DESTDIR)$(unit_dir)/qosmapd.service"
	chmod 644 "$(DESTDIR)$(unit_dir)/qosmapd.service"
	$(INSTALL_DATA) "$(srcdir)/packaging/completion.bash" \
		"$(DESTDIR)$(completion_dir)/qosmap"
	ln -sf qosmap "$(DESTDIR)$(completion_dir)/qosmapd"

PHONY += install-dpdk
install-dpdk: dpdk
	$(MKDIR_P) "$(DESTDIR)$(private_dir)/dpdk"
	$(INSTALL_PROGRAM) dpdk/bin/ovs-vswitchd "$(DESTDIR)$(private_dir)/dpdk"

uninstall-local:
	rm -f $(foreach p,$(notdir $(ovs_programs)),\
			"$(DESTDIR)$(private_dir)/bin/$p") \
		"$(DESTDIR)$(private_dir)/dpdk/ovs-vswitchd" \
		"$(DESTDIR)$(unit_dir)/qosmapd.service" \
		"$(DESTDIR)$(completion_dir)/qosmap" \
		"$(DESTDIR)$(completion_dir)/qosmapd"

uninstall-hook:
	for dir in "$(private_dir)" "$(pkgdatadir)" "$(docdir)"; do \
		[ ! -d "$(DESTDIR)$$dir" ] || \
			find "$(DESTDIR)$$dir" -type d -empty -delete; \
	done

# This starts a private switch.
installcheck-local:
	"$(DESTDIR)$(bindir)/qosmap" trace \
		"$(DESTDIR)$(examplesdir)/operator.yaml" qfi=2 --flows | \
		grep mark_dscp
