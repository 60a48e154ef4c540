/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "audit/translations.h"

#include "util.h"

#define MAX_TRANSLATIONS 65536

/* How many signalled tunnels with its TEID an unknown one is compared with. */
#define MAX_CANDIDATES 64

/* TEIDs from here on are not likely to be equal by chance. */
#define FIRST_RARE_TEID 0x10000

/* So many tunnels that agree are as good as a witness. */
#define MIN_AGREEING 3

/* How an address is used. */
struct use {
    struct prefix address;
    bool is_signalled; /* As the end of a tunnel. */
    bool is_on_wire;   /* As an end of a G-PDU. */
    size_t n_aliases;  /* Translations that have it at either end. */
};

/* The translation that explains an unknown tunnel. */
struct match {
    const struct tunnel_record *tunnel;
    struct translation *translations[2];
};

struct search {
    struct translations *ts;
    const struct history *history;
    struct records uses;
};

/* Returns 1 if the users' packets in 'wire' are those of the UE of
 * 'signalled', -1 if they are another UE's, and 0 if that is not known. */
static int
compare_ue(const struct tunnel_record *signalled,
           const struct tunnel_record *wire)
{
    bool is_downlink = signalled->direction == DOWNLINK;
    const struct prefix *seen = &wire->inner[is_downlink];
    const struct prefix *ue = &signalled->ues[seen->version == 6];

    if (!ue->version && signalled->opposite) {
        ue = &signalled->opposite->inner[!is_downlink];
    }
    return !seen->version || ue->version != seen->version ? 0
           : prefix_equals(ue, seen)                      ? 1
                                                          : -1;
}

/* Returns true if the receiver of 'wire' sends to its sender with 'teid'. */
static bool
sends_back(const struct history *h, const struct tunnel_record *wire,
           uint32_t teid)
{
    struct tunnel_id id = tunnel_id_make(&wire->sender, teid);
    const struct tunnel_record *back = records_find(&h->tunnels, &id);
    struct prefix receiver = tunnel_id_address(&wire->id);

    return back && prefix_equals(&back->sender, &receiver);
}

/* Counts the unknown tunnel 'wire' for or against the translation that would
 * make it 'signalled', which has the same TEID. */
static void
weigh(struct search *s, const struct tunnel_record *signalled,
      const struct tunnel_record *wire)
{
    const struct tunnel_record *opposite = signalled->opposite;
    struct translation_key key = {tunnel_id_address(&signalled->id),
                                  tunnel_id_address(&wire->id)};
    const struct use *from = records_find(&s->uses, &key.signalled);
    const struct use *to = records_find(&s->uses, &key.wire);
    bool is_rare = wire->id.teid >= FIRST_RARE_TEID;
    int ue = compare_ue(signalled, wire);

    /* A capture may show both sides of a NAT, but two nodes look the same. */
    if (((from->is_on_wire || to->is_signalled) && !(is_rare && ue > 0))
        || wire->last_usec < signalled->signalled_usec
        || (wire->wire_direction != DIRECTION_UNKNOWN
            && wire->wire_direction != signalled->direction)) {
        return;
    }

    struct prefix far_end =
        opposite ? tunnel_id_address(&opposite->id) : (struct prefix) {0};
    bool has_sender = prefix_equals(&far_end, &wire->sender);
    bool has_reverse =
        opposite && sends_back(s->history, wire, opposite->id.teid);
    bool is_against =
        ue < 0
        || wire->first_usec < signalled->signalled_usec - HISTORY_EARLY_USEC;
    if (!is_against && !has_sender && !has_reverse && !is_rare && !ue) {
        return;
    }

    struct translation *t = records_get(&s->ts->all, &key);
    if (t && is_against) {
        t->n_against++;
    } else if (t) {
        struct match *m = records_get(&s->ts->by_wire, &wire);
        bool is_witness = (has_sender && has_reverse)
                          || (ue && (has_sender || has_reverse || is_rare))
                          || (is_rare && (has_sender || has_reverse));

        t->n_for++;
        t->has_witness |= is_witness;
        m->translations[is_witness] = t;
    }
}

static int
compare_teids(const void *a_, const void *b_)
{
    const struct tunnel_record *const *a = a_;
    const struct tunnel_record *const *b = b_;

    /* Among equal TEIDs, the signalled tunnels come first, and of those the
     * ones that have carried nothing. */
    if ((*a)->id.teid != (*b)->id.teid) {
        return (*a)->id.teid < (*b)->id.teid ? -1 : 1;
    }

    int order = (*b)->is_signalled - (*a)->is_signalled;
    order = order ? order : !(*b)->n_packets - !(*a)->n_packets;
    return order ? order : memcmp(&(*a)->id, &(*b)->id, sizeof(*a)->id);
}

