/* SPDX-License-Identifier: Apache-2.0 */

/* qosmap's main program: the table of commands, with their operands, options
 * and help. */

#include <config.h>

#include "cli/commands.h"
#include "lib/output-file.h"
#include "lib/suggest.h"
#include "lib/usage.h"
#include "openvswitch/vlog.h"
#include "util.h"

BUILD_ASSERT_DECL(N_OPTIONS <= 64);
#define BIT(OPTION) (UINT64_C(1) << OPTION_##OPTION)
#define COMPILE_OPTIONS                                                 \
    (BIT(TARGET) | BIT(FIRST_TABLE) | BIT(FIRST_METER) | BIT(GUARD_BIT) \
     | BIT(MARK_BITS) | BIT(NEXT_TABLE))
#define SESSION_OPTIONS                                                     \
    (BIT(DB) | BIT(NAME) | BIT(DNN) | BIT(UE_ADDRESS) | BIT(ADDRESS)        \
     | BIT(TEID) | BIT(GRE_KEY) | BIT(QFI) | BIT(QI) | BIT(ARP) | BIT(NODE) \
     | BIT(REFLECTIVE))

struct command {
    const char *name;
    const char *synopsis;
    const char *purpose;
    int (*run)(const struct args *);
    int min_operands;
    int max_operands;
    uint64_t required; /* A 1-bit for each "enum option_id". */
    uint64_t optional;
};

static const struct command commands[] = {
    {"audit", "CAPTURE...", "show the network in captures, and what is wrong",
     cmd_audit, 1, INT_MAX, 0,
     BIT(PROFILE) | BIT(IN_PORT) | BIT(HTML) | BIT(JSON)},
    {"init", "CAPTURE...", "print a profile for the network in captures",
     cmd_init, 1, INT_MAX, 0, BIT(INTERFACE)},
    {"check", "PROFILE", "report a profile's errors and likely mistakes",
     cmd_check, 1, 1, 0, COMPILE_OPTIONS | BIT(OFFLOAD)},
    {"compile", "PROFILE", "print its flows, in ovs-ofctl's syntax",
     cmd_compile, 1, 1, 0, COMPILE_OPTIONS},
    {"apply", "PROFILE --bridge BR", "put them on a bridge, in one step",
     cmd_apply, 1, 1, BIT(BRIDGE), COMPILE_OPTIONS},
    {"diff", "PROFILE --bridge BR", "print what apply would change", cmd_diff,
     1, 1, BIT(BRIDGE), COMPILE_OPTIONS},
    {"remove", "--bridge BR", "take them off again", cmd_remove, 0, 0,
     BIT(BRIDGE), 0},
    {"replay", "PROFILE IN -o OUT", "mark the packets of a capture",
     cmd_replay, 2, 2, BIT(OUTPUT),
     BIT(SWITCH) | BIT(TARGET) | BIT(IN_PORT) | BIT(JSON)},
    {"trace", "PROFILE [KEY=VALUE...]",
     "explain the marking of a packet, as in qfi=5,dst=192.0.2.10", cmd_trace,
     1, INT_MAX, 0,
     BIT(CAPTURE) | BIT(FRAME) | BIT(IN_PORT) | BIT(FLOWS) | BIT(TARGET)
         | BIT(UNIXCTL)},
    {"status", "", "show qosmapd's state and counts, or a bridge's counts",
     cmd_status, 0, 0, 0,
     BIT(BRIDGE) | BIT(UNIXCTL) | BIT(UNKNOWN) | BIT(JSON) | BIT(WATCH)},
    {"subscriber", "ADDRESS | --teid N | --gre-key N",
     "show one subscriber as the switch treats them", cmd_subscriber, 0, 1, 0,
     BIT(TEID) | BIT(GRE_KEY) | BIT(ADDRESS) | BIT(UNIXCTL) | BIT(JSON)},
    {"reflections", "--bridge BR", "list the reflective rules in a switch",
     cmd_reflections, 0, 0, BIT(BRIDGE),
     BIT(UE_ADDRESS) | BIT(FLUSH) | BIT(JSON)},
    {"reload", "", "have qosmapd read its profile again, and wait for it",
     cmd_reload, 0, 0, 0, BIT(UNIXCTL)},
    {"sessions", "[PROFILE --capture FILE]",
     "list the stored sessions, or those that a capture has", cmd_sessions, 0,
     1, 0,
     SESSION_OPTIONS | BIT(ORIGIN) | BIT(CAPTURE) | BIT(FRAME) | BIT(CHANGES)
         | BIT(JSON)},
    {"session-add", "--address IP --teid N | FLOW... | --name NAME",
     "store flows, as in address=192.0.2.10,teid=0x1234,5qi=1",
     cmd_session_add, 0, INT_MAX, 0,
     SESSION_OPTIONS | BIT(DIRECTION) | BIT(UPLINK_AMBR) | BIT(DOWNLINK_AMBR)
         | BIT(AMBR_GROUP) | BIT(NODE_UPLINK_AMBR) | BIT(NODE_DOWNLINK_AMBR)},
    {"session-del", "NAME... | FILTER... | --all", "delete stored sessions",
     cmd_session_del, 0, INT_MAX, 0, SESSION_OPTIONS | BIT(ORIGIN) | BIT(ALL)},
    {"session-import", "CAPTURE...",
     "give qosmapd the sessions that captures show", cmd_session_import, 1,
     INT_MAX, 0, BIT(UNIXCTL)},
    {"backup", "FILE", "save all stored sessions", cmd_backup, 1, 1, 0,
     BIT(DB)},
    {"restore", "FILE", "replace them by those of a backup", cmd_restore, 1, 1,
     0, BIT(DB)},
    {"qos-option", "[PROFILE] | --decode HEX",
     "print stored sessions as PMIPv6 QoS options, or explain an option",
     cmd_qos_option, 0, 1, 0,
     SESSION_OPTIONS | BIT(ORIGIN) | BIT(PRESET) | BIT(DECODE) | BIT(DRAFT)
         | BIT(REQUEST_ID) | BIT(JSON)},
    {"import", "cisco FILE", "print a profile for SMF or StarOS configuration",
     cmd_import, 2, 2, 0, 0},
    {"export", "queues PROFILE --format F --dev DEV --rate RATE",
     "print the queues that give its DSCPs their effect on a link", cmd_export,
     2, 2, BIT(FORMAT) | BIT(DEV) | BIT(RATE), 0},
    {"lookup", "[PROFILE]", "show a 5QI's marking and characteristics",
     cmd_lookup, 0, 1, 0,
     BIT(QI) | BIT(QFI) | BIT(DSCP) | BIT(ARP) | BIT(DNN) | BIT(PRESET)
         | BIT(JSON)},
};

