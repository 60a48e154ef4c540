/* SPDX-License-Identifier: Apache-2.0 */

/* Operations on the packet filter of a QoS flow (struct packet_filter):
 * getting and setting its conditions, intersection, and ordering.
 *
 * The setters use a range only where no prefix or single value will do, so
 * that equal filters have equal bytes. */

#ifndef SESSIONS_MODEL_PACKET_FILTER_H
#define SESSIONS_MODEL_PACKET_FILTER_H 1

#include "lib/sets.h"
#include "qosmap/session.h"

/* The numeric fields that a filter can test. */
enum filter_number {
    NUMBER_PROTOCOL,
    NUMBER_SRC_PORT,
    NUMBER_DST_PORT,
    NUMBER_SPI,
    NUMBER_FLOW_LABEL,
    NUMBER_DSCP, /* A condition besides 'tos'. */
    N_FILTER_NUMBERS,
};

uint32_t filter_number_max(enum filter_number);
bool filter_get_numbers(const struct packet_filter *, enum filter_number,
                        struct range *);
void filter_set_numbers(struct packet_filter *, enum filter_number,
                        struct range);
void filter_set_ports(struct packet_filter *, int end, uint16_t min,
                      uint16_t max);

/* An inclusive range.  An IPv4 address takes the first 4 bytes, and the rest
 * are 0. */
struct address_range {
    uint8_t first[16];
    uint8_t last[16];
};

bool filter_get_addresses(const struct packet_filter *, int end,
                          struct address_range *);
void filter_set_addresses(struct packet_filter *, int end, int ip_version,
                          const struct address_range *);
struct prefix filter_get_address(const struct packet_filter *, int end);
void filter_set_address(struct packet_filter *, int end,
                        const struct prefix *);

void filter_normalize(struct packet_filter *);
bool filter_hide_l4(struct packet_filter *);
bool filter_intersect(struct packet_filter *, const struct packet_filter *);
int filter_compare(const struct packet_filter *, const struct packet_filter *);

/* Returns true if 'f' has no condition, and so matches every packet. */
static inline bool
filter_is_empty(const struct packet_filter *f)
{
    static const struct packet_filter empty;

    return !memcmp(f, &empty, sizeof empty);
}

#endif /* sessions/model/packet-filter.h */
