/* SPDX-License-Identifier: Apache-2.0 */

/* The userspace datapath's tables and marking, run in this process.
 *
 * With the sessions and reflective rules of a capture in the tables,
 * flow_extract() gives each packet the key that it has in a switch.  The
 * policy decides by that key. */

#ifndef REPLAY_LOCAL_DATAPATH_H
#define REPLAY_LOCAL_DATAPATH_H 1

#include "qosmap/reflect.h"
#include "qosmap/session.h"

struct decision;
struct dp_packet;
struct flow;
struct gtpu_key;
struct policy;

void local_datapath_init(void);

/* Sessions. */

/* What the session table knows of a packet's tunnel. */
struct local_tunnel {
    bool is_known;
    struct tunnel_id id; /* Only if 'is_known'. */
    bool may_carry_ip;
    bool
        has_filters; /* Whether a packet filter applies to the packet's QFI. */
};

void local_datapath_set_tunnel(const struct tunnel_spec *);
bool local_datapath_has_tunnels(void);
void local_datapath_prefetch_tunnel(const uint8_t *ip, int ip_version,
                                    const uint8_t *gtp);
struct local_tunnel local_datapath_find_tunnel(const uint8_t *ip,
                                               int ip_version,
                                               const struct gtpu_key *);
bool local_datapath_find_subscriber(const struct reflect_key *,
                                    struct tunnel_id *);

/* Reflective rules. */

/* The clock that ages reflective rules and the fragment cache.  It follows the
 * capture's time, in whole ticks, and never goes back.  Initialize it to all
 * zeros. */
struct rule_clock {
    uint64_t msec;

    /* Private. */
    long long int latest_usec; /* Of the capture. */
    long long int elapsed_usec;
};

bool rule_clock_advance(struct rule_clock *, long long int usec);

void local_datapath_set_clock(uint64_t msec);
void local_datapath_extract_without_rules(struct dp_packet *, struct flow *);
void local_datapath_reflect(const struct policy *, const struct decision *,
                            const struct dp_packet *);
struct reflect_stats local_datapath_count_rules(void);

/* Marking. */

bool local_datapath_mark(const struct policy *, struct decision *,
                         uint8_t nw_frag, struct dp_packet *);
void local_datapath_read_dscps(const struct dp_packet *, struct decision *);
const char *local_datapath_check_inner(const struct dp_packet *);

#endif /* replay/local-datapath.h */
