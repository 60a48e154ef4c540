# SPDX-License-Identifier: Apache-2.0

# The unit tests and the programs that the system tests run have
# sanitizers.  The files of ovs-ext that touch packets get them too, and take
# the place of those in Open vSwitch's library.
sanitize = -fsanitize=address,undefined -fno-sanitize-recover=all \
	-fno-omit-frame-pointer

session_table_sources = ovs-ext/bridge-id.c ovs-ext/rate-limiter.c \
	ovs-ext/reflect-list.c ovs-ext/reflect-table.c \
	ovs-ext/session-msg.c ovs-ext/session-plan.c ovs-ext/session-service.c \
	ovs-ext/session-table.c
packet_sources = ovs-ext/fragment-cache.c ovs-ext/gtpu-extract.c \
	ovs-ext/mark-execute.c ovs-ext/packet-headers.c ovs-ext/reflect-packet.c

check_LIBRARIES = tests/libchecked.a
tests_libchecked_a_SOURCES = $(stage_sources) $(session_table_sources) \
	$(packet_sources) ovs-ext/gtpu-lookup.c ovs-ext/mark-burst.c \
	ovs-ext/mark-dscp.c
nodist_tests_libchecked_a_SOURCES = $(embedded_sources)
tests_libchecked_a_CFLAGS = $(AM_CFLAGS) $(sanitize)

check_PROGRAMS = tests/qosmap tests/qosmapd tests/store-driver tests/unit-tests

tests_qosmap_SOURCES = $(cli_sources)
tests_qosmap_CFLAGS = $(AM_CFLAGS) $(sanitize)
tests_qosmap_LDADD = tests/libchecked.a $(system_libs)
tests_qosmap_DEPENDENCIES = tests/libchecked.a $(ovs_lib)

tests_qosmapd_SOURCES = $(daemon_sources)
tests_qosmapd_CFLAGS = $(tests_qosmap_CFLAGS)
tests_qosmapd_LDADD = $(tests_qosmap_LDADD) $(MHD_LIBS) $(PCAP_LIBS)
tests_qosmapd_DEPENDENCIES = $(tests_qosmap_DEPENDENCIES)

tests_store_driver_SOURCES = tests/drivers/store-driver.c
tests_store_driver_CFLAGS = $(tests_qosmap_CFLAGS)
tests_store_driver_LDADD = $(tests_qosmap_LDADD)
tests_store_driver_DEPENDENCIES = $(tests_qosmap_DEPENDENCIES)

EXTRA_PROGRAMS = tests/marker-driver
CLEANFILES += $(EXTRA_PROGRAMS)
tests_marker_driver_SOURCES = tests/drivers/marker-driver.c
tests_marker_driver_LDADD = $(bin_qosmap_LDADD)
tests_marker_driver_DEPENDENCIES = $(bin_qosmap_DEPENDENCIES)

# ThreadSanitizer goes with neither of the others.  It does not model fences.
EXTRA_PROGRAMS += tests/thread-tests
tests_thread_tests_SOURCES = tests/threads/test-tables.c \
	$(session_table_sources) ovs-ext/fragment-cache.c
tests_thread_tests_CFLAGS = $(AM_CFLAGS) -fsanitize=thread -Wno-tsan \
	-Wno-unknown-warning-option $(CMOCKA_CFLAGS)
tests_thread_tests_LDADD = $(OVS_LIBS) $(CMOCKA_LIBS)
tests_thread_tests_DEPENDENCIES = $(ovs_lib)

tests_unit_tests_SOURCES = \
	tests/unit/main.c \
	tests/unit/test-burst.c \
	tests/unit/test-capacity.c \
	tests/unit/test-capture.c \
	tests/unit/test-flow-cache.c \
	tests/unit/test-graph.c \
	tests/unit/test-gro.c \
	tests/unit/test-gtpv2c.c \
	tests/unit/test-lookup.c \
	tests/unit/test-mark.c \
	tests/unit/test-packet-filter.c \
	tests/unit/test-parse.c \
	tests/unit/test-pfcp.c \
	tests/unit/test-policy.c \
	tests/unit/test-profile.c \
	tests/unit/test-slots.c \
	tests/unit/test-terms.c \
	tests/unit/unit.h
tests_unit_tests_CFLAGS = $(AM_CFLAGS) $(sanitize) $(CMOCKA_CFLAGS)
tests_unit_tests_LDADD = $(tests_qosmap_LDADD) $(CMOCKA_LIBS)
tests_unit_tests_DEPENDENCIES = $(tests_qosmap_DEPENDENCIES)

include tests/fuzz/automake.mk

# The offload tests preload this into the switch.
soft_nic_sources = tests/drivers/soft-nic/device.c \
	tests/drivers/soft-nic/packet.c tests/drivers/soft-nic/rule.c \
	tests/drivers/soft-nic/soft-nic.h
CLEANFILES += tests/soft-nic.so

tests/soft-nic.so: $(soft_nic_sources)
	$(AM_V_CCLD)$(CC) $(DPDK_CPPFLAGS) $(AM_CFLAGS) $(CFLAGS) -shared -fPIC \
		$(filter %.c,$^) -o $@

python = QOSMAP_BUILD="$(abs_builddir)" PYTHONPATH="$(abs_srcdir)/tests/lib" \
	PYTHONDONTWRITEBYTECODE=1 $(PYTHON)

PHONY += check-programs lint demo bench

check-programs: all
	@$(MAKE) $(AM_MAKEFLAGS) $(check_PROGRAMS) tests/thread-tests $(fuzzers)
check-programs: dpdk-test tests/soft-nic.so tests/marker-driver

if QUICK_CHECK
check-local: demo
	tests/unit-tests
else
check-local: dpdk-test tests/soft-nic.so tests/thread-tests $(fuzzers)
	@PYTHON="$(PYTHON)" "$(srcdir)/tests/run" .
endif

lint: all
	@DPDK_CPPFLAGS="$(DPDK_CPPFLAGS)" MARKER_CPPFLAGS="$(marker_flags)" \
		"$(srcdir)/build-aux/lint" $(DEFS) $(AM_CPPFLAGS) $(CMOCKA_CFLAGS) \
		-DFUZZ_ORIGIN=ORIGIN_PFCP

PHONY += limits
limits: all
	@$(MAKE) $(AM_MAKEFLAGS) tests/qosmap tests/qosmapd tests/marker-driver
	@$(python) -m pytest -m "limit or slow" "$(srcdir)/tests/system"

demo: all
	@$(python) "$(srcdir)/vagrant/demo.py"

bench: all dpdk dpdk-stock
	@$(MAKE) $(AM_MAKEFLAGS) tests/marker-driver
	@$(python) "$(srcdir)/tests/bench/marking.py"
	@$(python) "$(srcdir)/tests/bench/applying.py"
	@$(python) "$(srcdir)/tests/bench/sessions.py"
	@$(python) "$(srcdir)/tests/bench/reflecting.py"
	@$(python) "$(srcdir)/tests/bench/bpf.py"
