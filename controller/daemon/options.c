/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "daemon/options.h"

#include <errno.h>
#include <getopt.h>
#include <unistd.h>

#include "daemon.h"
#include "daemon/status/http.h"
#include "lib/output-file.h"
#include "lib/usage.h"
#include "openvswitch/vlog.h"
#include "sessions/server/file.h"
#include "sessions/store/site-role.h"
#include "smap.h"
#include "stream-ssl.h"
#include "targets/options.h"
#include "util.h"

static OVS_NO_RETURN void
print_help(void)
{
    puts(
        "qosmapd keeps bridges in the state that a profile describes.\n\n"
        "usage: qosmapd PROFILE --bridge BR [OPTION]...\n"
        "  --bridge BR             a local bridge, or tcp:, ssl: or unix: and "
        "an\n"
        "                          address; may be repeated\n"
        "  --db REMOTE             an external session database, or with "
        "commas\n"
        "                          a cluster (default: a private one)\n"
        "  --db-file FILE          the private one's file; learned sessions\n"
        "                          are kept beside it, also with --db\n"
        "  --publish-sessions      copy learned sessions to the private one\n"
        "  --serve-sessions pssl:PORT[:IP]\n"
        "                          publish them, and let radio sites connect\n"
        "  --metrics [ADDR:]PORT   serve /metrics (default ADDR: 127.0.0.1)\n"
        "  --unixctl SOCKET        the control socket\n"
        "  --target, --first-table, --first-meter, --guard-bit, --mark-bits,\n"
        "  --next-table            as for \"qosmap apply\"\n"
        "  --private-key, --certificate, --ca-cert\n"
        "                          for ssl:");
    daemon_usage();
    vlog_usage();
    exit(flush_stdout(EXIT_SUCCESS));
}

enum {
    OPT_BRIDGE = UCHAR_MAX + 1,
    OPT_DB,
    OPT_DB_FILE,
    OPT_FIRST_METER,
    OPT_FIRST_TABLE,
    OPT_GUARD_BIT,
    OPT_MARK_BITS,
    OPT_METRICS,
    OPT_NEXT_TABLE,
    OPT_PUBLISH_SESSIONS,
    OPT_SERVE_SESSIONS,
    OPT_TARGET,
    OPT_UNIXCTL,
    DAEMON_OPTION_ENUMS,
    VLOG_OPTION_ENUMS,
    SSL_OPTION_ENUMS,
};

static const struct option long_options[] = {
    {"bridge", required_argument, NULL, OPT_BRIDGE},
    {"db", required_argument, NULL, OPT_DB},
    {"db-file", required_argument, NULL, OPT_DB_FILE},
    {"first-meter", required_argument, NULL, OPT_FIRST_METER},
    {"first-table", required_argument, NULL, OPT_FIRST_TABLE},
    {"guard-bit", required_argument, NULL, OPT_GUARD_BIT},
    {"mark-bits", required_argument, NULL, OPT_MARK_BITS},
    {"metrics", required_argument, NULL, OPT_METRICS},
    {"next-table", required_argument, NULL, OPT_NEXT_TABLE},
    {"publish-sessions", no_argument, NULL, OPT_PUBLISH_SESSIONS},
    {"serve-sessions", required_argument, NULL, OPT_SERVE_SESSIONS},
    {"target", required_argument, NULL, OPT_TARGET},
    {"unixctl", required_argument, NULL, OPT_UNIXCTL},
    {"help", no_argument, NULL, 'h'},
    {"version", no_argument, NULL, 'V'},
    DAEMON_LONG_OPTIONS,
    VLOG_LONG_OPTIONS,
    STREAM_SSL_LONG_OPTIONS,
    {NULL, 0, NULL, 0},
};

