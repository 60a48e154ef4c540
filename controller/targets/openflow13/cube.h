/* SPDX-License-Identifier: Apache-2.0 */

/* A "cube" is what one flow matches among the packets of one IP version: a
 * value and a mask for each outer field.  It is much smaller than Open
 * vSwitch's "struct match", since compiling compares very many. */

#ifndef TARGETS_OPENFLOW13_CUBE_H
#define TARGETS_OPENFLOW13_CUBE_H 1

#include "lib/sets.h"

struct svec;

enum {
    SRC,
    DST,
    N_ENDS
};

union cube_fields {
    struct {
        /* Each is 1 more than an index into the program's ports.  A name and
         * a number may be those of one port. */
        uint32_t port_name;
        uint32_t port_number;

        uint16_t vlan; /* With VLAN_CFI if there is a tag. */
        uint16_t l4_ports[N_ENDS];
        uint8_t protocol;
        uint8_t dscp;
        uint8_t addresses[N_ENDS][sizeof(struct in6_addr)];
    };
    uint64_t words[6];
};

#define CUBE_N_WORDS (sizeof(union cube_fields) / sizeof(uint64_t))
#define CUBE_VLAN_MASK 0x1fff

/* All zeros matches everything. */
struct cube {
    union cube_fields value; /* 0 where 'mask' is. */
    union cube_fields mask;
};

#define CUBE_SET(CUBE, FIELD, VALUE) \
    ((CUBE)->value.FIELD = (VALUE),  \
     memset(&(CUBE)->mask.FIELD, 0xff, sizeof(CUBE)->mask.FIELD))

void cube_set_prefix(struct cube *, int end, const struct prefix *);
void cube_widen(struct cube *, const struct cube *other);
void cube_format(const struct cube *, int version, const struct svec *ports,
                 struct ds *);

static inline bool
cube_overlaps(const struct cube *a, const struct cube *b)
{
    for (size_t i = 0; i < CUBE_N_WORDS; i++) {
        if ((a->value.words[i] ^ b->value.words[i]) & a->mask.words[i]
            & b->mask.words[i]) {
            return false;
        }
    }
    return true;
}

/* Returns true if 'a' matches all that 'b' does. */
static inline bool
cube_covers(const struct cube *a, const struct cube *b)
{
    for (size_t i = 0; i < CUBE_N_WORDS; i++) {
        if (((a->value.words[i] ^ b->value.words[i]) | ~b->mask.words[i])
            & a->mask.words[i]) {
            return false;
        }
    }
    return true;
}

/* Narrows 'a' to what 'b', which overlaps it, matches too. */
static inline void
cube_intersect(struct cube *a, const struct cube *b)
{
    for (size_t i = 0; i < CUBE_N_WORDS; i++) {
        a->value.words[i] |= b->value.words[i];
        a->mask.words[i] |= b->mask.words[i];
    }
}

#endif /* targets/openflow13/cube.h */
