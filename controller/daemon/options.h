/* SPDX-License-Identifier: Apache-2.0 */

/* Parses qosmapd's command line. */

#ifndef DAEMON_OPTIONS_H
#define DAEMON_OPTIONS_H 1

#include <sys/socket.h>

#include "daemon/sessions/database.h"
#include "svec.h"
#include "targets/options.h"

struct options {
    const char *profile;
    struct svec bridges;
    struct target_options target_options;
    struct database_options database;
    const char *unixctl;
    bool has_metrics;
    struct sockaddr_storage metrics;
};

void options_parse(struct options *, int argc, char *argv[]);
void options_destroy(struct options *);

#endif /* daemon/options.h */
