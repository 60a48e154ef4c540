/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "audit/diagnosis.h"

#include "bitmap.h"
#include "lib/json-put.h"
#include "util.h"

/* How long after its uplink's setup a tunnel's downlink may start. */
#define SETUP_SECONDS 5

/* How many peerings a finding names. */
#define MAX_NAMED 3

struct diagnosis {
    const struct survey *survey;

    /* By reason: the G-PDUs, and the peerings that have it as a fault. */
    struct evidence packets[N_REASONS];
    struct evidence peerings[N_REASONS];
    struct ds names[N_REASONS];

    struct evidence strays; /* G-PDUs with a class but an unknown QFI. */
    uint64_t qfis;          /* Of those, and of REASON_UNKNOWN_QFI. */

    bool has_signalling;
    bool has_classes; /* Some signalling is of a protocol that has them. */

    /* The fault that hides much of the signalling, and the first that hides
     * any of the signalling with classes.  N_REASONS for none. */
    enum reason wide_fault;
    enum reason class_fault;

    struct records one_way_ends; /* Addresses. */
    struct records classed_ends; /* Those of the tunnels with a class. */
    struct records half_setups;  /* Contains "struct half_setup"s. */
};

/* A sign of an uplink whose downlink was never signalled: its gateway and a
 * second soon after its setup, or its UE and 0. */
struct half_setup {
    struct prefix address;
    uint16_t second;
};

static struct half_setup
make_half_setup(const struct prefix *gateway, long long int usec)
{
    return (struct half_setup) {*gateway, usec / 1000000 % UINT16_MAX + 1};
}

/* Fills in 'd->classed_ends' and 'd->half_setups'. */
static void
index_tunnels(struct diagnosis *d)
{
    const struct tunnel_record *t;

    RECORDS_FOR_EACH (t, &d->survey->history.tunnels) {
        struct prefix end = tunnel_id_address(&t->id);

        if (t->has_class) {
            records_get(&d->classed_ends, &end);
        }
        if (t->has_class && t->direction == UPLINK && !t->opposite) {
            struct half_setup key = {t->inner[0], 0};

            if (key.address.version) {
                records_get(&d->half_setups, &key);
            }
            for (long long int i = 0; i <= SETUP_SECONDS; i++) {
                key = make_half_setup(&end, t->signalled_usec + i * 1000000);
                records_get(&d->half_setups, &key);
            }
        }
    }
}

/* Returns true if 't' seems to be the downlink of a known uplink. */
static bool
completes_setup(const struct diagnosis *d, const struct tunnel_record *t)
{
    struct half_setup by_time = make_half_setup(&t->sender, t->first_usec);
    struct half_setup by_ue = {t->inner[1], 0};

    return records_find(&d->half_setups, &by_time)
           || records_find(&d->half_setups, &by_ue);
}

/* Notes that 'p' has the fault 'reason'. */
static void
add_fault(struct diagnosis *d, const struct peering *p, enum reason reason)
{
    struct ds *s = &d->names[reason];
    uint64_t n = d->peerings[reason].n_packets;
    bool has_addresses =
        address_is_real(&p->first.src) && address_is_real(&p->first.dst);

    if (n < MAX_NAMED) {
        ds_put_format(s, "%s%s", n ? ", " : "", origin_name(p->key.origin));
    } else if (n == MAX_NAMED) {
        ds_put_cstr(s, " and more");
    }
    if (n < MAX_NAMED && has_addresses) {
        ds_put_cstr(s, reason == REASON_ONE_WAY ? " from " : " between ");
        prefix_format(&p->first.src, s);
        ds_put_cstr(s, reason == REASON_ONE_WAY ? " to " : " and ");
        prefix_format(&p->first.dst, s);
    }
    evidence_add(&d->peerings[reason], &p->first, 1);
}

/* Finds the faults of the signalling.  A fault is wide if it strikes as many
 * messages as a tenth of the procedures that were followed. */
