/* SPDX-License-Identifier: Apache-2.0 */

/* The session table of ovs-ext, written by experimenter messages. */

#ifndef TARGETS_OVS_EXT_INSTALL_SESSIONS_H
#define TARGETS_OVS_EXT_INSTALL_SESSIONS_H 1

#include "openflow/connection/channel.h"
#include "targets/session-writer.h"

struct session_writer *extension_writer_create(const char *bridge);
char *extension_clear_sessions(struct channel *) OVS_WARN_UNUSED_RESULT;

#endif /* targets/ovs-ext/install/sessions.h */
