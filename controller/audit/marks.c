/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "audit/marks.h"

#include "policy/standard.h"
#include "util.h"

#define DSCP_VA 44
#define DSCP_EF 46

/* How many classes the finding "nothing-marked" names. */
#define MAX_NAMED 6

static bool
is_expedited(uint8_t dscp)
{
    return dscp == DSCP_EF || dscp == DSCP_VA;
}

/* Returns how many packets of 'row' count.  A packet that was captured on
 * several interfaces counts once. */
static uint64_t
count_row(const struct traffic_row *row)
{
    return row->evidence.n_packets - row->n_superseded;
}

static void
add_row(struct evidence *e, const struct traffic_row *row)
{
    if (count_row(row)) {
        evidence_merge(e, &row->evidence, count_row(row));
    }
}

static void
judge_voice(const struct survey *s, struct findings *findings)
{
    struct evidence e = {.n_packets = 0};
    const struct traffic_row *row;
    bool would_mark = false;

    RECORDS_FOR_EACH (row, &s->traffic.rows) {
        const struct traffic_key *key = &row->key;

        if (qi_is_voice(key->qi) && dscp_is_best_effort(key->dscps[OUTER])) {
            add_row(&e, row);
            would_mark |= key->expected != NO_HEADER
                          && !dscp_is_best_effort(key->expected);
        }
    }
    evidence_merge(&e, &s->hidden_voice, s->hidden_voice.n_packets);
    if (e.n_packets) {
        findings_add(
            findings,
            (struct finding) {
                .kind = "voice-best-effort",
                .severity = SEVERITY_ERROR,
                .is_about_voice = true,
                .evidence = &e,
                .mend = would_mark ? "run qosmapd with this profile, and have "
                                     "each router on the path keep its marks"
                                   : "mark it EF, as the profile from "
                                     "\"qosmap init\" does"},
            "voice travels as best effort in %" PRIu64
            " %s, so congestion will break up calls",
            G_PDUS(e.n_packets));
    }
}

/* Returns true if 'qi' is surely not meant to have EF.  An operator's own 5QI
 * may be for calls, unless some of its packets go without EF. */
static bool
is_data(const struct survey *s, unsigned int qi)
{
    const struct traffic_row *row;

    if (standard_qi_find(qi)) {
        return !standard_qi_is_gbr(qi);
    }
    RECORDS_FOR_EACH (row, &s->traffic.rows) {
        if (row->key.qi == qi && count_row(row)
            && !is_expedited(row->key.dscps[OUTER])
            && !is_expedited(row->key.dscps[INNER])) {
            return true;
        }
    }
    return false;
}

/* Reports the users' packets that have EF outside a voice class. */
static void
judge_claims(const struct survey *s, struct findings *findings)
{
    struct evidence granted = {.n_packets = 0};
    struct evidence claimed = {.n_packets = 0};
    struct evidence unknown = {.n_packets = 0};
    const struct traffic_row *row;

    RECORDS_FOR_EACH (row, &s->traffic.rows) {
        const struct traffic_key *key = &row->key;
        bool is_granted = is_expedited(key->dscps[OUTER]);

        if (!is_expedited(key->dscps[INNER]) || qi_is_voice(key->qi)) {
            continue;
        }
        if (!key->qi) {
            add_row(&unknown, row);
        } else if (is_granted && is_data(s, key->qi)) {
            add_row(&granted, row);
        } else if (!is_granted && key->direction != DOWNLINK) {
            add_row(&claimed, row);
        }
    }
    if (granted.n_packets) {
        findings_add(findings,
                     (struct finding) {.kind = "ef-claimed",
                                       .severity = SEVERITY_ERROR,
                                       .evidence = &granted,
                                       .mend = "set the outer DSCP by the "
                                               "class, not from the user's "
                                               "packet"},
                     "subscribers claim EF outside a voice class in %" PRIu64
                     " %s, and get it: the outer header has EF too",
                     G_PDUS(granted.n_packets));
    }
    if (claimed.n_packets) {
        findings_add(findings,
                     (struct finding) {.kind = "ef-claimed",
                                       .severity = SEVERITY_WARNING,
                                       .evidence = &claimed,
                                       .mend = "never copy the inner DSCP "
                                               "outward, and reset it with "
                                               "\"inner\" if N6 trusts it"},
                     "subscribers claim EF outside a voice class in %" PRIu64
                     " %s, so far only within the tunnel",
                     G_PDUS(claimed.n_packets));
    }
    if (unknown.n_packets) {
        findings_add(findings,
                     (struct finding) {.kind = "ef-without-class",
                                       .severity = SEVERITY_NOTE,
                                       .evidence = &unknown,
                                       .mend = "only their signalling can "
                                               "tell a call from a "
                                               "subscriber's claim, so "
                                               "capture that too"},
                     "the user's packet has EF in %" PRIu64
                     " %s without a class",
                     G_PDUS(unknown.n_packets));
    }
}

