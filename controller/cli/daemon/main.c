/* SPDX-License-Identifier: Apache-2.0 */

/* qosmapd's command line, control commands and main loop. */

#include <config.h>

#include <getopt.h>
#include <malloc.h>
#include <signal.h>

#include "cli/daemon/http.h"
#include "cli/daemon/notify.h"
#include "cli/daemon/service.h"
#include "cli/daemon/user.h"
#include "cli/layout.h"
#include "cli/status.h"
#include "cli/usage.h"
#include "daemon.h"
#include "fatal-signal.h"
#include "latch.h"
#include "openvswitch/poll-loop.h"
#include "openvswitch/vlog.h"
#include "stream-ssl.h"
#include "unixctl.h"
#include "util.h"

VLOG_DEFINE_THIS_MODULE(qosmapd);

struct options {
    const char *profile;
    struct svec bridges;
    struct layout layout;
    struct tracker_options database;
    char *db_file;
    const char *unixctl;
    bool has_metrics;
    struct sockaddr_storage metrics;
};

/* Those who have asked for a reload. */
struct askers {
    bool any; /* A signal has no connection. */
    struct unixctl_conn **conns;
    size_t n;
    size_t allocated;
};

struct qosmapd {
    struct service service;
    struct askers waiting; /* For a reload to start. */
    struct askers served;  /* For it to end. */
    bool exiting;
};

static struct latch hangup;
static struct latch termination;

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
        "  --db-file FILE          where the private one keeps its sessions\n"
        "  --metrics [ADDR:]PORT   serve /metrics (default ADDR: 127.0.0.1)\n"
        "  --unixctl SOCKET        the control socket\n"
        "  --target, --first-table, --first-meter, --guard-bit, --mark-bits,\n"
        "  --next-table            as for \"qosmap apply\"\n"
        "  --private-key, --certificate, --ca-cert\n"
        "                          for ssl:");
    daemon_usage();
    vlog_usage();
    exit(EXIT_SUCCESS);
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
parse_option(int c, struct options *o, struct layout_options *layout)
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
        free(o->db_file);
        o->database.file = o->db_file = abs_file_name(NULL, optarg);
        break;
    case OPT_FIRST_METER:
        layout->first_meter = optarg;
        break;
    case OPT_FIRST_TABLE:
        layout->first_table = optarg;
        break;
    case OPT_GUARD_BIT:
        layout->guard_bit = optarg;
        break;
    case OPT_MARK_BITS:
        layout->mark_bits = optarg;
        break;
    case OPT_NEXT_TABLE:
        layout->next_table = optarg;
        break;
    case OPT_TARGET:
        layout->target = optarg;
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
        exit(EXIT_SUCCESS);
    default:
        usage_exit();
    }
}

static void
parse_options(int argc, char *argv[], struct options *o)
{
    struct layout_options layout = {.target = NULL};

    for (int c;
         (c = getopt_long(argc, argv, "hVv::p:c:C:", long_options, NULL))
         != -1;) {
        parse_option(c, o, &layout);
    }
    if (argc != optind + 1 || !o->bridges.n) {
        usage_error("usage: qosmapd PROFILE --bridge BR");
    }
    if (!strcmp(argv[optind], "-")) {
        usage_error("PROFILE must be a file, so that it can be read again");
    }
    if (o->database.remote && o->database.file) {
        usage_error("give either --db or --db-file");
    }
    o->profile = argv[optind];
    svec_sort_unique(&o->bridges);

    const char *error = layout_parse(&layout, &o->layout);
    if (error) {
        usage_error("%s", error);
    }
}

static void
command_exit(struct unixctl_conn *conn, int argc OVS_UNUSED,
             const char *argv[] OVS_UNUSED, void *d)
{
    ((struct qosmapd *) d)->exiting = true;
    unixctl_command_reply(conn, NULL);
}

static void
command_reload(struct unixctl_conn *conn, int argc OVS_UNUSED,
               const char *argv[] OVS_UNUSED, void *d)
{
    struct askers *a = &((struct qosmapd *) d)->waiting;

    if (a->n == a->allocated) {
        a->conns =
            x2nrealloc(a->conns, &a->allocated, sizeof(struct unixctl_conn *));
    }
    a->conns[a->n++] = conn;
    a->any = true;
}

static void
command_status(struct unixctl_conn *conn, int argc, const char *argv[],
               void *d)
{
    if (argc > 1 && strcmp(argv[1], "--json") != 0) {
        unixctl_command_reply_error(conn, "the only option is --json");
        return;
    }

    struct json *status = service_to_json(&((struct qosmapd *) d)->service);
    struct ds s = DS_EMPTY_INITIALIZER;
    if (argc > 1) {
        json_to_ds(status, JSSF_SORT, &s);
    } else {
        status_format(status, &s);
    }
    unixctl_command_reply(conn, ds_cstr(&s));
    ds_destroy(&s);
    json_destroy(status);
}

