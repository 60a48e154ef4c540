/* SPDX-License-Identifier: Apache-2.0 */

/* "qosmap replay": marks the packets of a capture. */

#include <config.h>

#include "replay/replay.h"

#include <signal.h>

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
#include "util.h"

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
replay_to_output(struct replay *replay, const char *name,
                 struct summary *summary)
{
    struct output_file output;
    char *error = output_file_open(&output, name);

    if (!error) {
        replay->out = &output;
        error = replay_run(replay, summary);
    }
    replay->out = NULL;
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
        status_format_reflection(json_member_value(json, "reflection"), "",
                                 &s);
        status_format_learning(json_member_value(json, "learning"), "", &s);
        fputs(ds_cstr(&s), stdout);
        ds_destroy(&s);
        json_destroy(json);
    }
}

static char *
replay_file(struct replay *replay, char *in_name, const char *out_name,
            bool json)
{
    struct summary summary;
    char *error =
        capture_open(&in_name, 1, &replay->learning->catalog, &replay->in);

    summary_init(&summary);
    catch_signals();
    error = error ? error : replay_to_output(replay, out_name, &summary);
    capture_close(replay->in);
    if (!error) {
        print_summary(replay, &summary, json);
    }
    summary_destroy(&summary);
    return error;
}

/* Exits with a usage error if 'out_name' names no file, and warns if it
 * promises a compressed one. */
static void
check_output(const char *out_name)
{
    const char *suffix = strrchr(out_name, '.');

    if (!*out_name || !strcmp(out_name, "-")) {
        usage_error("-o needs a file's name; stdout is for the summary");
    }
    if (suffix && (!strcmp(suffix, ".gz") || !strcmp(suffix, ".zst"))) {
        fprintf(stderr, "qosmap: warning: %s: replay does not compress\n",
                out_name);
    }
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

    check_output(out_name);

    char *port = get_in_port(args);
    if (!get_program(args, false, &loaded)
        || (args->options[OPTION_SWITCH] && !choose_private_target(&loaded))) {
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
                            .uses_switch = args->options[OPTION_SWITCH]};
    char *error = replay_file(&replay, args->operands[1], out_name,
                              args->options[OPTION_JSON]);
    capture_learner_destroy(&learning);
    loaded_clear(&loaded);
    free(port);
    return report_error(error);
}