static void
print_command_help(const struct command *c)
{
    printf("\nqosmap %s %s\n    %s\n", c->name, c->synopsis, c->purpose);
    options_print_help(c->required | c->optional, c->optional & BIT(TEID));
}

static void
print_help(const struct command *only)
{
    puts("qosmap gives mobile traffic the right DSCP in Open vSwitch.");
    for (size_t i = 0; i < ARRAY_SIZE(commands); i++) {
        if (!only || only == &commands[i]) {
            print_command_help(&commands[i]);
        }
    }
    puts("\nAs in Open vSwitch's tools: OVS_RUNDIR, --timeout, --verbose, "
         "--log-file,\n--private-key, --certificate, --ca-cert, --help and "
         "--version.\nThe exit status is 0 if done, 1 for bad input or a "
         "failure, 2 for wrong usage.");
}

static const struct command *
find_command(const char *name)
{
    struct suggestion s = {.word = name};

    for (size_t i = 0; i < ARRAY_SIZE(commands); i++) {
        if (!strcmp(commands[i].name, name)) {
            return &commands[i];
        }
    }
    for (size_t i = 0; i < ARRAY_SIZE(commands); i++) {
        suggestion_offer(&s, commands[i].name);
    }
    usage_error("unknown command \"%s\"; %s", name, suggestion_finish(&s));
}

static void
check_usage(const struct command *c, const struct args *args)
{
    bool ok = args->n_operands >= c->min_operands
              && args->n_operands <= c->max_operands;

    for (int id = 0; id < N_OPTIONS; id++) {
        if (!args->options[id]) {
            ok = ok && !(c->required & (UINT64_C(1) << id));
        } else if (!((c->required | c->optional) & (UINT64_C(1) << id))) {
            usage_error("--%s does not go with %s", option_name(id), c->name);
        }
    }
    if (!ok) {
        usage_error("usage: qosmap %s %s", c->name, c->synopsis);
    }
}

static const char *
shift(struct args *args)
{
    if (!args->n_operands) {
        return NULL;
    }
    args->n_operands--;
    return *args->operands++;
}

int
main(int argc, char *argv[])
{
    struct args args = {.n_operands = 0};
    int status = EXIT_SUCCESS;

    set_program_name(argv[0]);
    vlog_set_levels(NULL, VLF_SYSLOG, VLL_OFF);
    vlog_set_levels(NULL, VLF_CONSOLE, VLL_WARN);
    /* Only in a daemon is a long time between polls a fault. */
    vlog_set_levels_from_string_assert("timeval:console:off");

    bool help = args_parse(argc, argv, &args);
    const char *name = shift(&args);
    if (name && !strcmp(name, "help")) {
        help = true;
        name = shift(&args);
    }

    const struct command *command = name ? find_command(name) : NULL;
    if (help) {
        print_help(command);
    } else if (!command) {
        usage_error("a command is missing");
    } else {
        check_usage(command, &args);
        status = command->run(&args);
    }

    svec_destroy(&args.captures);
    return flush_stdout(status);
}
