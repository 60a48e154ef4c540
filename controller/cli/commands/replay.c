/* SPDX-License-Identifier: Apache-2.0 */

/* "qosmap replay": marks the packets of a capture in a private switch. */

#include <config.h>

#include "replay/replay.h"

#include <errno.h>
#include <signal.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/commands.h"
#include "cli/input.h"
#include "cli/print.h"
#include "daemon/status/text.h"
#include "fatal-signal.h"
#include "lib/output-file.h"
#include "lib/usage.h"
#include "openvswitch/dynamic-string.h"
#include "profile/profile.h"
#include "targets/installer-provider.h"
#include "timeval.h"
#include "util.h"

struct progress {
    uint64_t file_size; /* 0 for a pipe. */
    long long int next;
    bool is_terminal;
    bool shown;
};

static void
show_progress(uint64_t n_packets, uint64_t n_bytes, void *aux)
{
    struct progress *p = aux;

    if (time_msec() < p->next) {
        return;
    }
    p->next = time_msec() + (p->is_terminal ? 200 : 5000);
    p->shown = true;
    fprintf(stderr, "qosmap: %" PRIu64 " packets", n_packets);
    if (p->file_size) {
        fprintf(stderr, ", %" PRIu64 "%%", n_bytes * 100 / p->file_size);
    }
    fputc(p->is_terminal ? '\r' : '\n', stderr);
}

/* Makes signals interrupt a blocked read from a pipe, so that the clean-up
 * runs. */
static void
catch_signals(void)
{
    static const int signals[] = {SIGINT, SIGTERM, SIGHUP, SIGALRM};

    fatal_signal_init();
    fatal_ignore_sigpipe();
    signal(SIGXFSZ, SIG_IGN);
    signal(SIGCHLD, SIG_DFL);
    for (size_t i = 0; i < ARRAY_SIZE(signals); i++) {
        struct sigaction action;

        sigaction(signals[i], NULL, &action);
        action.sa_flags &= ~SA_RESTART;
        sigaction(signals[i], &action, NULL);
    }
}

static char *
replay_to_output(struct replay *replay, struct summary *summary)
{
    struct progress progress = {.next = time_msec() + 1000,
                                .is_terminal = isatty(STDERR_FILENO)};
    struct output_file output;
    struct stat s;

    if (!fstat(fileno(replay->in), &s) && S_ISREG(s.st_mode)) {
        progress.file_size = s.st_size;
    }

    char *error = output_file_open(&output, replay->out_name);
    if (!error) {
        replay->out = output.file;
        replay->progress = show_progress;
        replay->aux = &progress;
        error = replay_run(replay, summary);
        replay->aux = NULL;
    }
    if (progress.shown && progress.is_terminal) {
        fputs("\033[K", stderr);
    }
    fatal_signal_run();

    char *close_error = output_file_close(&output, !error);
    return error ? error : close_error;
}

static void
print_summary(const struct replay *replay, const struct summary *summary,
              bool as_json)
{
    struct json *json = summary_to_json(summary);

    learner_finish(replay->learning->learner);
    json_object_put(json, "learning",
                    learner_to_json(replay->learning->learner));
    if (as_json) {
        print_json(json);
    } else {
        struct ds s = DS_EMPTY_INITIALIZER;

        summary_format(summary, &s);
        status_format_reflection(status_get(json, "reflection"), "", &s);
        status_format_learning(status_get(json, "learning"), "", &s);
        fputs(ds_cstr(&s), stdout);
        ds_destroy(&s);
        json_destroy(json);
    }
}

static char *
replay_file(struct replay *replay, bool json)
{
    bool is_stdin = !strcmp(replay->in_name, "-");
    struct summary summary;

    replay->in = is_stdin ? stdin : fopen(replay->in_name, "rb");
    if (!replay->in) {
        return xasprintf("%s: cannot read it (%s)", replay->in_name,
                         ovs_strerror(errno));
    }

    summary_init(&summary);
    catch_signals();

    char *error = replay_to_output(replay, &summary);
    if (!error) {
        print_summary(replay, &summary, json);
    }
    summary_destroy(&summary);
    fclose(replay->in);
    return error;
}

/* Warns that rate limits have no effect, since a replay neither keeps the
 * capture's timing nor drops packets. */
static void
warn_of_rate_limits(const struct profile *profile, const char *file_name)
{
    struct diags diags = {.n = 0};

    for (size_t i = 0; i < profile->n_boundaries; i++) {
        const struct boundary *b = &profile->boundaries[i];

        for (size_t j = 0; j < b->n_treatments && !diags.n; j++) {
            if (b->treatments[j].rate_kbps) {
                diag_warn(&diags, b->treatments[j].loc,
                          "a replay leaves out rate limits");
            }
        }
    }
    if (profile->enforce.given) {
        diag_warn(&diags, profile->enforce.loc,
                  "a replay leaves out the sessions' rates");
    }
    print_diags(&diags, file_name);
}

/* Replaces a target that needs more than flows, and so cannot run in a private
 * switch, by the best target.  Returns false if that cannot compile the
 * profile. */
static bool
choose_private_target(struct loaded *loaded)
{
    struct programs *programs = loaded->programs;

    if (loaded->target->installer->attachment) {
        fprintf(stderr,
                "qosmap: %s needs the kernel's switch, so this runs %s, "
                "which gives the same bytes\n",
                loaded->target->name, targets[0]->name);
        programs->options.target = loaded->target = targets[0];
        loaded->program = programs_get(programs, loaded->target);
        if (!loaded->program) {
            fprintf(stderr, "%s\n",
                    programs_messages(programs, loaded->target));
            loaded_clear(loaded);
        }
    }
    return loaded->program;
}

int
cmd_replay(const struct args *args)
{
    const char *out_name = args->options[OPTION_OUTPUT];
    struct loaded loaded;

    if (!*out_name || !strcmp(out_name, "-")) {
        usage_error("-o needs a file's name; stdout is for the summary");
    }

    char *port = get_in_port(args);
    if (!get_program(args, false, &loaded)
        || !choose_private_target(&loaded)) {
        free(port);
        return EXIT_FAILURE;
    }
    if (!port) {
        warn_of_ports(loaded.profile, args->operands[0]);
    }
    warn_of_rate_limits(loaded.profile, args->operands[0]);

    struct capture_learner learning;
    capture_learner_init(&learning, loaded.profile);

    struct replay replay = {.loaded = &loaded,
                            .learning = &learning,
                            .port = port,
                            .in_name = args->operands[1],
                            .out_name = out_name};
    char *error = replay_file(&replay, args->options[OPTION_JSON]);
    capture_learner_destroy(&learning);
    loaded_clear(&loaded);
    free(port);
    return report_error(error);
}
