/* SPDX-License-Identifier: Apache-2.0 */

/* Copies from qosmapd the sessions that decide the marking of one packet, for
 * "qosmap trace".
 *
 * The trace's profile may differ from the daemon's.  So the copy has the
 * sessions as they were signalled, for the trace to merge by its own aliases
 * and settings.  Only the verdicts of admission control are the daemon's,
 * since those depend on all other sessions. */

#ifndef CLI_DAEMON_SESSIONS_H
#define CLI_DAEMON_SESSIONS_H 1

#include "sessions/tunnels/tunnels.h"

struct args;
struct flow;
struct json;
struct unclassified;

char *daemon_sessions_fetch(const struct args *, const struct flow *,
                            struct tunnels *,
                            struct gbr_verdict **) OVS_WARN_UNUSED_RESULT;
char *daemon_sessions_ask_reason(const struct args *,
                                 const struct unclassified *,
                                 struct json **) OVS_WARN_UNUSED_RESULT;

#endif /* cli/daemon-sessions.h */
