/* SPDX-License-Identifier: Apache-2.0 */

/* The private database's file. */

#ifndef SESSIONS_SERVER_FILE_H
#define SESSIONS_SERVER_FILE_H 1

#include <stdbool.h>

#include "openvswitch/compiler.h"

#define SERVER_FILE_MEND "move it away, or give another with --db-file"

/* What was done to the file. */
struct server_file_notice {
    char *text;   /* NULL for nothing. */
    bool is_loss; /* Otherwise it was only converted. */
};

char *server_file_default(void);
char *server_file_prepare(const char *name,
                          struct server_file_notice *) OVS_WARN_UNUSED_RESULT;
char *server_file_keep(const char *name);

#endif /* sessions/server/file.h */
