/* SPDX-License-Identifier: Apache-2.0 */

/* Converts the sessions into per-tunnel entries for a switch, and queues the
 * tunnels that change.
 *
 * For each protocol and each end of a tunnel, only the newest claim is in
 * force.  The learner deletes the older claims, except in cases such as the
 * source of a handover: see sessions/owners/owners.h.  All static sessions are
 * in force, and all PFCP sessions that send into the tunnel, up to a limit.
 *
 * A switch gets only what the profile can use: tunnels other than GTP-U if the
 * profile tells them apart, and subscribers (see subscriber.h) if it uses
 * reflective QoS.  A subscriber is reflective if any session in force for it
 * is. */

#ifndef SESSIONS_TUNNELS_TUNNELS_H
#define SESSIONS_TUNNELS_TUNNELS_H 1

#include "sessions/model/catalog.h"
#include "sessions/tunnels/admission.h"
#include "sessions/tunnels/inheritance.h"
#include "sessions/tunnels/merge.h"
#include "sessions/tunnels/queue.h"

/* What admission control has made of a GBR flow. */
struct gbr_verdict {
    uint64_t id; /* As in struct gbr_demand. */
    bool is_admitted;
};

struct tunnels {
    struct catalog *catalog;
    struct admission *admission;       /* NULL without guarantees. */
    const struct guarantee *guarantee; /* From tunnels_configure(). */

    /* If nonnull, is called as in struct admission_hooks, except for the keys
     * that tunnels_configure() or tunnels_readmit() drop. */
    void (*key_changed)(uint64_t key, bool is_admitted, void *aux);
    void *key_aux;

    /* Verdicts that overrule 'admission', for a catalog that has only some of
     * the sessions that compete for a port. */
    const struct gbr_verdict *given;
    size_t n_given;

    /* Private. */
    struct catalog_listener listener;
    struct claim_index subscribers; /* Empty unless 'reflects'. */
    struct ovs_list queues;
    struct merge_options options;
    struct prefixes gateways;
    bool sees_encap;
    bool reflects;
};

/* Flags for tunnels_configure(). */
enum {
    TUNNELS_RATES = 1 << 0,        /* Include the enforced rates. */
    TUNNELS_OWN_GATEWAYS = 1 << 1, /* Omit other gateways' sessions. */
};

void tunnels_init(struct tunnels *, struct catalog *);
void tunnels_destroy(struct tunnels *);
bool tunnels_configure(struct tunnels *, const struct profile *,
                       unsigned int flags);
void tunnels_readmit(struct tunnels *, const uint64_t keys[], size_t n);
bool tunnels_has_realm(const struct tunnels *, uint32_t realm);

void tunnels_get_aliases(const struct tunnels *, const struct tunnel_id *,
                         struct tunnel_aliases *);
struct tunnel_id tunnels_get_wire_id(const struct tunnels *,
                                     const struct tunnel_id *);
struct claim *tunnels_get_claims(const struct tunnels *,
                                 const struct tunnel_id *, size_t *n);
bool tunnels_is_claimant(const struct tunnels *, const struct tunnel_id *,
                         const struct session *);
void tunnels_find_inheritance(const struct tunnels *, const struct tunnel_id *,
                              struct inheritance *);
void tunnels_describe(const struct tunnels *, const struct tunnel_id *,
                      struct tunnel_spec *);
size_t tunnels_get_verdicts(const struct tunnels *, const struct tunnel_id *,
                            struct gbr_verdict[TUNNEL_MAX_ENTRIES]);
struct tunnel_id *tunnels_list(const struct tunnels *, size_t *n);

void tunnels_watch(struct tunnels *, struct tunnel_queue *);
void tunnels_unwatch(struct tunnel_queue *);
bool tunnels_take_change(const struct tunnels *, struct tunnel_queue *,
                         struct tunnel_spec *);

#endif /* sessions/tunnels/tunnels.h */
