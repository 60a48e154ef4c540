# SPDX-License-Identifier: Apache-2.0

# libFuzzer comes with Clang, so the fuzz targets have objects of their own.
# Each takes those that it is about, and the rest from the ordinary libraries.
signalling_fuzzers = tests/fuzz-gtpv1c tests/fuzz-gtpv2c tests/fuzz-ngap \
	tests/fuzz-pfcp tests/fuzz-pmipv6 tests/fuzz-radius tests/fuzz-s1ap
plain_fuzzers = tests/fuzz-audit tests/fuzz-burst tests/fuzz-capture \
	tests/fuzz-import tests/fuzz-openflow tests/fuzz-packet \
	tests/fuzz-pdu-info tests/fuzz-profile tests/fuzz-qos-option \
	tests/fuzz-session-table
fuzzers = $(signalling_fuzzers) $(plain_fuzzers)

fuzzed = $(call objects_of,fuzz,$1)
fuzzed_in = $(call fuzzed,$(call sources_in,$(addprefix controller/,$1)))
fuzzed_learn = $(call fuzzed_in,learn sessions/model sessions/owners)
fuzzed_reader = $(call fuzzed_in,lib profile import)
fuzzed_compiler = $(call fuzzed_in,policy openflow targets)
fuzzed_capture = $(call fuzzed_in,capture) $(call fuzzed,controller/learn/link.c)
fuzzed_datapath = $(call fuzzed,$(session_table_sources) $(packet_sources))
fuzzed_openflow = $(call fuzzed,$(addprefix ovs-ext/userspace/, \
	action/mark-dscp.c match/gtpu-field.c match/gtpu-odp.c))

fuzz_compile = $(CLANG) $(AM_CPPFLAGS) -g -O1 $(sanitize)
fuzz_link = $(fuzz_compile) -fsanitize=fuzzer $(filter %.c %.o,$^) \
	libqosmap.a $(system_libs) -o $@
CLEANFILES += $(fuzzers)

obj/fuzz/%.o: %.c | ovs-patched
	$(call compile_with,$(fuzz_compile) $(DEFS) -fsanitize=fuzzer-no-link)

$(signalling_fuzzers): tests/fuzz-%: tests/fuzz/signalling.c libqosmap.a
	$(AM_V_CCLD)$(fuzz_link) -DFUZZ_ORIGIN=ORIGIN_`echo $* | tr a-z A-Z`

$(plain_fuzzers): tests/fuzz-%: tests/fuzz/%.c libqosmap.a
	$(AM_V_CCLD)$(fuzz_link)

$(signalling_fuzzers) tests/fuzz-pdu-info tests/fuzz-qos-option: $(fuzzed_learn)
tests/fuzz-audit: $(fuzzed_learn) $(call fuzzed_in,audit)
tests/fuzz-burst: $(fuzzed_datapath) tests/unit/ovs-ext/burst-model.c
tests/fuzz-capture: $(fuzzed_capture)
tests/fuzz-import: $(fuzzed_reader)
tests/fuzz-import tests/fuzz-profile: tests/fuzz/text-mutator.c
tests/fuzz-openflow: $(fuzzed_openflow)
tests/fuzz-packet: tests/fuzz/packet-judge.c tests/fuzz/packet-judge.h
tests/fuzz-packet tests/fuzz-session-table: $(fuzzed_datapath)
tests/fuzz-profile: $(fuzzed_reader) $(fuzzed_compiler)

PHONY += fuzz

fuzz: all
	@$(MAKE) $(AM_MAKEFLAGS) $(fuzzers)
	@$(python) "$(srcdir)/tests/fuzz/campaign.py" $${FUZZ_SECONDS:-600}
