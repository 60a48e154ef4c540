/* SPDX-License-Identifier: Apache-2.0 */

/* qosmap's command line. */

#include <config.h>

#include <errno.h>
#include <getopt.h>

#include "cli/commands/cli.h"
#include "cli/output.h"
#include "command-line.h"
#include "fatal-signal.h"
#include "openvswitch/json.h"
#include "openvswitch/vlog.h"
#include "profile/read.h"
#include "profile/suggest.h"
#include "stream-ssl.h"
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
    {"replay", "PROFILE IN -o OUT", "mark a capture in a private switch",
     cmd_replay, 2, 2, BIT(OUTPUT), BIT(TARGET) | BIT(IN_PORT) | BIT(JSON)},
    {"trace", "PROFILE [KEY=VALUE...]",
     "explain the marking of a packet, as in qfi=5,dst=192.0.2.10", cmd_trace,
     1, INT_MAX, 0,
     BIT(CAPTURE) | BIT(FRAME) | BIT(IN_PORT) | BIT(FLOWS) | BIT(TARGET)},
    {"status", "", "show qosmapd's state and counts, or a bridge's counts",
     cmd_status, 0, 0, 0, BIT(BRIDGE) | BIT(UNIXCTL) | BIT(JSON) | BIT(WATCH)},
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
    {"qos-option", "[PROFILE] | --decode HEX",
     "print stored sessions as PMIPv6 QoS options, or explain an option",
     cmd_qos_option, 0, 1, 0,
     SESSION_OPTIONS | BIT(ORIGIN) | BIT(PRESET) | BIT(DECODE) | BIT(DRAFT)
         | BIT(REQUEST_ID) | BIT(JSON)},
    {"import", "cisco FILE", "print a profile for SMF or StarOS configuration",
     cmd_import, 2, 2, 0, 0},
    {"lookup", "[PROFILE]", "show a 5QI's marking and characteristics",
     cmd_lookup, 0, 1, 0,
     BIT(QI) | BIT(QFI) | BIT(DSCP) | BIT(ARP) | BIT(DNN) | BIT(PRESET)
         | BIT(JSON)},
};

static const struct {
    const char *name;
    const char *value; /* NULL if it takes none. */
    const char *purpose;
    const char *session_purpose; /* If it has another for those commands. */
} options[N_OPTIONS] = {
    [OPTION_ADDRESS] = {"address", "IP", "where a flow's tunnel ends"},
    [OPTION_ALL] = {"all", NULL, "every session, learned ones too"},
    [OPTION_AMBR_GROUP] = {"ambr-group", "NAME",
                           "sessions with the same share one AMBR"},
    [OPTION_ARP] = {"arp", "N", "with this ARP priority level",
                    "a flow's ARP priority level"},
    [OPTION_BRIDGE] =
        {"bridge", "BR",
         "a local bridge, or tcp:, ssl: or unix: and an address"},
    [OPTION_CAPTURE] = {"capture", "FILE", "take the packet from a capture",
                        "learn from a capture instead"},
    [OPTION_CHANGES] = {"changes", NULL, "list each change, with its frame"},
    [OPTION_DB] = {"db", "REMOTE",
                   "the database (default: qosmapd's private one)"},
    [OPTION_DECODE] = {"decode", "HEX", "print what these options say"},
    [OPTION_DIRECTION] = {"direction", "D", "uplink or downlink"},
    [OPTION_DNN] = {"dnn", "NAME", "in the profile of this DNN",
                    "the session's DNN"},
    [OPTION_DOWNLINK_AMBR] = {"downlink-ambr-kbps", "N",
                              "the session's downlink AMBR, or 0 for none"},
    [OPTION_DRAFT] = {"draft", "N", "as in draft -02, with option number N"},
    [OPTION_DSCP] = {"dscp", "DSCP", "the 5QI that this DSCP stands for"},
    [OPTION_FIRST_METER] =
        {"first-meter", "N",
         "the first of its 65536 meter IDs (default: 1000000)"},
    [OPTION_FIRST_TABLE] = {"first-table", "N",
                            "the first of qosmap's 32 tables (default: 221)"},
    [OPTION_FLOWS] = {"flows", NULL,
                      "also show the OpenFlow flows that it hits"},
    [OPTION_FLUSH] = {"flush", NULL, "end all of them instead"},
    [OPTION_FRAME] = {"frame", "N", "which of its frames, from 1",
                      "stop after this frame of it"},
    [OPTION_GRE_KEY] = {"gre-key", "N", "a flow's GRE key"},
    [OPTION_GUARD_BIT] = {"guard-bit", "BIT",
                          "ovs-ext's register bit (default: reg15[31])"},
    [OPTION_IN_PORT] = {"in-port", "PORT",
                        "the switch port that packets arrive on"},
    [OPTION_JSON] = {"json", NULL, "print JSON"},
    [OPTION_MARK_BITS] = {"mark-bits", "M..N",
                          "ovs-bpf's bits of pkt_mark (default: 16..31)"},
    [OPTION_NAME] = {"name", "NAME", "the session's name"},
    [OPTION_NEXT_TABLE] = {"next-table", "N",
                           "for openflow13, where marked packets go on"},
    [OPTION_NODE] = {"node", "NAME", "the session's mobile node"},
    [OPTION_NODE_DOWNLINK_AMBR] = {"node-downlink-ambr-kbps", "N",
                                   "the node's downlink AMBR, or 0 for none"},
    [OPTION_NODE_UPLINK_AMBR] = {"node-uplink-ambr-kbps", "N",
                                 "the node's uplink AMBR, or 0 for none"},
    [OPTION_OFFLOAD] = {"offload", NULL, "say which lines a NIC can take"},
    [OPTION_ORIGIN] = {"origin", "O",
                       "ngap, pfcp, gtpv2c, radius, pmipv6 or static"},
    [OPTION_OUTPUT] = {"output", "OUT", "the capture to write; also -o"},
    [OPTION_PRESET] = {"preset", "NAME",
                       "without a PROFILE: ietf (default) or gsma-ir34"},
    [OPTION_QFI] = {"qfi", "N", "the 5QI that the profile gives this QFI",
                    "a flow's QFI"},
    [OPTION_QI] = {"5qi", "N", "this 5QI; also --qci",
                   "a flow's 5QI; also --qci"},
    [OPTION_REFLECTIVE] = {"reflective", "on|off",
                           "whether the network has enabled reflective QoS"},
    [OPTION_REQUEST_ID] = {"request-id", "N",
                           "for an LMA, number the options from N"},
    [OPTION_TARGET] = {"target", "T", "ovs-ext, ovs-bpf or openflow13"},
    [OPTION_TEID] = {"teid", "N", "a flow's TEID"},
    [OPTION_UE_ADDRESS] = {"ue-address", "IP", "the UE's address or network"},
    [OPTION_UNIXCTL] = {"unixctl", "SOCKET", "qosmapd's control socket"},
    [OPTION_UPLINK_AMBR] = {"uplink-ambr-kbps", "N",
                            "the session's uplink AMBR, or 0 for none"},
    [OPTION_WATCH] = {"watch", NULL, "print it again every second"},
};

