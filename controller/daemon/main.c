/* SPDX-License-Identifier: Apache-2.0 */

/* qosmapd's control commands, signals, notifications to systemd, and main
 * loop. */

#include <config.h>

#include <malloc.h>
#include <signal.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

#include "daemon.h"
#include "daemon/import/import-commands.h"
#include "daemon/options.h"
#include "daemon/run-folder.h"
#include "daemon/service.h"
#include "daemon/sessions/session-commands.h"
#include "daemon/sessions/tunnel-commands.h"
#include "daemon/status/http.h"
#include "daemon/status/text.h"
#include "daemon/subscribers/command.h"
#include "daemon/user.h"
#include "dirs.h"
#include "fatal-signal.h"
#include "latch.h"
#include "openvswitch/poll-loop.h"
#include "openvswitch/vlog.h"
#include "ovs-ext/common/ovs-compat.h"
#include "sessions/disk/worker.h"
#include "timeval.h"
#include "unixctl.h"
#include "util.h"

VLOG_DEFINE_THIS_MODULE(qosmapd);

/* The control connections that have asked for a reload. */
struct reload_requests {
    bool any; /* Also true for SIGHUP, which has no connection. */
    struct unixctl_conn **conns;
    size_t n;
    size_t allocated;
};

struct qosmapd {
    struct service service;
    struct reload_requests waiting; /* For a reload to start. */
    struct reload_requests served;  /* For it to end. */
    int run_folder;                 /* -1 with --unixctl. */
    bool exiting;
    bool needs_restart;
};

static struct latch hangup;
static struct latch termination;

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
    struct reload_requests *a = &((struct qosmapd *) d)->waiting;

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
command_unknown(struct unixctl_conn *conn, int argc OVS_UNUSED,
                const char *argv[] OVS_UNUSED, void *d)
{
    const struct service *service = &((struct qosmapd *) d)->service;
    struct json *status = service_to_json(service);

    service_put_unknown(service, status);

    char *text = json_to_string(status, JSSF_SORT);
    unixctl_command_reply(conn, text);
    free(text);
    json_destroy(status);
}

static void
answer_requests(struct reload_requests *a, struct service *service)
{
    for (size_t i = 0; i < a->n; i++) {
        (service->all_applied ? unixctl_command_reply
                              : unixctl_command_reply_error)(
            a->conns[i], ds_cstr(&service->report));
    }
    free(a->conns);
    *a = (struct reload_requests) {.any = false};
}

/* Answers the requests for a reload that has finished, and starts the next
 * reload.  A request that comes during a reload gets a reload of its own,
 * since the file may be newer. */
static void
run_reloads(struct qosmapd *d)
{
    d->waiting.any |= latch_poll(&hangup);
    while (d->service.phase == SERVICE_RUNNING
           && (d->served.any || d->waiting.any)) {
        if (d->served.any) {
            answer_requests(&d->served, &d->service);
            sd_notify(0, "READY=1");
        } else {
            d->served = d->waiting;
            d->waiting = (struct reload_requests) {.any = false};
            sd_notifyf(0, "RELOADING=1\nMONOTONIC_USEC=%lld", time_usec());
            service_reload(&d->service);
        }
    }
}

static void
handle_signal(int number)
{
    /* latch_set() only writes to a pipe. */
    /* NOLINTNEXTLINE(bugprone-signal-handler,cert-sig30-c,cert-msc54-cpp) */
    latch_set(number == SIGHUP ? &hangup : &termination);
}

/* Installs the signal handlers, which keeps Open vSwitch from installing its
 * own. */
static void
catch_signals(void)
{
    latch_init(&hangup);
    latch_init(&termination);
    signal(SIGHUP, handle_signal);
    signal(SIGINT, handle_signal);
    signal(SIGTERM, handle_signal);
}

/* Pings systemd's watchdog, if it is on, at half its interval.  '*next' is
 * the time of the next ping, and 0 at first. */
static void
run_watchdog(long long int *next)
{
    uint64_t usec;

    if (sd_watchdog_enabled(0, &usec) > 0) {
        if (time_msec() >= *next) {
            sd_notify(0, "WATCHDOG=1");
            *next = time_msec() + (long long int) (usec / 1000 / 2) + 1;
        }
        poll_timer_wait_until(*next);
    }
}

/* Exits for systemd to restart the service if its sockets are gone with the
 * run folder.  The service's sandbox lets it write in that folder only, and
 * not in a new one of the same name. */
