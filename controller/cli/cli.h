/* SPDX-License-Identifier: Apache-2.0 */

/* What qosmap's commands share. */

#ifndef CLI_CLI_H
#define CLI_CLI_H 1

#include <stdbool.h>

#include "compile/program.h"

struct diags;
struct json;

#define EXIT_USAGE 2

enum option_id {
    OPTION_ARP,
    OPTION_BRIDGE,
    OPTION_DNN,
    OPTION_DSCP,
    OPTION_FIRST_TABLE,
    OPTION_GUARD_BIT,
    OPTION_IN_PORT,
    OPTION_JSON,
    OPTION_OUTPUT,
    OPTION_PRESET,
    OPTION_QFI,
    OPTION_QI,
    OPTION_TARGET,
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
int cmd_lookup(const struct args *);
int cmd_remove(const struct args *);
int cmd_replay(const struct args *);

OVS_NO_RETURN void usage_error(const char *format, ...)
    OVS_PRINTF_FORMAT(1, 2);
unsigned int option_to_number(const struct args *, enum option_id,
                              unsigned int min, unsigned int max);
int report(char *error);
void print_json(struct json *);

/* A profile and what it compiles to. */
struct loaded {
    struct profile *profile;
    struct program *program;
    size_t n_warnings;
};

struct profile *load_profile(const char *file_name);
bool load_program(const struct args *, struct loaded *);
void loaded_destroy(struct loaded *);
void print_diags(struct diags *, const char *file_name);

#endif /* cli/cli.h */