static void
find_faults(struct diagnosis *d)
{
    const struct peerings *ps = &d->survey->peerings;
    uint64_t n_struck[N_REASONS] = {
        [REASON_UNREADABLE] = ps->unreadable.n_packets,
        [REASON_ENCRYPTED] = ps->encrypted.n_packets};
    const struct peering *p;
    size_t reason;

    RECORDS_FOR_EACH (p, &ps->all) {
        bool lacks_answers = p->faults & (1U << REASON_ONE_WAY);
        uint32_t faults = p->faults;

        if (faults & (1U << REASON_FROM_SUBSCRIBER)) {
            continue;
        }
        if (!p->is_real && !lacks_answers) {
            faults &= 1U << REASON_UNREADABLE | 1U << REASON_ENCRYPTED;
        }
        if (!p->is_proven) {
            faults &= ~(1U << REASON_NOT_A_PEER);
        }
        ULLONG_FOR_EACH_1 (reason, faults) {
            add_fault(d, p, reason);
        }
        if (lacks_answers) {
            n_struck[REASON_ONE_WAY] +=
                p->n_procedural[0] + p->n_procedural[1];
            records_get(&d->one_way_ends, &p->key.ends[0]);
            records_get(&d->one_way_ends, &p->key.ends[1]);
        }
        if (faults && peering_gives_classes(p)) {
            d->class_fault =
                MIN(d->class_fault, (enum reason) raw_ctz(faults));
        }
        if (p->is_real || lacks_answers) {
            d->has_classes |= peering_gives_classes(p);
            d->has_signalling |=
                peering_gives_classes(p) || p->key.origin == ORIGIN_PFCP;
        }
    }

    uint64_t most = ps->n_accepted / 10;
    for (reason = 0; reason < N_REASONS; reason++) {
        if (d->peerings[reason].n_packets && n_struck[reason] > most) {
            most = n_struck[reason];
            d->wide_fault = reason;
        }
    }
}

static bool
is_one_way(const struct tunnel_record *t)
{
    return t->peering && t->peering->faults & (1U << REASON_ONE_WAY);
}

static bool
seems_encrypted(const struct diagnosis *d, const struct sample *packet)
{
    return !d->has_classes
           && (survey_is_near_ipsec(d->survey, &packet->src)
               || survey_is_near_ipsec(d->survey, &packet->dst));
}

/* Returns true if signalling has given classes to tunnels at both ends of
 * 'packet'. */
static bool
is_in_classed_path(const struct diagnosis *d, const struct sample *packet)
{
    return records_find(&d->classed_ends, &packet->src)
           && records_find(&d->classed_ends, &packet->dst);
}

/* Returns true if 'packet' goes between a UP function and its CP function, and
 * the latter's address is not also a user-plane node's. */
static bool
is_for_control_plane(const struct diagnosis *d, const struct sample *packet)
{
    const struct peering *p = peerings_find(&d->survey->peerings, ORIGIN_PFCP,
                                            &packet->src, &packet->dst);

    return p && p->is_real && p->n_procedural[0] && p->n_procedural[1]
           && !records_find(&d->classed_ends, &p->key.ends[!p->access_end]);
}

/* Returns why no signalling had named 't' when the packets of 'tally' came. */
static enum reason
explain_unknown(const struct diagnosis *d, const struct tunnel_record *t,
                const struct tally *tally)
{
    const struct sample *packet = &tally->first;

    if (t->is_signalled) {
        return is_one_way(t)                                 ? REASON_ONE_WAY
               : t->is_partial && d->wide_fault != N_REASONS ? d->wide_fault
                                                             : tally->reason;
    }
    if (is_for_control_plane(d, packet)) {
        return REASON_CONTROL_PLANE;
    }
    if (d->wide_fault != N_REASONS) {
        return d->wide_fault;
    }
    if (records_find(&d->one_way_ends, &packet->src)
        || records_find(&d->one_way_ends, &packet->dst)) {
        return REASON_ONE_WAY;
    }
    return seems_encrypted(d, packet) ? REASON_ENCRYPTED
           : !d->has_signalling       ? REASON_NO_SIGNALLING
           : completes_setup(d, t)    ? REASON_SETUP_MISSED
                                      : tally->reason;
}

