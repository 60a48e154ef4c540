/* SPDX-License-Identifier: Apache-2.0 */

/* Prepares the private database's file for ovsdb-server: creates it, checks it
 * for damage, repairs a torn record, and converts an older schema. */

#ifndef SESSIONS_SERVER_FILE_H
#define SESSIONS_SERVER_FILE_H 1

#include <stdbool.h>

#include "openvswitch/compiler.h"

#define SERVER_FILE_MEND "move it away, or give another with --db-file"

/* What was done to the file. */
struct server_file_notice {
    char *text;   /* NULL for nothing. */
    bool is_loss; /* Changes were lost.  False for a conversion. */
};

char *server_file_default(void);
char *server_file_stem(const char *bridge);
char *server_file_prepare(const char *name,
                          struct server_file_notice *) OVS_WARN_UNUSED_RESULT;
char *server_file_keep(const char *name);

#endif /* sessions/server/file.h */
