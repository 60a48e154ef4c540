/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "cli/args.h"

#include <getopt.h>

#include "audit/draft/draft.h"
#include "bitmap.h"
#include "command-line.h"
#include "lib/output-file.h"
#include "lib/usage.h"
#include "openvswitch/vlog.h"
#include "profile/learn.h"
#include "profile/yaml/values.h"
#include "stream-ssl.h"
#include "targets/target.h"
#include "util.h"

static const struct {
    const char *name;
    const char *value; /* NULL if the option takes no value. */
    const char *purpose;
    const char
        *session_purpose; /* Overrides 'purpose' for session commands. */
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
    [OPTION_DEV] = {"dev", "DEV", "the interface that sends onto the link"},
    [OPTION_DIRECTION] = {"direction", "D", "uplink or downlink"},
    [OPTION_DNN] = {"dnn", "NAME", "in the profile of this DNN",
                    "the session's DNN"},
    [OPTION_DOWNLINK_AMBR] = {"downlink-ambr-kbps", "N",
                              "the session's downlink AMBR, or 0 for none"},
    [OPTION_DRAFT] = {"draft", "N", "as in draft -02, with option number N"},
    [OPTION_DSCP] = {"dscp", "DSCP", "the 5QI that this DSCP stands for"},
    [OPTION_FIRST_METER] =
        {"first-meter", "N",
         "first of its 65536 meter IDs (default: 1000000 if free)"},
    [OPTION_FIRST_TABLE] =
        {"first-table", "N",
         "the first of qosmap's 32 tables (default: 221 if free)"},
    [OPTION_FLOWS] = {"flows", NULL,
                      "also show the OpenFlow flows that it hits"},
    [OPTION_FLUSH] = {"flush", NULL, "end all of them instead"},
    [OPTION_FORMAT] = {"format", "F", "tc, ovs, cisco or junos"},
    [OPTION_FRAME] = {"frame", "N", "which of its frames, from 1",
                      "stop after this frame of it"},
    [OPTION_GRE_KEY] = {"gre-key", "N", "a flow's GRE key"},
    [OPTION_GUARD_BIT] = {"guard-bit", "BIT",
                          "the guard bit (default: reg15[31] if free)"},
    [OPTION_HTML] = {"html", "FILE", "also write the report as a web page"},
    [OPTION_IN_PORT] = {"in-port", "PORT",
                        "the switch port that packets arrive on"},
    [OPTION_INTERFACE] =
        {"interface", "NAME",
         "where qosmapd will listen (default: " DRAFT_INTERFACE ")"},
    [OPTION_JSON] = {"json", NULL, "print JSON"},
    [OPTION_MARK_BITS] = {"mark-bits", "M..N",
                          "pkt_mark bits (default: 16..31 if free)"},
    [OPTION_NAME] = {"name", "NAME", "the session's name"},
    [OPTION_NEXT_TABLE] = {"next-table", "N", "where marked packets go on"},
    [OPTION_NODE] = {"node", "NAME", "the session's mobile node"},
    [OPTION_NODE_DOWNLINK_AMBR] = {"node-downlink-ambr-kbps", "N",
                                   "the node's downlink AMBR, or 0 for none"},
    [OPTION_NODE_UPLINK_AMBR] = {"node-uplink-ambr-kbps", "N",
                                 "the node's uplink AMBR, or 0 for none"},
    [OPTION_OFFLOAD] = {"offload", NULL, "say which lines a NIC can take"},
    [OPTION_ORIGIN] = {"origin", "O", ORIGIN_NAMES},
    [OPTION_OUTPUT] = {"output", "OUT", "the capture to write; also -o"},
    [OPTION_PRESET] =
        {"preset", "NAME",
         "without a PROFILE: ietf (default), diffserv or gsma-ir34"},
    [OPTION_PROFILE] = {"profile", "P",
                        "learn as this profile does, and compare its marks"},
    [OPTION_QFI] = {"qfi", "N", "the 5QI that the profile gives this QFI",
                    "a flow's QFI"},
    [OPTION_QI] = {"5qi", "N", "this 5QI; also --qci",
                   "a flow's 5QI; also --qci"},
    [OPTION_RATE] = {"rate", "RATE", "the link's rate, as in 100Mbps"},
    [OPTION_REFLECTIVE] = {"reflective", "on|off",
                           "whether the network has enabled reflective QoS"},
    [OPTION_REQUEST_ID] = {"request-id", "N",
                           "for an LMA, number the options from N"},
    [OPTION_SWITCH] = {"switch", NULL, "mark in a private ovs-vswitchd"},
    [OPTION_TARGET] = {"target", "T", ""},
    [OPTION_TEID] = {"teid", "N", "a flow's TEID"},
    [OPTION_UE_ADDRESS] = {"ue-address", "IP", "the UE's address or network"},
    [OPTION_UNIXCTL] = {"unixctl", "SOCKET", "qosmapd's control socket"},
    [OPTION_UNKNOWN] = {"unknown", NULL,
                        "list the busiest tunnels without a class, and why"},
    [OPTION_UPLINK_AMBR] = {"uplink-ambr-kbps", "N",
                            "the session's uplink AMBR, or 0 for none"},
    [OPTION_WATCH] = {"watch", NULL, "print it again every second"},
};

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
    if (id == OPTION_CAPTURE) {
        svec_add(&args->captures, optarg);
    } else if (args->options[id]) {
        usage_error("--%s may be given only once", options[id].name);
    }
    args->options[id] = options[id].value ? optarg : "";
}

