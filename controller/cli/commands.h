/* SPDX-License-Identifier: Apache-2.0 */

/* The entry points of qosmap's commands, which are in commands/. */

#ifndef CLI_COMMANDS_H
#define CLI_COMMANDS_H 1

#include "cli/args.h"

/* Each returns the exit status. */
int cmd_apply(const struct args *);
int cmd_audit(const struct args *);
int cmd_backup(const struct args *);
int cmd_check(const struct args *);
int cmd_compile(const struct args *);
int cmd_diff(const struct args *);
int cmd_export(const struct args *);
int cmd_import(const struct args *);
int cmd_init(const struct args *);
int cmd_lookup(const struct args *);
int cmd_qos_option(const struct args *);
int cmd_reflections(const struct args *);
int cmd_reload(const struct args *);
int cmd_remove(const struct args *);
int cmd_replay(const struct args *);
int cmd_restore(const struct args *);
int cmd_session_add(const struct args *);
int cmd_session_del(const struct args *);
int cmd_session_import(const struct args *);
int cmd_sessions(const struct args *);
int cmd_status(const struct args *);
int cmd_subscriber(const struct args *);
int cmd_trace(const struct args *);

#endif /* cli/commands.h */