/* Returns the value of an option that was given. */
unsigned int
option_to_number(const struct args *args, enum option_id id, unsigned int min,
                 unsigned int max)
{
    uint64_t value;

    if (!parse_number(args->options[id], &value) || value < min
        || value > max) {
        usage_error("--%s must be a number from %u to %u", options[id].name,
                    min, max);
    }
    return value;
}

/* Prints and frees 'error', if there is one.  Returns the exit status. */
int
report(char *error)
{
    if (!error) {
        return EXIT_SUCCESS;
    }
    fprintf(stderr, "qosmap: %s\n", error);
    free(error);
    return EXIT_FAILURE;
}

/* Prints and frees 'json'. */
void
print_json(struct json *json)
{
    char *text = json_to_string(json, JSSF_PRETTY | JSSF_SORT);

    puts(text);
    free(text);
    json_destroy(json);
}

static void
print_command_help(const struct command *c)
{
    bool of_sessions = c->optional & BIT(TEID);

    printf("\nqosmap %s %s\n    %s\n", c->name, c->synopsis, c->purpose);
    for (int id = 0; id < N_OPTIONS; id++) {
        if ((c->required | c->optional) & (UINT64_C(1) << id)) {
            char *usage =
                xasprintf("--%s %s", options[id].name,
                          options[id].value ? options[id].value : "");

            printf("    %-*s %s\n", of_sessions ? 27 : 17, usage,
                   of_sessions && options[id].session_purpose
                       ? options[id].session_purpose
                       : options[id].purpose);
            free(usage);
        }
    }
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

enum {
    OPT_OURS = UCHAR_MAX + 1, /* Plus an "enum option_id". */
    VLOG_OPTION_ENUMS_START = OPT_OURS + N_OPTIONS,
    VLOG_OPTION_ENUMS,
    SSL_OPTION_ENUMS,
};

static const struct option common_options[] = {
    {"help", no_argument, NULL, 'h'},
    {"version", no_argument, NULL, 'V'},
    {"timeout", required_argument, NULL, 't'},
    {"qci", required_argument, NULL, OPT_OURS + OPTION_QI},
    VLOG_LONG_OPTIONS,
    STREAM_SSL_LONG_OPTIONS,
    {NULL, 0, NULL, 0},
};

static void
set_option(struct args *args, enum option_id id)
{
    if (args->options[id]) {
        usage_error("--%s may be given only once", options[id].name);
    }
    args->options[id] = options[id].value ? optarg : "";
}

/* Returns true if help is wanted. */
static bool
parse_options(int argc, char *argv[], struct args *args)
{
    struct option all[N_OPTIONS + ARRAY_SIZE(common_options)];
    unsigned int timeout = 0;
    bool help = false;

    for (int id = 0; id < N_OPTIONS; id++) {
        all[id] = (struct option){options[id].name, options[id].value != NULL,
                                  NULL, OPT_OURS + id};
    }
    memcpy(&all[N_OPTIONS], common_options, sizeof common_options);

    for (int c;
         (c = getopt_long(argc, argv, "hVo:t:v::p:c:C:", all, NULL)) != -1;) {
        switch (c) {
            VLOG_OPTION_HANDLERS
            STREAM_SSL_OPTION_HANDLERS
        case 'h':
            help = true;
            break;
        case 'V':
            puts("qosmap " QOSMAP_VERSION " (Open vSwitch " VERSION ")");
            exit(output_exit_status(EXIT_SUCCESS));
        case 't':
            if (!str_to_uint(optarg, 10, &timeout) || !timeout) {
                usage_error("--timeout must be a number of seconds");
            }
            break;
        case '?':
            usage_exit();
        default:
            set_option(args, c == 'o' ? OPTION_OUTPUT : c - OPT_OURS);
        }
    }
    ctl_timeout_setup(timeout);

    args->operands = &argv[optind];
    args->n_operands = argc - optind;
    return help;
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
            usage_error("--%s does not go with %s", options[id].name, c->name);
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

    bool help = parse_options(argc, argv, &args);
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

    return output_exit_status(status);
}
