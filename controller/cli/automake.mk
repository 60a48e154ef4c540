# SPDX-License-Identifier: Apache-2.0

# What is in the library, for both programs and the tests.
cli_common_sources = \
	controller/cli/layout.c \
	controller/cli/layout.h \
	controller/cli/load.c \
	controller/cli/load.h \
	controller/cli/output.c \
	controller/cli/output.h \
	controller/cli/replay/capture.c \
	controller/cli/replay/capture.h \
	controller/cli/replay/follow.c \
	controller/cli/replay/follow.h \
	controller/cli/replay/frame.c \
	controller/cli/replay/frame.h \
	controller/cli/replay/hairpin.c \
	controller/cli/replay/hairpin.h \
	controller/cli/replay/reflector.c \
	controller/cli/replay/reflector.h \
	controller/cli/replay/replay.c \
	controller/cli/replay/replay.h \
	controller/cli/replay/sandbox.c \
	controller/cli/replay/sandbox.h \
	controller/cli/replay/snapped.c \
	controller/cli/replay/snapped.h \
	controller/cli/replay/tally.c \
	controller/cli/replay/tally.h \
	controller/cli/status.c \
	controller/cli/status.h \
	controller/cli/usage.c \
	controller/cli/usage.h

cli_sources = \
	controller/cli/commands/answer.c \
	controller/cli/commands/answer.h \
	controller/cli/commands/apply.c \
	controller/cli/commands/args.c \
	controller/cli/commands/args.h \
	controller/cli/commands/commands.h \
	controller/cli/commands/compile.c \
	controller/cli/commands/describe.c \
	controller/cli/commands/describe.h \
	controller/cli/commands/explain.c \
	controller/cli/commands/explain.h \
	controller/cli/commands/import.c \
	controller/cli/commands/input.c \
	controller/cli/commands/input.h \
	controller/cli/commands/lookup.c \
	controller/cli/commands/main.c \
	controller/cli/commands/print.c \
	controller/cli/commands/print.h \
	controller/cli/commands/qos-option.c \
	controller/cli/commands/reflections.c \
	controller/cli/commands/replay.c \
	controller/cli/commands/session-add.c \
	controller/cli/commands/session-db.c \
	controller/cli/commands/session-db.h \
	controller/cli/commands/session-del.c \
	controller/cli/commands/session-filter.c \
	controller/cli/commands/session-filter.h \
	controller/cli/commands/sessions.c \
	controller/cli/commands/status.c \
	controller/cli/commands/trace.c

daemon_sources = \
	controller/cli/daemon/backlog.c \
	controller/cli/daemon/backlog.h \
	controller/cli/daemon/feeds.c \
	controller/cli/daemon/feeds.h \
	controller/cli/daemon/http.c \
	controller/cli/daemon/http.h \
	controller/cli/daemon/keeper.c \
	controller/cli/daemon/keeper.h \
	controller/cli/daemon/ledger.c \
	controller/cli/daemon/ledger.h \
	controller/cli/daemon/main.c \
	controller/cli/daemon/metrics.c \
	controller/cli/daemon/metrics.h \
	controller/cli/daemon/notify.c \
	controller/cli/daemon/notify.h \
	controller/cli/daemon/options.c \
	controller/cli/daemon/options.h \
	controller/cli/daemon/service.c \
	controller/cli/daemon/service.h \
	controller/cli/daemon/sieve.c \
	controller/cli/daemon/sieve.h \
	controller/cli/daemon/sniffer.c \
	controller/cli/daemon/sniffer.h \
	controller/cli/daemon/tracker.c \
	controller/cli/daemon/tracker.h \
	controller/cli/daemon/user.c \
	controller/cli/daemon/user.h \
	controller/cli/daemon/wall-clock.c \
	controller/cli/daemon/wall-clock.h

embedded_sources += embedded-schemas.c
embedded-schemas.c: $(ovs_src)/vswitchd/vswitch.ovsschema

bin_PROGRAMS = bin/qosmap bin/qosmapd

bin_qosmap_SOURCES = $(cli_sources)
bin_qosmap_LDADD = libqosmap.a $(system_libs)
bin_qosmap_DEPENDENCIES = libqosmap.a $(ovs_lib)

bin_qosmapd_SOURCES = $(daemon_sources)
bin_qosmapd_LDADD = $(bin_qosmap_LDADD) $(MHD_LIBS) $(PCAP_LIBS)
bin_qosmapd_DEPENDENCIES = $(bin_qosmap_DEPENDENCIES)