static void
parse_option(int c, struct options *o, struct target_args *target_args)
{
    switch (c) {
        DAEMON_OPTION_HANDLERS
        VLOG_OPTION_HANDLERS
        STREAM_SSL_OPTION_HANDLERS
    case OPT_BRIDGE:
        svec_add(&o->bridges, optarg);
        break;
    case OPT_DB:
        o->database.remote = optarg;
        break;
    case OPT_DB_FILE:
        free(o->database.file);
        o->database.file = abs_file_name(NULL, optarg);
        break;
    case OPT_FIRST_METER:
        target_args->first_meter = optarg;
        break;
    case OPT_FIRST_TABLE:
        target_args->first_table = optarg;
        break;
    case OPT_GUARD_BIT:
        target_args->guard_bit = optarg;
        break;
    case OPT_MARK_BITS:
        target_args->mark_bits = optarg;
        break;
    case OPT_NEXT_TABLE:
        target_args->next_table = optarg;
        break;
    case OPT_PUBLISH_SESSIONS:
        o->database.publishes = true;
        break;
    case OPT_SERVE_SESSIONS:
        if (strncmp(optarg, "pssl:", strlen("pssl:")) != 0) {
            usage_error("--serve-sessions takes pssl:PORT or pssl:PORT:IP");
        }
        o->database.site_target = optarg;
        o->database.publishes = true;
        break;
    case OPT_TARGET:
        target_args->target = optarg;
        break;
    case OPT_METRICS:
        o->has_metrics = true;
        if (!http_parse_address(optarg, &o->metrics)) {
            usage_error(
                "--metrics must be a port, or an IP address and a port "
                "as in 192.0.2.1:9469 or [::1]:9469");
        }
        break;
    case OPT_UNIXCTL:
        o->unixctl = optarg;
        break;
    case 'h':
        print_help();
    case 'V':
        puts("qosmapd " QOSMAP_VERSION " (Open vSwitch " VERSION ")");
        exit(flush_stdout(EXIT_SUCCESS));
    default:
        usage_exit();
    }
}

/* Records in 'ssl' the value of the option 'c', by its long name, if it is an
 * SSL setting that a server takes too. */
static void
note_ssl_option(int c, struct smap *ssl)
{
    static const struct option options[] = {STREAM_SSL_LONG_OPTIONS};

    for (size_t i = 0; i < ARRAY_SIZE(options); i++) {
        if (options[i].val == c
            && strcmp(options[i].name, "ssl-server-name") != 0) {
            smap_replace(ssl, options[i].name, optarg);
        }
    }
}

/* Adds to 'options' what ovsdb-server needs to serve sites with the settings
 * in 'ssl'.  Exits unless those let it authenticate the sites. */
static void
add_server_options(struct smap *ssl, struct svec *options)
{
    static const char *const files[] = {"private-key", "certificate",
                                        "ca-cert"};
    const struct smap_node *node;

    for (size_t i = 0; i < ARRAY_SIZE(files); i++) {
        const char *file = smap_get_def(ssl, files[i], "none");

        if (!strcmp(file, "none")) {
            usage_error("--serve-sessions needs --%s FILE", files[i]);
        }
        if (access(file, R_OK)) {
            ovs_fatal(errno, "cannot read %s", file);
        }
        smap_replace_nocopy(ssl, files[i], abs_file_name(NULL, file));
    }
    SMAP_FOR_EACH (node, ssl) {
        svec_add_nocopy(options, xasprintf("--%s=%s", node->key, node->value));
    }
    svec_add(options, SITE_ROLE_REMOTE);
}

/* Parses the command line into '*o'.  Exits after --help, --version or a usage
 * error. */
void
options_parse(struct options *o, int argc, char *argv[])
{
    struct target_args target_args = {.target = NULL};
    struct smap ssl = SMAP_INITIALIZER(&ssl);

    /* reconnect logs every attempt, where the store logs once. */
    vlog_set_levels_from_string_assert("reconnect:warn");

    *o = (struct options) {.bridges = SVEC_EMPTY_INITIALIZER};
    for (int c;
         (c = getopt_long(argc, argv, "hVv::p:c:C:", long_options, NULL))
         != -1;) {
        parse_option(c, o, &target_args);
        note_ssl_option(c, &ssl);
    }
    if (argc != optind + 1 || !o->bridges.n) {
        usage_error("usage: qosmapd PROFILE --bridge BR");
    }
    if (!strcmp(argv[optind], "-")) {
        usage_error("PROFILE must be a file, so that it can be read again");
    }
    if (o->database.site_target && !o->database.remote) {
        add_server_options(&ssl, &o->database.server_options);
    }
    smap_destroy(&ssl);
    o->database.publishes |= o->database.remote != NULL;
    if (!o->database.file) {
        o->database.file = server_file_default();
    }
    o->profile = argv[optind];
    svec_sort_unique(&o->bridges);

    const char *error = target_options_parse(&target_args, &o->target_options);
    if (error) {
        usage_error("%s", error);
    }
}

void
options_destroy(struct options *o)
{
    svec_destroy(&o->bridges);
    svec_destroy(&o->database.server_options);
    free(o->database.file);
}