/* The packets of one class that have one DSCP in place of another. */
struct change {
    struct traffic_key key; /* Without a direction or an inner DSCP. */
    unsigned int directions;
    struct evidence evidence;
};

static void
format_class(const struct change *c, struct ds *s)
{
    if (c->key.kind != TRAFFIC_G_PDU) {
        ds_put_format(s, "the signalling (%s)", traffic_key_kind(&c->key));
    } else if (c->key.qi) {
        ds_put_format(s, "5QI %d", c->key.qi);
    } else {
        ds_put_cstr(s, "traffic without a class");
    }
    if (c->directions == 1U << UPLINK || c->directions == 1U << DOWNLINK) {
        ds_put_format(s, " %s", direction_name(raw_ctz(c->directions)));
    }
}

static void
report_change(const struct change *c, uint8_t excess,
              struct findings *findings)
{
    bool is_bleached = !c->key.dscps[OUTER];
    char *expected = dscp_to_text(c->key.expected);
    char *seen = dscp_to_text(c->key.dscps[OUTER]);
    uint64_t n = c->evidence.n_packets;
    struct ds class = DS_EMPTY_INITIALIZER;

    /* Signalling is often captured off the switch's path, and an audit does
     * not know which packets have exceeded their rates. */
    bool may_be_excess =
        c->key.qi && excess == (EXCESS_SET | c->key.dscps[OUTER]);
    bool is_sure = c->key.kind == TRAFFIC_G_PDU && !may_be_excess;

    format_class(c, &class);
    findings_add(
        findings,
        (struct finding) {
            .kind = is_bleached ? "bleached" : "remapped",
            .severity = is_sure ? SEVERITY_ERROR : SEVERITY_WARNING,
            .is_about_voice = qi_is_voice(c->key.qi),
            .evidence = &c->evidence,
            .mend = may_be_excess
                        ? "\"enforce\" gives that DSCP to packets over their "
                          "rates; if these were not, find the router that "
                          "rewrites it"
                        : "if these packets have passed the switch, find the "
                          "router that rewrites their DSCP and have it trust "
                          "the marks"},
        "%s is %s in %" PRIu64 " packet%s: the profile gives %s, and the "
        "wire has %s",
        ds_cstr(&class), is_bleached ? "bleached" : "remapped", n,
        n == 1 ? "" : "s", expected, seen);
    ds_destroy(&class);
    free(expected);
    free(seen);
}

static void
report_nothing_marked(const struct records *changes, struct findings *findings)
{
    struct evidence e = {.n_packets = 0};
    struct ds s = DS_EMPTY_INITIALIZER;
    const struct change *c;
    size_t n = 0;

    RECORDS_FOR_EACH (c, changes) {
        evidence_merge(&e, &c->evidence, c->evidence.n_packets);
        if (n++ < MAX_NAMED) {
            char *expected = dscp_to_text(c->key.expected);

            ds_put_cstr(&s, s.length ? ", " : "");
            format_class(c, &s);
            ds_put_format(&s, " lacks %s", expected);
            free(expected);
        }
    }
    findings_add(findings,
                 (struct finding) {
                     .kind = "nothing-marked",
                     .severity = SEVERITY_ERROR,
                     .evidence = &e,
                     .mend = "if the capture is from beyond the switch, check "
                             "that qosmapd runs, then find the router that "
                             "resets the DSCP"},
                 "no packet has the profile's mark, so the capture is from "
                 "before the switch, or every class is bleached: %s%s",
                 ds_cstr(&s), n > MAX_NAMED ? ", and more" : "");
    ds_destroy(&s);
}

/* Compares the outer DSCPs with those that the profile gives. */
static void
judge_changes(const struct survey *s, struct findings *findings)
{
    const struct traffic_row *row;
    bool has_marks = false;
    struct records changes;
    struct change *c;

    records_init(&changes, sizeof c->key, sizeof *c, SIZE_MAX);
    RECORDS_FOR_EACH (row, &s->traffic.rows) {
        struct traffic_key key = row->key;

        if (key.expected == NO_HEADER || key.dscps[OUTER] == NO_HEADER
            || !count_row(row)) {
            continue;
        }
        has_marks |= key.dscps[OUTER] != 0;
        if (key.dscps[OUTER] != key.expected) {
            key.direction = key.dscps[INNER] = 0;
            c = records_get(&changes, &key);
            c->directions |= 1U << row->key.direction;
            add_row(&c->evidence, row);
        }
    }
    if (changes.n && !has_marks) {
        report_nothing_marked(&changes, findings);
    } else {
        RECORDS_FOR_EACH (c, &changes) {
            report_change(c, s->policy->profile->enforce.excess, findings);
        }
    }
    records_destroy(&changes);
}

/* Adds to 'findings' the faults of the DSCPs in 's'. */
void
marks_judge(const struct survey *s, struct findings *findings)
{
    judge_voice(s, findings);
    judge_claims(s, findings);
    judge_changes(s, findings);
}
