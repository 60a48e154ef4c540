/* SPDX-License-Identifier: Apache-2.0 */

/* What one protocol, or an operator, says of one subscriber's session.
 *
 * Several sessions may speak of one tunnel: sessions/tunnels/merge.h puts that
 * together.  A session in a catalog is immutable, so a change is a new session
 * that takes the old one's place, whole or not at all. */

#ifndef SESSIONS_MODEL_SESSION_H
#define SESSIONS_MODEL_SESSION_H 1

#include "lib/cursor.h"
#include "profile/profile.h"
#include "sessions/model/packet-filter.h"
#include "sessions/model/tunnel-id.h"

#define SESSION_MAX_FLOWS 512
#define SESSION_MAX_UE_ADDRESSES 1024
#define SESSION_MAX_STATE 65536
#define SESSION_MAX_DNN 100
#define SESSION_MAX_LABEL 1024 /* Of 'node' and 'ambr_group'. */

/* A greater 'changed' leaves the database no room to count on from it. */
#define SESSION_MAX_CHANGED (LLONG_MAX / 4)

/* The key of a session whose node may have restarted. */
#define SESSION_KEY_SUSPECT "suspect"

/* Some packets of one tunnel, and what is known of them.  Zero is "not
 * known", except for 'direction' and 'qfi'. */
struct session_flow {
    struct tunnel_id tunnel;
    uint8_t direction; /* enum direction. */

    /* Whether it is the word of the node that sends into the tunnel, which may
     * have a session of the same origin as the node at its end. */
    bool at_sender;

    /* Which packets.  Among a session's flows that match, the lowest
     * 'precedence' wins, and then the most specific. */
    uint8_t qfi;    /* Or SESSION_ANY_QFI. */
    bool or_no_qfi; /* One that has no QFI counts as having this one. */
    uint32_t precedence;
    struct packet_filter filter;

    struct qos qos;
    uint8_t marks[N_HEADERS]; /* SESSION_MARK_*. */

    /* In this direction.  A flow with a GBR, or with a standard 5QI of that
     * kind, is outside the AMBR. */
    uint32_t mbr_kbps;
    uint32_t gbr_kbps;

    /* Flows with the same nonzero value share one MBR.  Otherwise, those with
     * the same tunnel, QFI and MBR do. */
    uint32_t mbr_group;

    /* The ARP's flags. */
    bool may_preempt;
    bool not_preemptable;

    bool in_ambr; /* Even if it has a GBR. */

    /* The session is Ethernet or unstructured, so the tunnel carries no IP. */
    bool not_ip;

    /* It has a further condition that only the UP function can test, so a
     * packet that matches may belong to a later flow instead. */
    bool opaque;

    /* The start of the session was missed, so the flow's QoS may be incomplete
     * and the tunnel may have flows that are not known. */
    bool partial;

    uint8_t pad[2];
};

struct session {
    char *name; /* Unique.  A learned one starts with its origin's and ":". */
    enum origin origin;

    char *dnn; /* From session_set_dnn(), or NULL. */
    struct prefixes ue_addresses;
    uint32_t ambr_kbps[N_DIRECTIONS];
    char *ambr_group; /* If nonnull, sessions with the same share an AMBR. */

    /* The sessions of one mobile node share this rate too. */
    char *node; /* If NULL, the session is a node by itself. */
    uint32_t node_ambr_kbps[N_DIRECTIONS];

    bool reflective; /* The network has enabled reflective QoS. */
    struct session_flow *flows;
    size_t n_flows;

    /* For the protocol to follow later messages by, even after a restart.
     * Both are printable ASCII, and come back from the database, so a protocol
     * must distrust them and go on reading what earlier releases wrote. */
    struct svec keys; /* That catalog_find() finds it by. */
    char *state;      /* May be NULL. */

    /* Microseconds since 1970: when it last changed, and when it last gave any
     * sign of life.  'changed' orders the sessions, so it runs ahead of a
     * clock that has been set back. */
    long long int changed;
    long long int seen;
};

struct session *session_create(enum origin, const char *name_format, ...)
    OVS_PRINTF_FORMAT(2, 3);
struct session *session_clone(const struct session *);
void session_destroy(struct session *);

struct session_flow *
session_add_flow(struct session *, const struct tunnel_id *, enum direction);
void session_add_ue_address(struct session *, const struct prefix *);
bool session_set_dnn(struct session *, struct cursor);
uint64_t session_gbr_qfis(const struct session *);
void session_normalize(struct session *);
bool session_equals(const struct session *, const struct session *);
bool session_has_changed(const struct session *old, const struct session *new);

/* 's' must be normalized. */
static inline bool
session_is_suspect(const struct session *s)
{
    return svec_contains(&s->keys, SESSION_KEY_SUSPECT);
}

/* Returns a rate in kbit/s as a session holds it: 4 Tbit/s at most. */
static inline uint32_t
session_rate(uint64_t kbps)
{
    return kbps < UINT32_MAX ? kbps : UINT32_MAX;
}

#endif /* sessions/model/session.h */