/* Compares each unknown tunnel with the signalled ones that have its TEID. */
static void
weigh_all(struct search *s)
{
    const struct subscribers *subscribers = s->history->subscribers;
    const struct records *tunnels = &s->history->tunnels;
    const struct tunnel_record **sorted = xcalloc(tunnels->n, sizeof(void *));
    const struct tunnel_record *t;
    size_t n = 0;

    RECORDS_FOR_EACH (t, tunnels) {
        struct prefix address = tunnel_id_address(&t->id);
        struct use *use = records_get(&s->uses, &address);
        bool is_trusted = t->peering && t->peering->is_real;

        use->is_signalled |= is_trusted;
        if (t->n_packets) {
            use->is_on_wire = true;
            use = records_get(&s->uses, &t->sender);
            use->is_on_wire = true;
        }
        if (t->is_signalled
                ? is_trusted
                : address_is_real(&address)
                      && !subscribers_include(subscribers, &address)
                      && !subscribers_include(subscribers, &t->sender)) {
            sorted[n++] = t;
        }
    }
    qsort(sorted, n, sizeof(void *), compare_teids);

    for (size_t i = 0, first = 0; i < n; i++) {
        first = sorted[first]->id.teid == sorted[i]->id.teid ? first : i;
        for (size_t j = first;
             !sorted[i]->is_signalled && sorted[j]->is_signalled
             && j < first + MAX_CANDIDATES;
             j++) {
            weigh(s, sorted[j], sorted[i]);
        }
    }
    free(sorted);
}

/* Adds 'delta' to the translations of both addresses of 't'.  Returns the
 * greater of the two sums. */
static size_t
count_aliases(struct search *s, const struct translation *t, size_t delta)
{
    struct use *from = records_find(&s->uses, &t->key.signalled);
    struct use *to = records_find(&s->uses, &t->key.wire);

    from->n_aliases += delta;
    to->n_aliases += delta;
    return MAX(from->n_aliases, to->n_aliases);
}

/* Finds the translations in 'h', after peerings_judge(). */
void
translations_init(struct translations *ts, const struct history *h)
{
    struct search s = {.ts = ts, .history = h};
    struct translation *t;

    records_init(&ts->all, sizeof(struct translation_key), sizeof *t,
                 MAX_TRANSLATIONS);
    records_init(&ts->by_wire, sizeof(void *), sizeof(struct match), SIZE_MAX);
    records_init(&s.uses, sizeof(struct prefix), sizeof(struct use), SIZE_MAX);
    weigh_all(&s);

    /* A translation with a witness rules out its rivals without one.  If
     * rivals remain, none of them is confirmed. */
    RECORDS_FOR_EACH (t, &ts->all) {
        t->is_likely = t->n_for > 2 * t->n_against;
        count_aliases(&s, t, t->is_likely && t->has_witness);
    }
    RECORDS_FOR_EACH (t, &ts->all) {
        t->is_likely &= t->has_witness || !count_aliases(&s, t, 0);
    }
    RECORDS_FOR_EACH (t, &ts->all) {
        count_aliases(&s, t, t->is_likely && !t->has_witness);
    }
    RECORDS_FOR_EACH (t, &ts->all) {
        const struct use *from = records_find(&s.uses, &t->key.signalled);
        const struct use *to = records_find(&s.uses, &t->key.wire);
        bool is_alone = count_aliases(&s, t, 0) == 1;

        /* Several nodes may share one address on the wire. */
        bool is_shared = from->n_aliases == 1 && !to->is_signalled
                         && to->n_aliases <= MAX_ALIASES_OF_ADDRESS;

        t->is_likely &= t->has_witness || is_alone;
        t->is_confirmed =
            t->is_likely
            && (t->has_witness ? is_alone || is_shared
                               : t->n_for >= MIN_AGREEING && !t->n_against);
    }
    records_destroy(&s.uses);
}

void
translations_destroy(struct translations *ts)
{
    records_destroy(&ts->all);
    records_destroy(&ts->by_wire);
}

/* Returns the likely translation that would make 'tunnel' known, or NULL. */
struct translation *
translations_find(const struct translations *ts,
                  const struct tunnel_record *tunnel)
{
    const struct match *m = records_find(&ts->by_wire, &tunnel);

    for (int i = 1; m && i >= 0; i--) {
        if (m->translations[i] && m->translations[i]->is_likely) {
            return m->translations[i];
        }
    }
    return NULL;
}
