# SPDX-License-Identifier: Apache-2.0

# libFuzzer comes with Clang, so the fuzz targets have objects of their own.
# Each takes those that it is about, and the rest from the ordinary libraries.
signalling_fuzzers = tests/fuzz-gtpv2c tests/fuzz-ngap tests/fuzz-pfcp \
	tests/fuzz-pmipv6 tests/fuzz-radius
plain_fuzzers = tests/fuzz-capture tests/fuzz-import tests/fuzz-openflow \
	tests/fuzz-packet tests/fuzz-profile tests/fuzz-qos-option \
	tests/fuzz-session-table
fuzzers = $(signalling_fuzzers) $(plain_fuzzers)

fuzzed_learn = $(patsubst %.c,fuzz/%.o,$(filter %.c,$(learn_sources)))
fuzzed_reader = $(patsubst %.c,fuzz/%.o, \
	$(filter %.c,$(profile_sources) $(import_sources)))
fuzzed_compiler = $(patsubst %.c,fuzz/%.o, \
	$(filter %.c,$(policy_sources) $(compile_sources)))
fuzzed_capture = $(patsubst %.c,fuzz/%.o, \
	$(filter %/capture.c %/link.c,$(stage_sources)))
fuzzed_datapath = $(patsubst %.c,fuzz/%.o, \
	$(session_table_sources) $(packet_sources))
fuzzed_openflow = fuzz/ovs-ext/gtpu-field.o fuzz/ovs-ext/gtpu-odp.o \
	fuzz/ovs-ext/mark-dscp.o
fuzz_objects = $(sort $(fuzzed_learn) $(fuzzed_reader) $(fuzzed_compiler) \
	$(fuzzed_capture) $(fuzzed_datapath) $(fuzzed_openflow))

fuzz_compile = $(CLANG) $(AM_CPPFLAGS) -g -O1 $(sanitize)
fuzz_link = $(fuzz_compile) -fsanitize=fuzzer $(filter %.c %.o,$^) \
	libqosmap.a $(system_libs) -o $@
CLEANFILES += $(fuzzers) $(fuzz_objects)

$(fuzz_objects): fuzz/%.o: %.c $(filter %.h,$(stage_sources)) $(ovs_lib)
	@$(MKDIR_P) $(@D)
	$(AM_V_CC)$(fuzz_compile) -fsanitize=fuzzer-no-link -c $< -o $@

$(signalling_fuzzers): tests/fuzz-%: tests/fuzz/signalling.c libqosmap.a
	$(AM_V_CCLD)$(fuzz_link) -DFUZZ_ORIGIN=ORIGIN_`echo $* | tr a-z A-Z`

$(plain_fuzzers): tests/fuzz-%: tests/fuzz/%.c libqosmap.a
	$(AM_V_CCLD)$(fuzz_link)

$(signalling_fuzzers) tests/fuzz-qos-option: $(fuzzed_learn)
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