static void
answer_askers(struct askers *a, struct service *service)
{
    for (size_t i = 0; i < a->n; i++) {
        (service->all_applied ? unixctl_command_reply
                              : unixctl_command_reply_error)(
            a->conns[i], ds_cstr(&service->report));
    }
    free(a->conns);
    *a = (struct askers){.any = false};
}

/* One who asks during a reload gets another, since the file may be newer. */
static void
run_reloads(struct qosmapd *d)
{
    d->waiting.any |= latch_poll(&hangup);
    while (d->service.phase == SERVICE_RUNNING
           && (d->served.any || d->waiting.any)) {
        if (d->served.any) {
            answer_askers(&d->served, &d->service);
            notify("READY=1");
        } else {
            d->served = d->waiting;
            d->waiting = (struct askers){.any = false};
            notify_reloading();
            service_reload(&d->service);
        }
    }
}

static void
handle_signal(int number)
{
    /* It only writes to a pipe. */
    /* NOLINTNEXTLINE(bugprone-signal-handler,cert-sig30-c) */
    latch_set(number == SIGHUP ? &hangup : &termination);
}

/* Open vSwitch leaves alone a signal that has a handler. */
static void
catch_signals(void)
{
    latch_init(&hangup);
    latch_init(&termination);
    signal(SIGHUP, handle_signal);
    signal(SIGTERM, handle_signal);
}

static void
main_loop(struct qosmapd *d, struct unixctl_server *unixctl, struct http *http)
{
    long long int next_watchdog = 0;
    bool ready = false;

    while (!d->exiting && !latch_is_set(&termination)) {
        service_run(&d->service);
        unixctl_server_run(unixctl);
        http_run(http);

        /* By now, each bridge has the profile or a reason why not. */
        if (!ready && d->service.phase == SERVICE_RUNNING) {
            ready = true;
            daemonize_complete();
            notify("READY=1");
        }
        run_reloads(d);

        service_wait(&d->service);
        unixctl_server_wait(unixctl);
        http_wait(http);
        latch_wait(&hangup);
        latch_wait(&termination);
        notify_watchdog(&next_watchdog);
        if (d->exiting) {
            poll_immediate_wake();
        }
        poll_block();
    }
    notify("STOPPING=1");
}

static int
serve(struct qosmapd *d, const struct options *o)
{
    struct unixctl_server *unixctl;
    struct http http = {NULL};
    char *error =
        o->has_metrics ? http_open(&http, &o->metrics, &d->service) : NULL;

    if (error) {
        VLOG_FATAL("%s", error);
    }
    if (unixctl_server_create(o->unixctl, &unixctl)) {
        return EXIT_FAILURE;
    }
    unixctl_command_register("exit", "", 0, 0, command_exit, d);
    unixctl_command_register("reload", "", 0, 0, command_reload, d);
    unixctl_command_register("status", "[--json]", 0, 1, command_status, d);

    service_begin(&d->service, &o->bridges, &o->database);
    main_loop(d, unixctl, &http);

    free(d->waiting.conns);
    free(d->served.conns);
    unixctl_server_destroy(unixctl);
    http_close(&http);
    return EXIT_SUCCESS;
}

int
main(int argc, char *argv[])
{
    struct options o = {.bridges = SVEC_EMPTY_INITIALIZER};
    struct qosmapd d = {.exiting = false};

    ovs_set_program_name(argv[0], QOSMAP_VERSION);
    fatal_ignore_sigpipe();

#ifdef M_MXFAST
    /* Otherwise glibc tidies up after many small frees all at once. */
    mallopt(M_MXFAST, 0);
#endif

    /* It warns of every attempt to connect.  The keeper says it once. */
    vlog_set_levels_from_string_assert("rconn:err");
    parse_options(argc, argv, &o);

    /* The profile is read as the user who will have to read it again. */
    user_switch();
    daemonize_start(false);
    catch_signals();

    bool ok = service_init(&d.service, o.profile, &o.layout);
    fputs(ds_cstr(&d.service.report), stderr);
    if (!ok) {
        vlog_set_levels(NULL, VLF_CONSOLE, VLL_OFF);
        VLOG_ERR("%s", ds_cstr(&d.service.report));
    }

    int status = ok ? serve(&d, &o) : EXIT_FAILURE;
    service_destroy(&d.service);
    svec_destroy(&o.bridges);
    free(o.db_file);
    return status;
}
