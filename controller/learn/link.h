/* SPDX-License-Identifier: Apache-2.0 */

/* Finds the IP packet behind the link-layer header of a captured packet. */

#ifndef LEARN_LINK_H
#define LEARN_LINK_H 1

#include "lib/cursor.h"

#define LINK_TYPE_ETHERNET 1
#define LINK_TYPE_RAW 101

#define LINK_MAX_TAGS 4   /* Of VLANs. */
#define LINK_MAX_LABELS 8 /* Of MPLS. */

/* How a link type says what it carries. */
enum link_kind {
    LINK_ETHERNET,
    LINK_COOKED,   /* An Ethertype at 'type_ofs'. */
    LINK_LOOPBACK, /* An address family, in either byte order. */
    LINK_RAW,
};

struct link {
    unsigned int link_type;
    enum link_kind kind;
    size_t header_size; /* 0 for Ethernet. */
    size_t type_ofs;
};

const struct link *link_find(unsigned int link_type);
uint16_t link_get_ethertype(const struct link *, const uint8_t *packet);
struct cursor link_get_ip(const struct link *, struct cursor packet);

struct cursor ethernet_get_ip(struct cursor frame);
struct cursor ethertype_get_ip(uint16_t type, struct cursor payload);

#endif /* learn/link.h */
