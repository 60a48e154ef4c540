/* SPDX-License-Identifier: Apache-2.0 */

/* What signalling has said of each tunnel, and what the tunnel has carried.
 *
 * The best reason that a G-PDU has no class may show only later in a capture.
 * So each tunnel keeps a tally for each reason as it seemed at the time, and
 * diagnosis.h revises the tallies at the end. */

#ifndef AUDIT_HISTORY_H
#define AUDIT_HISTORY_H 1

#include "audit/subscribers.h"

/* Tunnels that signalling has named, and how many more the others may be. */
#define HISTORY_MAX_SIGNALLED (1 << 20)
#define HISTORY_MAX_UNKNOWN 65536

/* How long before its signalling a packet of a new session may be seen. */
#define HISTORY_EARLY_USEC 2000000

/* As a tally's reason: the G-PDUs have a class, but their QFI was not
 * signalled. */
#define REASON_STRAY_QFI N_REASONS

struct tally {
    struct tally *next;
    enum reason reason;
    uint64_t n_packets;
    uint64_t qfis; /* A 1-bit for each QFI of the packets. */
    struct sample first;
    long long int first_usec;
};

/* The members that each G-PDU touches come first.  Pointers may be NULL. */
struct tunnel_record {
    struct tunnel_id id; /* As on the wire, by the profile's aliases. */
    uint64_t n_packets;
    long long int last_usec;
    struct tally *tallies;
    struct dnn_record *dnn;
    uint64_t qfis; /* A 1-bit for each QFI that has a QoS flow. */
    bool has_inner;
    bool is_partial; /* The setup of a session with the tunnel was missed. */

    /* From signalling. */
    bool is_signalled;
    bool has_class;
    bool has_voice_bearer;
    uint8_t direction;
    uint32_t roles; /* Of its receiver: a 1-bit for each "enum role". */
    uint64_t voice_qfis;
    long long int signalled_usec;
    struct prefix ues[2];           /* For IPv4 and IPv6, or all zeros. */
    struct tunnel_record *opposite; /* Its session's, the other way. */
    struct peering *peering;        /* If possible, one that gave a class. */
    struct peering *owner; /* Its access end is the tunnel's receiver. */

    /* From the first G-PDU. */
    long long int first_usec;
    struct prefix sender;
    uint8_t wire_direction;

    /* The source and destination of a user's packet, as from
     * subscriber_of_address().  Final once 'has_inner'. */
    struct prefix inner[2];

    uint16_t gtpu_ports; /* A 1-bit for each of the discovery's. */
};

struct history {
    struct records tunnels;
    struct tunnel_record rest; /* Has the tallies of those without room. */
    long long int now;         /* The owner keeps this up to date. */

    /* Private. */
    struct catalog_listener listener;
    const struct catalog *catalog;
    const struct aliases *aliases;
    struct peerings *peerings;
    struct subscribers *subscribers;
    size_t n_signalled;
};

void history_init(struct history *, struct catalog *, const struct aliases *,
                  struct peerings *, struct subscribers *);
void history_destroy(struct history *);

struct tunnel_record *history_add_g_pdu(struct history *,
                                        const struct sample *, enum direction,
                                        const struct ip_packet *inner);
void history_add_classified(struct history *, struct tunnel_record *,
                            const struct sample *);
void history_add_unclassified(struct history *, struct tunnel_record *,
                              const struct sample *, enum reason);
enum reason history_find_reason(const struct history *,
                                const struct tunnel_record *,
                                const struct sample *, const struct tunnels *);

/* Returns true if 'qi' is a standard class for speech. */
static inline bool
qi_is_voice(unsigned int qi)
{
    return qi == 1 || qi == 65 || qi == 66;
}

#endif /* audit/history.h */
