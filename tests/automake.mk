# SPDX-License-Identifier: Apache-2.0

# The unit tests and the programs that the system tests run have
# sanitizers.  The files of ovs-ext that touch packets get them too, and take
# the place of those in Open vSwitch's library.
sanitize = -fsanitize=address,undefined -fno-sanitize-recover=all \
	-fno-omit-frame-pointer

session_table_sources = $(addprefix ovs-ext/common/,flow-use.c session-msg.c \
	unknown-table.c) \
	ovs-ext/userspace/bridge-id.c \
	$(call sources_in,ovs-ext/userspace/session ovs-ext/userspace/reflect)
packet_sources = $(addprefix ovs-ext/userspace/,action/fragment-cache.c \
	action/mark-execute.c action/mark-reflect.c match/gtpu-extract.c \
	packet-headers.c action/mark-burst.c search/classes.c search/facts.c) \
	$(call sources_in,ovs-ext/userspace/burst)
checked_sources = $(library_sources) $(session_table_sources) \
	$(packet_sources) $(addprefix ovs-ext/userspace/,action/mark-dscp.c \
	match/gtpu-lookup.c)

obj/checked/%.o: %.c | ovs-patched
	$(call compile_with,$(COMPILE) $(sanitize) $(CMOCKA_CFLAGS))

check_LIBRARIES = tests/libchecked.a
tests_libchecked_a_SOURCES =
tests_libchecked_a_LIBADD = $(call objects_of,checked,$(checked_sources))
tests_libchecked_a_DEPENDENCIES = $(tests_libchecked_a_LIBADD)

check_PROGRAMS = tests/qosmap tests/qosmapd tests/store-driver tests/unit-tests

tests_qosmap_SOURCES = $(bin_qosmap_SOURCES)
tests_qosmap_CFLAGS = $(AM_CFLAGS) $(sanitize)
tests_qosmap_LDADD = tests/libchecked.a $(system_libs)
tests_qosmap_DEPENDENCIES = tests/libchecked.a $(ovs_lib)

tests_qosmapd_SOURCES = $(bin_qosmapd_SOURCES)
tests_qosmapd_CFLAGS = $(tests_qosmap_CFLAGS)
tests_qosmapd_LDADD = $(tests_qosmap_LDADD) $(daemon_libs)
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
thread_sanitize = -fsanitize=thread -Wno-tsan -Wno-unknown-warning-option
thread_objects = $(call objects_of,threads,tests/threads/test-tables.c \
	$(session_table_sources) ovs-ext/userspace/action/fragment-cache.c)

obj/threads/%.o: %.c | ovs-patched
	$(call compile_with,$(COMPILE) $(thread_sanitize) $(CMOCKA_CFLAGS))

EXTRA_PROGRAMS += tests/thread-tests
tests_thread_tests_SOURCES =
tests_thread_tests_CFLAGS = $(AM_CFLAGS) $(thread_sanitize)
tests_thread_tests_LDADD = $(thread_objects) $(OVS_LIBS) $(CMOCKA_LIBS)
tests_thread_tests_DEPENDENCIES = $(thread_objects) $(ovs_lib)

unit_objects = $(call objects_of,checked,$(call sources_in,tests/unit))
tests_unit_tests_SOURCES =
tests_unit_tests_CFLAGS = $(tests_qosmap_CFLAGS)
tests_unit_tests_LDADD = $(unit_objects) $(tests_qosmap_LDADD) $(CMOCKA_LIBS)
tests_unit_tests_DEPENDENCIES = $(unit_objects) $(tests_qosmap_DEPENDENCIES)

include tests/fuzz/automake.mk

# The offload tests preload this into the switch.
soft_nic_sources = tests/drivers/soft-nic/device.c \
	tests/drivers/soft-nic/packet.c tests/drivers/soft-nic/rule.c \
	tests/drivers/soft-nic/soft-nic.h
CLEANFILES += tests/soft-nic.so

tests/soft-nic.so: $(soft_nic_sources)
	$(AM_V_CCLD)$(CC) $(DPDK_CPPFLAGS) $(AM_CFLAGS) $(CFLAGS) -shared -fPIC \
		$(filter %.c,$^) -o $@

# The test of power cuts preloads this into qosmapd.
CLEANFILES += tests/sync-recorder.so

tests/sync-recorder.so: tests/drivers/sync-recorder.c
	$(AM_V_CCLD)$(CC) $(AM_CFLAGS) $(CFLAGS) -shared -fPIC $< -o $@

python = QOSMAP_BUILD="$(abs_builddir)" PYTHONPATH="$(abs_srcdir)/tests/lib" \
	PYTHONDONTWRITEBYTECODE=1 $(PYTHON)

PHONY += check-programs lint demo bench

check-programs: all
	@$(MAKE) $(AM_MAKEFLAGS) $(check_PROGRAMS) tests/thread-tests $(fuzzers)
check-programs: dpdk-test tests/soft-nic.so tests/marker-driver \
	tests/sync-recorder.so

# "./quickstart test" runs all the tests.
check-local: demo
	@PYTHON="$(PYTHON)" "$(srcdir)/tests/run" . --quick
CLEANFILES += tests/*.log tests/pytest.counts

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

release_1 = 2ebf97fa946e38edcd675c9a93626109875cd088

bench: all dpdk dpdk-stock
	@$(MAKE) $(AM_MAKEFLAGS) tests/marker-driver
	@$(python) "$(srcdir)/tests/bench/marking.py"
	@$(python) "$(srcdir)/tests/bench/applying.py"
	@$(python) "$(srcdir)/tests/bench/sessions.py"
	@old=$$("$(srcdir)/build-aux/build-old" $(release_1) old "$(OVS_SOURCE)"); \
		$(python) "$(srcdir)/tests/bench/learned.py" $${old:+--old "$$old"}
	@$(python) "$(srcdir)/tests/bench/sites.py"
	@$(python) "$(srcdir)/tests/bench/reflecting.py"
	@$(python) "$(srcdir)/tests/bench/hostile.py"
	@$(python) "$(srcdir)/tests/bench/bpf.py"
	@$(python) "$(srcdir)/tests/bench/auditing.py"
	@$(python) "$(srcdir)/tests/bench/replaying.py"
