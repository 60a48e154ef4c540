/* SPDX-License-Identifier: Apache-2.0 */

/* The sessions that "qosmap trace" goes by: where they come from, and why they
 * give a packet no class. */

#ifndef CLI_TRACE_SESSIONS_H
#define CLI_TRACE_SESSIONS_H 1

#include "cli/explain.h"

struct args;
struct capture_learner;
struct json;

/* Initialize 'args' and 'learning', and zero the rest. */
struct trace_sessions {
    const struct args *args;
    struct capture_learner *learning; /* Holds the sessions. */

    /* Private. */
    bool from_daemon;
    char *error; /* Why they are not from qosmapd. */
    struct gbr_verdict *verdicts;
    struct json *reason;
};

void trace_sessions_fetch(struct trace_sessions *, const struct flow *);
void trace_sessions_destroy(struct trace_sessions *);

void trace_sessions_print(const struct trace_sessions *);
struct no_class trace_sessions_explain(struct trace_sessions *,
                                       const struct verdict *);

#endif /* cli/trace-sessions.h */
