/* SPDX-License-Identifier: Apache-2.0 */

/* Parses the options that describe a session.  "sessions" and "session-del"
 * use them as conditions, and "session-add" as the values to store. */

#ifndef CLI_SESSION_OPTIONS_H
#define CLI_SESSION_OPTIONS_H 1

#include "cli/args.h"
#include "sessions/tunnels/filter.h"

void session_filter_parse(const struct args *, struct session_filter *);

#endif /* cli/session-options.h */
