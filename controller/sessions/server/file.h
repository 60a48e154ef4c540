/* SPDX-License-Identifier: Apache-2.0 */

/* The private database's file. */

#ifndef SESSIONS_SERVER_FILE_H
#define SESSIONS_SERVER_FILE_H 1

#include "openvswitch/compiler.h"

char *server_file_default(void);
char *server_file_prepare(const char *name) OVS_WARN_UNUSED_RESULT;

#endif /* sessions/server/file.h */
