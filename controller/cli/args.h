/* SPDX-License-Identifier: Apache-2.0 */

/* Parses qosmap's command line into options and operands.
 *
 * The option_to_*() functions exit with a usage error if the value is not
 * valid. */

#ifndef CLI_ARGS_H
#define CLI_ARGS_H 1

#include <stdbool.h>
#include <stdint.h>

#include "svec.h"

struct prefix;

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
    OPTION_DEV,
    OPTION_DIRECTION,
    OPTION_DNN,
    OPTION_DOWNLINK_AMBR,
    OPTION_DRAFT,
    OPTION_DSCP,
    OPTION_FIRST_METER,
    OPTION_FIRST_TABLE,
    OPTION_FLOWS,
    OPTION_FLUSH,
    OPTION_FORMAT,
    OPTION_FRAME,
    OPTION_GRE_KEY,
    OPTION_GUARD_BIT,
    OPTION_HTML,
    OPTION_IN_PORT,
    OPTION_INTERFACE,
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
    OPTION_PROFILE,
    OPTION_QFI,
    OPTION_QI,
    OPTION_RATE,
    OPTION_REFLECTIVE,
    OPTION_REQUEST_ID,
    OPTION_SWITCH,
    OPTION_TARGET,
    OPTION_TEID,
    OPTION_UE_ADDRESS,
    OPTION_UNIXCTL,
    OPTION_UNKNOWN,
    OPTION_UPLINK_AMBR,
    OPTION_WATCH,
    N_OPTIONS,
};

/* A command line.  An option that was not given is NULL. */
struct args {
    char **operands;
    int n_operands;
    const char *options[N_OPTIONS];
    struct svec captures; /* Each --capture, which alone may be repeated. */
};

bool args_parse(int argc, char *argv[], struct args *);

const char *option_name(enum option_id);
void options_print_help(uint64_t ids, bool of_sessions);

unsigned int option_to_number(const struct args *, enum option_id,
                              unsigned int min, unsigned int max,
                              unsigned int otherwise);
void option_to_prefix(const struct args *, enum option_id, struct prefix *);

#endif /* cli/args.h */