/* Returns the final reason for the packets of 'tally', in 't'. */
static enum reason
explain(const struct diagnosis *d, const struct tunnel_record *t,
        const struct tally *tally)
{
    const struct subscribers *subscribers = &d->survey->subscribers;
    const struct sample *packet = &tally->first;

    if (!t->is_signalled && t != &d->survey->history.rest
        && (subscribers_include(subscribers, &packet->src)
            || subscribers_include(subscribers, &packet->dst))) {
        return REASON_FROM_SUBSCRIBER;
    }
    if (tally->reason == REASON_OLDER_SESSION
        || tally->reason == REASON_SETUP_MISSED) {
        return explain_unknown(d, t, tally);
    }
    if (tally->reason == REASON_ONLY_PFCP) {
        return d->class_fault != N_REASONS     ? d->class_fault
               : seems_encrypted(d, packet)    ? REASON_ENCRYPTED
               : is_in_classed_path(d, packet) ? REASON_SETUP_MISSED
                                               : REASON_ONLY_PFCP;
    }

    /* The learner withdraws what a request has set up if no response comes. */
    return tally->reason == REASON_RELEASED && is_one_way(t) ? REASON_ONE_WAY
                                                             : tally->reason;
}

static void
take_tallies(struct diagnosis *d, const struct tunnel_record *t,
             struct translation *translation)
{
    for (const struct tally *tally = t->tallies; tally; tally = tally->next) {
        if (!tally->n_packets) {
            continue;
        }
        if (tally->reason == REASON_STRAY_QFI) {
            if (tally->qfis & ~t->qfis) {
                evidence_add(&d->strays, &tally->first, tally->n_packets);
                d->qfis |= tally->qfis & ~t->qfis;
            }
            continue;
        }

        enum reason reason = explain(d, t, tally);
        if (translation
            && (tally->reason == REASON_OLDER_SESSION
                || tally->reason == REASON_SETUP_MISSED)) {
            reason = REASON_ADDRESS_DIFFERS;
            evidence_add(&translation->evidence, &tally->first,
                         tally->n_packets);
        }
        evidence_add(&d->packets[reason], &tally->first, tally->n_packets);
        d->qfis |= reason == REASON_UNKNOWN_QFI ? tally->qfis : 0;
    }
}

static void
report_translation(const struct translation *t, struct findings *findings)
{
    struct ds addresses = DS_EMPTY_INITIALIZER;
    struct ds line = DS_EMPTY_INITIALIZER;

    prefix_format(&t->key.signalled, &addresses);
    ds_put_cstr(&addresses, ", but on the wire it is ");
    prefix_format(&t->key.wire, &addresses);
    ds_put_cstr(&line, "learn: {");
    reason_format_alias(&t->key.signalled, &t->key.wire, &line);
    ds_put_char(&line, '}');
    findings_add(
        findings,
        (struct finding) {
            .kind = reason_name(REASON_ADDRESS_DIFFERS),
            .severity = t->is_confirmed ? SEVERITY_ERROR : SEVERITY_WARNING,
            .evidence = &t->evidence,
            .mend = t->is_confirmed
                        ? "make the two addresses aliases in the profile"
                        : "the TEIDs may agree by chance, so make the "
                          "addresses aliases only if they are one node",
            .profile = ds_cstr(&line)},
        "no class for %" PRIu64 " %s: signalling %s the tunnel's end as %s",
        G_PDUS(t->evidence.n_packets),
        t->is_confirmed ? "gives" : "seems to give", ds_cstr(&addresses));
    ds_destroy(&addresses);
    ds_destroy(&line);
}

/* Ends a list of items that each end in ", ", with 'end'. */
static void
end_list(struct ds *s, const char *end)
{
    ds_chomp(s, ' ');
    ds_chomp(s, ',');
    ds_put_cstr(s, end);
}

static void
format_address(const struct prefix *address, struct ds *s)
{
    const char *quote = address->version == 6 ? "\"" : "";

    ds_put_cstr(s, quote);
    prefix_format(address, s);
    ds_put_format(s, "%s, ", quote);
}

static void
format_ports(const struct learn_ports *ports, unsigned int indexes,
             struct ds *s)
{
    size_t i;

    ds_put_char(s, '[');
    ULLONG_FOR_EACH_1 (i, indexes) {
        ds_put_format(s, "%d, ", ports->items[i]);
    }
    end_list(s, "]");
}