/* Parses the command line into 'args'.  Returns true if it asks for help. */
bool
args_parse(int argc, char *argv[], struct args *args)
{
    struct option all[N_OPTIONS + ARRAY_SIZE(common_options)];
    unsigned int timeout = 0;
    bool help = false;

    for (int id = 0; id < N_OPTIONS; id++) {
        all[id] = (struct option) {options[id].name, options[id].value != NULL,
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
            exit(flush_stdout(EXIT_SUCCESS));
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

const char *
option_name(enum option_id id)
{
    return options[id].name;
}

/* Returns the start of the help for option 'id', which names the targets that
 * the option is for.  The caller must free it. */
static char *
name_targets(enum option_id id)
{
    enum layout_part part = id == OPTION_GUARD_BIT    ? LAYOUT_GUARD_BIT
                            : id == OPTION_MARK_BITS  ? LAYOUT_MARK_BITS
                            : id == OPTION_NEXT_TABLE ? LAYOUT_NEXT_TABLE
                                                      : 0;

    if (id == OPTION_TARGET) {
        return target_list_names(NULL, NULL);
    }
    return part ? xasprintf("%s: ", target_that_uses(part)->name)
                : xstrdup("");
}

/* Prints a line for each option that has a 1-bit in 'ids'. */
void
options_print_help(uint64_t ids, bool of_sessions)
{
    size_t id;

    ULLONG_FOR_EACH_1 (id, ids) {
        char *usage = xasprintf("--%s %s", options[id].name,
                                options[id].value ? options[id].value : "");
        char *names = name_targets(id);

        printf("    %-*s %s%s\n", of_sessions ? 27 : 17, usage, names,
               of_sessions && options[id].session_purpose
                   ? options[id].session_purpose
                   : options[id].purpose);
        free(names);
        free(usage);
    }
}

/* Returns the option 'id' as a number from 'min' to 'max', or 'otherwise' if
 * the option was not given. */
unsigned int
option_to_number(const struct args *args, enum option_id id, unsigned int min,
                 unsigned int max, unsigned int otherwise)
{
    uint64_t value = otherwise;

    if (args->options[id]
        && (!parse_number(args->options[id], &value) || value < min
            || value > max)) {
        usage_error("--%s must be a number from %u to %u", options[id].name,
                    min, max);
    }
    return value;
}

/* Parses the option 'id', if it was given, into '*prefix'. */
void
option_to_prefix(const struct args *args, enum option_id id,
                 struct prefix *prefix)
{
    if (args->options[id] && !prefix_parse(args->options[id], prefix)) {
        usage_error("--%s must be an IP address or network", options[id].name);
    }
}
