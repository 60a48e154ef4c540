/* SPDX-License-Identifier: Apache-2.0 */

/* What qosmap's commands share. */

#ifndef CLI_COMMANDS_CLI_H
#define CLI_COMMANDS_CLI_H 1

#include <stdbool.h>

#include "cli/load.h"
#include "cli/usage.h"
#include "profile/diag.h"

struct json;

enum option_id {
    OPTION_ADDRESS,
    OPTION_ALL,
    OPTION_AMBR_GROUP,
    OPTION_ARP,
    OPTION_BRIDGE,
    OPTION_CAPTURE,
    OPTION_CHANGES,
    OPTION_DB,
    OPTION_DECODE,
    OPTION_DIRECTION,
    OPTION_DNN,
    OPTION_DOWNLINK_AMBR,
    OPTION_DRAFT,
    OPTION_DSCP,
    OPTION_FIRST_METER,
    OPTION_FIRST_TABLE,
    OPTION_FLOWS,
    OPTION_FLUSH,
    OPTION_FRAME,
    OPTION_GRE_KEY,
    OPTION_GUARD_BIT,
    OPTION_IN_PORT,
    OPTION_JSON,
    OPTION_MARK_BITS,
    OPTION_NAME,
    OPTION_NEXT_TABLE,
    OPTION_NODE,
    OPTION_NODE_DOWNLINK_AMBR,
    OPTION_NODE_UPLINK_AMBR,
    OPTION_OFFLOAD,
    OPTION_ORIGIN,
    OPTION_OUTPUT,
    OPTION_PRESET,
    OPTION_QFI,
    OPTION_QI,
    OPTION_REFLECTIVE,
    OPTION_REQUEST_ID,
    OPTION_TARGET,
    OPTION_TEID,
    OPTION_UE_ADDRESS,
    OPTION_UNIXCTL,
    OPTION_UPLINK_AMBR,
    OPTION_WATCH,
    N_OPTIONS,
};

/* A command line.  An option that was not given is NULL. */
struct args {
    char **operands;
    int n_operands;
    const char *options[N_OPTIONS];
};

/* Each returns the exit status. */
int cmd_apply(const struct args *);
int cmd_check(const struct args *);
int cmd_compile(const struct args *);
int cmd_diff(const struct args *);
int cmd_import(const struct args *);
int cmd_lookup(const struct args *);
int cmd_qos_option(const struct args *);
int cmd_reflections(const struct args *);
int cmd_reload(const struct args *);
int cmd_remove(const struct args *);
int cmd_replay(const struct args *);
int cmd_session_add(const struct args *);
int cmd_session_del(const struct args *);
int cmd_sessions(const struct args *);
int cmd_status(const struct args *);
int cmd_trace(const struct args *);

unsigned int option_to_number(const struct args *, enum option_id,
                              unsigned int min, unsigned int max);
int report(char *error);
void print_json(struct json *);

bool get_program(const struct args *, bool with_meters, struct loaded *);
char *get_in_port(const struct args *);
struct loc find_port(const struct profile *, const char *port);
void warn_of_ports(const struct profile *, const char *file_name);
void print_messages(struct ds *);
void print_diags(struct diags *, const char *file_name);

#endif /* cli/commands/cli.h */