/* Appends the addresses of the nodes that "peers" lacks. */
static void
format_missing_peers(const struct survey *survey, struct ds *s)
{
    enum {
        MAX_PEERS = 32
    };
    const struct prefixes *peers = &survey->policy->profile->learn.peers;
    const struct prefix *address;
    const struct peering *p;
    struct records missing;

    records_init(&missing, sizeof *address, sizeof *address, MAX_PEERS);
    RECORDS_FOR_EACH (p, &survey->peerings.all) {
        for (address = p->key.ends; p->is_proven && address < p->key.ends + 2;
             address++) {
            if (address_is_real(address) && !prefixes_cover(peers, address)) {
                records_get(&missing, address);
            }
        }
    }
    records_sort(&missing);
    RECORDS_FOR_EACH (address, &missing) {
        format_address(address, s);
    }
    records_destroy(&missing);
}

/* Appends what to add to the profile against 'reason', if anything. */
static void
format_profile_line(const struct survey *survey, enum reason reason,
                    struct ds *s)
{
    const struct learn_config *config = &survey->discovery.config;
    struct transport_needs needs;
    size_t i;

    survey_get_transports(survey, &needs);
    if (reason == REASON_GTPU_PORT && needs.gtpu_ports) {
        ds_put_cstr(s, "gtpu-ports: ");
        format_ports(&survey->discovery.gtpu_ports, needs.gtpu_ports, s);
    } else if (reason == REASON_IN_MIRROR && needs.mirrors) {
        ds_put_cstr(s, "learn: {mirrors: [");
        ULLONG_FOR_EACH_1 (i, needs.mirrors) {
            format_address(&config->mirrors.items[i], s);
        }
        end_list(s, "]}");
    } else if (reason == REASON_OTHER_PORT
               && !is_all_zeros(needs.ports, sizeof needs.ports)) {
        ds_put_cstr(s, "learn: {ports: {");
        for (i = 0; i < N_PROTOCOLS; i++) {
            if (needs.ports[i]) {
                ds_put_format(s, "%s: ", origin_name(i));
                format_ports(&config->ports[i], needs.ports[i], s);
                ds_put_cstr(s, ", ");
            }
        }
        end_list(s, "}}");
    } else if (reason == REASON_NOT_A_PEER && needs.protocols) {
        ds_put_cstr(s, "learn: {peers: [");
        format_missing_peers(survey, s);
        end_list(s, "]}");
    } else if (reason == REASON_NOT_LEARNED && needs.protocols) {
        ds_put_cstr(s, "learn: {protocols: [");
        ULLONG_FOR_EACH_1 (i, needs.protocols) {
            ds_put_format(s, "%s, ", origin_name(i));
        }
        end_list(s, "]}");
    }
}

static enum severity
get_severity(enum reason reason, uint64_t n_packets)
{
    if (reason == REASON_OLDER_SESSION || reason == REASON_BEFORE_SETUP
        || reason == REASON_RELEASED || reason == REASON_CONTROL_PLANE) {
        return SEVERITY_NOTE;
    }
    if (reason <= REASON_DROPPED) {
        return n_packets ? SEVERITY_ERROR : SEVERITY_WARNING;
    }
    return n_packets || reason == REASON_ONE_WAY ? SEVERITY_WARNING
                                                 : SEVERITY_NOTE;
}

/* Makes the finding for 'reason', if G-PDUs or signalling have it. */
static void
report_reason(struct diagnosis *d, enum reason reason,
              struct findings *findings)
{
    const struct peerings *ps = &d->survey->peerings;
    const struct evidence *packets = &d->packets[reason];
    uint64_t n = packets->n_packets;

    /* A profile may leave a protocol out on purpose. */
    if (!n
        && (!d->peerings[reason].n_packets || reason == REASON_NOT_LEARNED)) {
        return;
    }

    /* Shows the signalling, and at least one of the G-PDUs. */
    struct evidence e = reason == REASON_UNREADABLE  ? ps->unreadable
                        : reason != REASON_ENCRYPTED ? d->peerings[reason]
                        : ps->encrypted.n_packets    ? ps->encrypted
                                                     : d->survey->esp;
    e.n_packets = 0;
    e.n_samples = MIN(e.n_samples, EVIDENCE_MAX_SAMPLES - (size_t) (n != 0));
    evidence_merge(&e, packets, n);

