/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "audit/audit.h"

#include "audit/diagnosis.h"
#include "audit/marks.h"
#include "audit/nodes.h"
#include "capture/capture.h"
#include "lib/json-put.h"

static struct profile *
make_default_profile(void)
{
    static const char text[] = "version: 1\n"
                               "learn: {peers: any}\n"
                               "profiles: {all: {preset: diffserv}}\n";
    struct diags diags = {.n = 0};
    struct profile *profile = profile_parse(text, strlen(text), &diags);

    ovs_assert(profile);
    diags_destroy(&diags);
    return profile;
}

/* Adds to 'findings' what limits the audit itself. */
static void
judge_capture(const struct survey *s, struct findings *findings)
{
    static const struct evidence none;
    const struct evidence *copies = &s->traffic.copies;

    if (!s->n_g_pdus) {
        findings_add(
            findings,
            (struct finding) {
                .kind = "no-user-plane",
                .severity = SEVERITY_NOTE,
                .evidence = &s->esp,
                .mend =
                    s->esp.n_packets
                        ? "capture N3 or S1-U where it is in the clear"
                        : "capture N3 or S1-U too, while UEs send traffic"},
            "the capture has no G-PDU%s",
            s->esp.n_packets ? ", unless within its IPsec" : "");
    }
    if (copies->n_packets) {
        findings_add(findings,
                     (struct finding) {.kind = "seen-twice",
                                       .severity = SEVERITY_NOTE,
                                       .evidence = copies,
                                       .mend = "for true counts and rates, "
                                               "capture on one interface"},
                     "the counts include repeats, from another interface, of "
                     "%" PRIu64 " %s",
                     G_PDUS(copies->n_packets));
    }
    if (s->history.tunnels.has_refused || s->peerings.all.has_refused
        || s->subscribers.addresses.has_refused
        || s->subscribers.dnns.has_refused || s->traffic.is_coarse) {
        findings_add(findings,
                     (struct finding) {.kind = "over-limit",
                                       .severity = SEVERITY_WARNING,
                                       .evidence = &none,
                                       .mend = "audit a part of it"},
                     "the capture has more %s than an audit tells apart, so "
                     "the totals are right but details are missing",
                     s->history.tunnels.has_refused ? "tunnels"
                     : s->peerings.all.has_refused  ? "signalling links"
                     : s->traffic.is_coarse         ? "classes and DSCPs"
                                                    : "UEs or DNNs");
    }
}

static struct json *
make_report(struct survey *s, const struct capture *capture)
{
    struct json *names = json_array_create_empty();
    struct json *report = json_object_create();
    struct findings findings = {.n = 0};
    struct translations translations;

    for (size_t i = 0; i < capture->n_files; i++) {
        json_array_add(names, json_from_text(capture->files[i].name));
    }
    json_object_put(report, "captures", names);
    json_put_bool(report, "has_profile", s->compares);
    json_put_count(report, "frames", s->n_frames);
    json_object_put(
        report, "seconds",
        json_real_create((double) (s->last_usec - s->first_usec) / 1e6));
    json_put_count(report, "g_pdus", s->n_g_pdus);
    json_put_count(report, "classified", s->n_classified);
    json_put_count(report, "unclassified", s->n_g_pdus - s->n_classified);
    json_put_count(report, "later_fragments", s->n_later_fragments);

    survey_finish(s);
    json_object_put(report, "learning", learner_to_json(s->actual.learner));
    traffic_table_put_json(&s->traffic, report);
    marks_judge(s, &findings);

    translations_init(&translations, &s->history);
    nodes_put_json(s, &translations, report);
    json_object_put(report, "reasons", diagnose(s, &translations, &findings));
    translations_destroy(&translations);

    judge_capture(s, &findings);
    json_object_put(report, "findings", findings_finish(&findings));
    return report;
}

/* Audits the 'n' captures in 'names', merged by time.  With a 'profile', takes
 * the packets to arrive on 'in_port', which may be NULL, and compares their
 * DSCPs with the profile's.  If 'profile' is NULL, learns from any peer.
 *
 * Returns NULL and sets '*report', or returns an error.  The caller must free
 * either. */
char *
audit_captures(char *const names[], size_t n, const struct profile *profile,
               const char *in_port, struct json **report)
{
    struct profile *own = profile ? NULL : make_default_profile();
    struct policy *policy = policy_create(profile ? profile : own);
    struct survey *survey = survey_create(policy, profile, in_port);
    struct block block = {.size = 0};
    struct capture *capture;

    char *error = capture_open(names, n, &survey->catalog, &capture);
    while (!error && !(error = capture_read(capture, &block)) && block.size) {
        const struct block *next;

        error = capture_peek(capture, &next);
        if (next) {
            survey_prefetch(survey, next);
        }
        survey_input(survey, &block, capture->files[block.file].name);
    }
    *report = error ? NULL : make_report(survey, capture);

    capture_close(capture);
    block_destroy(&block);
    survey_destroy(survey);
    policy_destroy(policy);
    profile_destroy(own);
    return error;
}
