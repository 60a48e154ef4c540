/* SPDX-License-Identifier: Apache-2.0 */

/* A tunnel's entries for the switch's session table, while merge.h builds
 * them.  An entry matches a QFI and a packet filter and gives a QoS.  The
 * first entry of a list that matches a packet applies. */

#ifndef SESSIONS_TUNNELS_ENTRY_LIST_H
#define SESSIONS_TUNNELS_ENTRY_LIST_H 1

#include "sessions/model/session.h"

/* The guaranteed rate that an entry asks for. */
struct gbr_demand {
    uint64_t id;   /* The same for each entry that shares the rate. */
    uint32_t kbps; /* 0 for none. */
    uint8_t level; /* The ARP level, or the lowest if unknown. */
    bool may_preempt;
    bool not_preemptable;
    long long int since; /* When its session last changed. */
};

/* An entry, with what is known of its QoS flow.  In 'spec', ENTRY_IN_AMBR is
 * set only if a flow has 'in_ambr'. */
struct merged_entry {
    struct entry_spec spec;
    struct gbr_demand demand;
    bool is_known;     /* Signalling or an operator has described its flow. */
    bool is_signalled; /* Signalling has given all of its QoS. */
    bool is_gbr;       /* Its QoS flow has a GBR, in either direction. */
    bool takes_rest;   /* The UPF gives its QoS flow what meets no filter. */

    /* The QoS flow's 'opaque', until ambiguity_resolve(). */
    bool is_opaque;
};

struct entry_list {
    size_t n;
    bool is_cut; /* Entries were dropped for lack of room. */
    struct merged_entry entries[TUNNEL_MAX_ENTRIES];
};

/* Returns true if 'e' is for the packets with 'qfi'.  SESSION_ANY_QFI stands
 * for a QFI that no entry names. */
static inline bool
entry_covers_qfi(const struct entry_spec *e, uint8_t qfi)
{
    return e->qfi == qfi || e->qfi == SESSION_ANY_QFI;
}

void entry_set_filter(struct merged_entry *, const struct packet_filter *);

void entry_list_clear(struct entry_list *);
bool entry_list_hides(const struct entry_list *, const struct entry_spec *);
void entry_list_add(struct entry_list *, const struct merged_entry *);
void entry_list_unify_rates(struct entry_list *, const struct merged_entry *,
                            bool same_rate);
void entry_list_multiply(const struct entry_list *old,
                         const struct entry_list *new, struct entry_list *out);

#endif /* sessions/tunnels/entry-list.h */
