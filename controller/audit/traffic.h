/* SPDX-License-Identifier: Apache-2.0 */

/* Counts packets by kind, class, direction and DSCPs, and G-PDUs over time. */

#ifndef AUDIT_TRAFFIC_H
#define AUDIT_TRAFFIC_H 1

#include "audit/evidence.h"
#include "audit/records.h"
#include "policy/interpreter.h"

#define TRAFFIC_MAX_ROWS 16384
#define TRAFFIC_N_BUCKETS 128

/* As a row's kind, the signalling of the protocol ORIGIN. */
#define KIND_OF_ORIGIN(ORIGIN) (TRAFFIC_IP + (ORIGIN))

struct traffic_row {
    /* Rows sort by these members, in this order. */
    struct traffic_key {
        uint8_t kind; /* An "enum traffic" of GTP-U, or KIND_OF_ORIGIN(). */
        uint8_t qi;   /* 0 for none. */
        uint8_t direction;
        uint8_t dscps[N_HEADERS]; /* Or NO_HEADER. */
        uint8_t expected;         /* The profile's outer DSCP, or NO_HEADER. */
    } key;
    struct evidence evidence;
    uint64_t n_bytes;

    /* The packets that were captured again, and count in another copy. */
    uint64_t n_superseded;
};

struct traffic_table {
    struct records rows;
    bool is_coarse; /* Some rows have lost their inner and expected DSCPs. */

    /* G-PDUs that were captured again, on another interface. */
    struct evidence copies;

    /* Private. */
    struct records series;
    long long int step; /* Of a bucket, in microseconds. */
    size_t n_buckets;
    struct recent_packet {
        uint32_t hash;
        uint32_t interface;
        struct traffic_row *row;
    } recent[1024];
};

void traffic_table_init(struct traffic_table *);
void traffic_table_destroy(struct traffic_table *);

struct traffic_row *traffic_table_add(struct traffic_table *,
                                      struct traffic_key,
                                      const struct sample *, size_t n_bytes,
                                      long long int usec);
void traffic_table_find_copy(struct traffic_table *, struct traffic_row *,
                             const struct sample *, uint32_t hash,
                             uint32_t interface);

const char *traffic_key_kind(const struct traffic_key *);
void traffic_table_put_json(struct traffic_table *, struct json *report);

#endif /* audit/traffic.h */
