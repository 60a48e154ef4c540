/* SPDX-License-Identifier: Apache-2.0 */

/* The command "session-import".  It learns from captures by qosmapd's own
 * profile, and offers qosmapd the sessions that are left at the end. */

#include <config.h>

#include "cli/commands.h"
#include "cli/daemon-client.h"
#include "cli/print.h"
#include "daemon/import/import-commands.h"
#include "lib/json-member.h"
#include "openvswitch/dynamic-string.h"
#include "openvswitch/ofpbuf.h"
#include "replay/capture-learner.h"
#include "sessions/import/importer.h"
#include "sessions/store/row.h"
#include "util.h"

/* With IMPORT_MAX_ROWS, this keeps a request to a few milliseconds. */
#define MAX_REQUEST_BYTES (256 << 10)

/* Stores qosmapd's profile in '*profile', or NULL after an error, and in
 * '*since' the time from which qosmapd has listened without a gap. */
static char *
ask_for_profile(const struct args *args, struct profile **profile,
                long long int *since)
{
    struct json *reply;
    char *error = daemon_client_query(args, "sessions/import-profile",
                                      json_array_create_empty(), &reply);
    const char *hex = json_member_text(reply, "profile");

    *profile = NULL;
    *since = json_member_integer(reply, "since", 0);
    if (hex) {
        struct diags diags = {.n = 0};
        struct ofpbuf text;

        ofpbuf_init(&text, strlen(hex) / 2 + 1);
        ofpbuf_put_hex(&text, hex, NULL);
        *profile = profile_parse(text.data, text.size, &diags);
        ofpbuf_uninit(&text);
        diags_destroy(&diags);
    }
    json_destroy(reply);
    return error || *profile ? error
                             : xstrdup("cannot read qosmapd's profile; use "
                                       "the qosmap of the same release");
}

static char *
note_time(const struct block *block, bool is_last OVS_UNUSED, void *end)
{
    *(long long int *) end = MAX(block->usec, 0);
    return NULL;
}

/* Offers the sessions in 'catalog', as of the time 'end', and adds what became
 * of them to 'counts'. */
static char *
offer_all(const struct args *args, const struct catalog *catalog,
          long long int end, long long int counts[N_IMPORT_RESULTS])
{
    char *error = NULL;
    size_t n;
    const struct session **all = catalog_list(catalog, &n);

    for (size_t i = 0; !error && i < n;) {
        struct json *words = json_array_create_1(
            json_string_create_nocopy(xasprintf("%lld", end)));
        size_t last = MIN(i + IMPORT_MAX_ROWS, n);
        struct json *reply;

        for (size_t size = 0; i < last && size < MAX_REQUEST_BYTES; i++) {
            struct json *row = row_json_of(all[i]);
            char *text = json_to_string(row, 0);

            size += strlen(text);
            json_array_add(words, json_string_create_nocopy(text));
            json_destroy(row);
        }
        error = daemon_client_query(args, "sessions/import", words, &reply);
        for (int j = 0; j < N_IMPORT_RESULTS; j++) {
            counts[j] += json_member_integer(reply, import_result_name(j), 0);
        }
        json_destroy(reply);
    }
    free(all);
    return error;
}

static void
print_counts(const long long int counts[N_IMPORT_RESULTS])
{
    long long int n = counts[IMPORT_WHOLE] + counts[IMPORT_WITHOUT_GBR];

    printf("imported %lld session%s", n, n == 1 ? "" : "s");
    if (counts[IMPORT_WITHOUT_GBR]) {
        printf(", %lld without GBR flows that may have ended since",
               counts[IMPORT_WITHOUT_GBR]);
    }
    printf("; %lld already known, %lld yielded to later signalling\n",
           counts[IMPORT_KNOWN], counts[IMPORT_YIELDED]);
}

static void
warn_of_gaps(const struct capture_learner *cl, long long int end,
             long long int since)
{
    uint64_t n_strangers = learner_count(cl->learner, LEARN_NOT_A_PEER);

    if (n_strangers) {
        ovs_error(0,
                  "warning: ignored %" PRIu64 " packets of signalling whose "
                  "senders are not in qosmapd's \"peers\"",
                  n_strangers);
    }
    if (catalog_count(&cl->catalog) && end < since) {
        ovs_error(0,
                  "warning: the captures end %lld s before qosmapd began to "
                  "listen without a gap, so they may have sessions that have "
                  "ended, and give no GBR flows",
                  DIV_ROUND_UP(since - end, 1000000));
    }
}

static char *
import_captures(const struct args *args, struct profile *profile,
                long long int since)
{
    long long int counts[N_IMPORT_RESULTS] = {0};
    struct block block = {.size = 0};
    struct capture_learner cl;
    long long int end = 0;

    /* A capture of signalling alone shows every session as idle. */
    profile->learn.idle_seconds = UINT32_MAX;
    capture_learner_init(&cl, profile);
    cl.after_frame = note_time;
    cl.aux = &end;

    char *error =
        capture_learner_read(&cl, args->operands, args->n_operands, 0, &block);
    if (!error) {
        end = MAX(end, cl.catalog.last_change);
        warn_of_gaps(&cl, end, since);
        error = offer_all(args, &cl.catalog, end, counts);
        print_counts(counts);
    }

    bool is_full = catalog_count(&cl.catalog) >= profile->learn.max_sessions
                   && learner_count(cl.learner, LEARN_OVER_LIMIT);
    if (!error && (is_full || counts[IMPORT_OVER_LIMIT])) {
        error = xstrdup("some sessions found no room; raise \"max-sessions\"");
    }
    block_destroy(&block);
    capture_learner_destroy(&cl);
    return error;
}

int
cmd_session_import(const struct args *args)
{
    struct profile *profile;
    long long int since;
    char *error = ask_for_profile(args, &profile, &since);

    if (profile) {
        error = import_captures(args, profile, since);
        profile_destroy(profile);
    }
    return report_error(error);
}