    struct ds message = DS_EMPTY_INITIALIZER;
    struct ds line = DS_EMPTY_INITIALIZER;
    if (n) {
        ds_put_format(&message, "no class for %" PRIu64 " %s: ", G_PDUS(n));
    }
    ds_put_cstr(&message, reason_cause(reason));
    if (d->names[reason].length) {
        ds_put_format(&message, " (%s)", ds_cstr(&d->names[reason]));
    }
    format_profile_line(d->survey, reason, &line);
    findings_add(
        findings,
        (struct finding) {.kind = reason_name(reason),
                          .severity = get_severity(reason, n),
                          .evidence = &e,
                          .mend = reason_mend(reason),
                          .profile = line.length ? ds_cstr(&line) : NULL},
        "%s", ds_cstr(&message));
    ds_destroy(&message);
    ds_destroy(&line);
}

/* Makes one finding of the G-PDUs whose QFI was never signalled, whether or
 * not they have been given a class by a guess. */
static void
report_qfis(const struct diagnosis *d, struct findings *findings)
{
    struct evidence e = d->packets[REASON_UNKNOWN_QFI];
    uint64_t n_guessed = d->strays.n_packets;
    struct ds s = DS_EMPTY_INITIALIZER;
    size_t qfi;

    evidence_merge(&e, &d->strays, n_guessed);
    if (!e.n_packets) {
        return;
    }
    ULLONG_FOR_EACH_1 (qfi, d->qfis) {
        ds_put_format(&s, "%" PRIuSIZE ", ", qfi);
    }
    end_list(&s, "");
    findings_add(findings,
                 (struct finding) {.kind = reason_name(REASON_UNKNOWN_QFI),
                                   .severity = SEVERITY_WARNING,
                                   .evidence = &e,
                                   .mend = reason_mend(REASON_UNKNOWN_QFI)},
                 "a QFI that was never signalled for the tunnel (%s) is in "
                 "%" PRIu64 " %s, whose class is %s",
                 ds_cstr(&s), G_PDUS(e.n_packets),
                 !n_guessed                 ? "unknown"
                 : n_guessed == e.n_packets ? "a guess"
                                            : "unknown or a guess");
    ds_destroy(&s);
}

/* Returns the report's "reasons", with the most packets first. */
static struct json *
reasons_to_json(const struct diagnosis *d)
{
    struct json *array = json_array_create_empty();
    uint32_t left = 0;

    for (int i = 0; i < N_REASONS; i++) {
        left |= (d->packets[i].n_packets != 0) << i;
    }
    while (left) {
        struct json *json = json_object_create();
        size_t best = raw_ctz(left);
        size_t i;

        ULLONG_FOR_EACH_1 (i, left) {
            best = d->packets[i].n_packets > d->packets[best].n_packets ? i
                                                                        : best;
        }
        left &= ~(1U << best);
        json_put_text(json, "reason", reason_name(best));
        json_put_count(json, "packets", d->packets[best].n_packets);
        json_array_add(array, json);
    }
    return array;
}

/* Adds to 'findings' the reasons in 'survey', which must be finished.  Returns
 * the report's "reasons". */
struct json *
diagnose(const struct survey *survey, struct translations *translations,
         struct findings *findings)
{
    struct diagnosis d = {
        .survey = survey, .wide_fault = N_REASONS, .class_fault = N_REASONS};
    const struct translation *translation;
    const struct tunnel_record *t;

    records_init(&d.one_way_ends, sizeof(struct prefix), sizeof(struct prefix),
                 SIZE_MAX);
    records_init(&d.classed_ends, sizeof(struct prefix), sizeof(struct prefix),
                 SIZE_MAX);
    records_init(&d.half_setups, sizeof(struct half_setup),
                 sizeof(struct half_setup), SIZE_MAX);
    find_faults(&d);
    index_tunnels(&d);
    RECORDS_FOR_EACH (t, &survey->history.tunnels) {
        take_tallies(&d, t, translations_find(translations, t));
    }
    take_tallies(&d, &survey->history.rest, NULL);

    RECORDS_FOR_EACH (translation, &translations->all) {
        if (translation->evidence.n_packets) {
            report_translation(translation, findings);
        }
    }
    report_qfis(&d, findings);
    for (enum reason reason = 0; reason < N_REASONS; reason++) {
        if (reason != REASON_ADDRESS_DIFFERS && reason != REASON_UNKNOWN_QFI) {
            report_reason(&d, reason, findings);
        }
        ds_destroy(&d.names[reason]);
    }
    records_destroy(&d.one_way_ends);
    records_destroy(&d.classed_ends);
    records_destroy(&d.half_setups);
    return reasons_to_json(&d);
}