static void
check_run_folder(struct qosmapd *d)
{
    if (getenv("NOTIFY_SOCKET") && run_folder_is_removed(d->run_folder)) {
        VLOG_WARN("%s was removed; exiting to be restarted", ovs_rundir());
        d->exiting = d->needs_restart = true;
    }
}

static void
main_loop(struct qosmapd *d, struct unixctl_server *unixctl, struct http *http)
{
    long long int next_watchdog = 0;
    bool ready = false;

    while (!d->exiting && !latch_is_set(&termination)) {
        service_run(&d->service);
        unixctl_server_run(unixctl);
        subscriber_command_run(&d->service);
        http_run(http);

        /* By now, each bridge has the profile or a reason why not. */
        if (!ready && d->service.phase == SERVICE_RUNNING) {
            ready = true;
            daemonize_complete();
            sd_notify(0, "READY=1");
        }
        run_reloads(d);
        check_run_folder(d);

        service_wait(&d->service);
        unixctl_server_wait(unixctl);
        http_wait(http);
        latch_wait(&hangup);
        latch_wait(&termination);
        run_watchdog(&next_watchdog);
        if (d->exiting) {
            poll_immediate_wake();
        }
        poll_block();
    }
    sd_notify(0, "STOPPING=1");
}

/* Goes on working for as long as a handover to the next process needs. */
static void
linger(struct service *service)
{
    long long int end = session_manager_prepare_stop(service->sessions);

    while (time_msec() < end) {
        service_run(service);
        service_wait(service);
        poll_timer_wait_until(end);
        poll_block();
    }
}

/* Links the control socket into the run folder.  There the commands that list
 * sessions look for every daemon, whatever its socket is called. */
static void
link_socket(const struct unixctl_server *unixctl)
{
    const char *path = unixctl_server_get_path(unixctl);

    if (path) {
        char *name = xasprintf("%s/qosmapd.%d.link", ovs_rundir(), getpid());
        char *target = abs_file_name(NULL, path);

        unlink(name);
        if (!symlink(target, name)) {
            fatal_signal_add_file_to_unlink(name);
        }
        free(target);
        free(name);
    }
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
    if (o->unixctl) {
        link_socket(unixctl);
    }
    unixctl_command_register("exit", "", 0, 0, command_exit, d);
    unixctl_command_register("reload", "", 0, 0, command_reload, d);
    unixctl_command_register("status", "[--json]", 0, 1, command_status, d);
    unixctl_command_register("unknown", "", 0, 0, command_unknown, d);

    service_begin(&d->service, &o->bridges, &o->database);
    subscriber_command_register();
    import_commands_register(&d->service);
    session_commands_register(d->service.sessions);
    tunnel_commands_register(d->service.sessions);
    main_loop(d, unixctl, &http);
    linger(&d->service);

    free(d->waiting.conns);
    free(d->served.conns);
    unixctl_server_destroy(unixctl);
    http_close(&http);
    return session_manager_stop(d->service.sessions) && !d->needs_restart
               ? EXIT_SUCCESS
               : EXIT_FAILURE;
}

int
main(int argc, char *argv[])
{
    struct options o;
    struct qosmapd d = {.exiting = false};

    if (!strcmp(argv[0], DISK_WORKER_NAME) && argc >= 4) {
        disk_worker_main(argv);
    }
    ovs_set_program_name(argv[0], QOSMAP_VERSION);
    fatal_ignore_sigpipe();

#ifdef M_MXFAST
    /* Otherwise glibc tidies up after many small frees all at once, and a
     * table that grows leaves holes in the heap. */
    mallopt(M_MXFAST, 0);
    mallopt(M_MMAP_THRESHOLD, 512 << 10);
#endif

    /* rconn warns of every attempt to connect, where the reconciler warns
     * once. */
    vlog_set_levels_from_string_assert("rconn:err");
    options_parse(&o, argc, argv);

    /* The profile is read as the user who will have to read it again. */
    user_switch();
    d.run_folder = o.unixctl ? -1 : run_folder_open();
    daemonize_start(false, false);
    catch_signals();

    bool ok = service_init(&d.service, o.profile, &o.target_options);
    fputs(ds_cstr(&d.service.report), stderr);
    if (!ok) {
        vlog_set_levels(NULL, VLF_CONSOLE, VLL_OFF);
        VLOG_ERR("%s", ds_cstr(&d.service.report));
    }

    int status = ok ? serve(&d, &o) : EXIT_FAILURE;
    service_destroy(&d.service);
    options_destroy(&o);
    return status;
}
