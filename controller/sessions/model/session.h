/* SPDX-License-Identifier: Apache-2.0 */

/* A subscriber's session, as one protocol or an operator describes it.
 *
 * Several sessions may describe the same tunnel, such as an NGAP session and a
 * PFCP session: sessions/tunnels/merge.h combines them.  A session in a
 * catalog is immutable.  A change is a new session that replaces the old
 * session whole. */

#ifndef SESSIONS_MODEL_SESSION_H
#define SESSIONS_MODEL_SESSION_H 1

#include "lib/cursor.h"
#include "openvswitch/list.h"
#include "profile/profile.h"
#include "sessions/model/packet-filter.h"
#include "sessions/model/tunnel-id.h"

#define SESSION_MAX_FLOWS 512
#define SESSION_MAX_UE_ADDRESSES 1024
#define SESSION_MAX_STATE 65536
#define SESSION_MAX_DNN 100
#define SESSION_MAX_LABEL 1024 /* Of 'node' and 'ambr_group'. */

/* The greatest 'changed' that leaves the database's column room for later
 * values. */
#define SESSION_MAX_CHANGED (LLONG_MAX / 4)
#define SESSION_MAX_TIME (LLONG_MAX / 2) /* The limit of that column. */

/* The key of a session whose node may have restarted. */
#define SESSION_KEY_SUSPECT "suspect"

/* The key of a session that live signalling has not confirmed. */
#define SESSION_KEY_IMPORTED "imported"

/* A QoS flow or bearer, or one packet filter of it, in one tunnel: which
 * packets belong to it, and their QoS.  Zero means "not known", except in
 * 'direction' and 'qfi'. */
struct session_flow {
    struct tunnel_id tunnel;
    uint8_t direction; /* enum direction. */

    /* True if this comes from the node that sends into the tunnel, and false
     * if from the node that receives.  Each of the two may have a session of
     * the same origin. */
    bool at_sender;

    /* The packets that belong to it, along with 'filter'.  Among a session's
     * QoS flows that match, the lowest 'precedence' wins, and then the most
     * specific. */
    uint8_t qfi;    /* Or SESSION_ANY_QFI. */
    bool or_no_qfi; /* Also matches packets without a QFI. */
    uint32_t precedence;

    struct qos qos;
    uint8_t marks[N_HEADERS]; /* SESSION_MARK_*. */

    /* The rates in this direction.  A QoS flow with a GBR, or with a standard
     * GBR 5QI, is outside the AMBR. */
    uint32_t mbr_kbps;
    uint32_t gbr_kbps;

    /* QoS flows with the same nonzero value share one MBR.  Otherwise, those
     * with the same tunnel, QFI and MBR do. */
    uint32_t mbr_group;

    /* The ARP's flags. */
    bool may_preempt;
    bool not_preemptable;

    bool in_ambr; /* Even if it has a GBR. */

    /* The session is Ethernet or unstructured, so the tunnel carries no IP. */
    bool not_ip;

    /* The filter has a further condition that only the UP function can test,
     * so a packet that matches may belong to a later QoS flow instead. */
    bool opaque;

    /* The start of the session was missed, so 'qos' and the rates may be
     * incomplete, and the tunnel may have unknown QoS flows. */
    bool partial;

    /* In a PFCP session without QFIs, the PDR that this comes from, or 0.
     * The tunnels of one PDR carry the same bearer. */
    uint16_t pdr;

    /* NULL for all packets, as in most QoS flows.  The session owns it: see
     * session_set_filter(). */
    const struct packet_filter *filter;
};

enum journal_state {
    JOURNAL_NONE,
    JOURNAL_WAITING, /* To be logged. */
    JOURNAL_SENT,    /* On its way to the file. */
    JOURNAL_SAVED,
};

/* A session's place in the log of sessions/disk/journal.h. */
struct journal_entry {
    struct ovs_list node;
    uint64_t position; /* Of the chunk with its record. */
    uint32_t size;     /* Of its record, or 0 once that is of no more use. */
    uint8_t state;     /* enum journal_state. */
    bool is_logged;    /* The file may have some version of the session. */
    bool is_deletion;  /* The entry is not part of a session. */
};

struct session {
    char *name; /* Unique.  If learned, it starts with "ORIGIN:". */
    enum origin origin;
    bool reflective; /* The network has enabled reflective QoS. */

    /* True if this is only a copy of a row of the database, and false if this
     * daemon has learned it, or its last change. */
    bool is_copy;

    char *dnn; /* From session_set_dnn(), or NULL. */
    struct prefixes ue_addresses;
    uint32_t ambr_kbps[N_DIRECTIONS];
    char *ambr_group; /* Sessions in one group share an AMBR.  Or NULL. */

    /* The sessions of one mobile node share this rate too. */
    char *node; /* If NULL, the session is a node by itself. */
    uint32_t node_ambr_kbps[N_DIRECTIONS];

    struct session_flow *flows;
    size_t n_flows;

    /* What the protocol needs to follow later messages, even after a restart.
     * Both are printable ASCII.  They come back from the database, so a
     * protocol must check them, and must still read what earlier releases
     * wrote. */
    struct svec keys; /* For catalog_find(). */
    char *state;      /* May be NULL. */

    /* When the session last changed, and when it last had signalling or
     * traffic, in microseconds since 1970.  'changed' orders the sessions, so
     * it runs ahead of a clock that has been set back. */
    long long int changed;
    long long int seen;

    union {
        struct journal_entry journal;  /* Changes even within a catalog. */
        struct stored_filter *filters; /* Private, outside a catalog. */
    };
};

struct session *session_create(enum origin, const char *name);
struct session *session_clone(const struct session *);
void session_destroy(struct session *);
size_t session_packed_size(const struct session *);
void session_pack(const struct session *, struct session *to, void *room);

struct session_flow *
session_add_flow(struct session *, const struct tunnel_id *, enum direction);
void session_copy_flow(struct session *, const struct session_flow *);
void session_set_filter(struct session *, struct session_flow *,
                        const struct packet_filter *);
void session_add_ue_address(struct session *, const struct prefix *);
bool session_has_ue_address(const struct session *, const struct prefix *);
bool session_set_dnn(struct session *, struct cursor);
uint64_t session_gbr_qfis(const struct session *);
void session_normalize(struct session *);
int session_flow_compare(const struct session_flow *,
                         const struct session_flow *);
bool session_equals(const struct session *, const struct session *);
bool session_has_changed(const struct session *old, const struct session *new);

/* Returns the filter of 'flow', or else one without conditions. */
static inline const struct packet_filter *
session_flow_filter(const struct session_flow *flow)
{
    static const struct packet_filter empty;

    return flow->filter ? flow->filter : &empty;
}

static inline bool
session_flows_share_filter(const struct session_flow *a,
                           const struct session_flow *b)
{
    return a->filter == b->filter
           || (a->filter && b->filter
               && !memcmp(a->filter, b->filter, sizeof *a->filter));
}

/* Returns true if the node of 's' may have restarted. */
static inline bool
session_is_suspect(const struct session *s)
{
    return svec_contains_unsorted(&s->keys, SESSION_KEY_SUSPECT);
}

/* Returns true if 's' is from a capture file or from the SMF. */
static inline bool
session_is_imported(const struct session *s)
{
    return svec_contains_unsorted(&s->keys, SESSION_KEY_IMPORTED);
}

/* Returns a rate in kbit/s as a session holds it: 4 Tbit/s at most. */
static inline uint32_t
session_rate(uint64_t kbps)
{
    return kbps < UINT32_MAX ? kbps : UINT32_MAX;
}

#endif /* sessions/model/session.h */
