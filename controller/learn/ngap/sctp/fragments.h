/* SPDX-License-Identifier: Apache-2.0 */

/* Puts fragmented SCTP user messages together, in whatever order they come. */

#ifndef LEARN_NGAP_SCTP_FRAGMENTS_H
#define LEARN_NGAP_SCTP_FRAGMENTS_H 1

#include "learn/context.h"

#define FRAGMENTS_PER_MESSAGE 256
#define FRAGMENTS_MAX_BYTES (16 << 20) /* Of all that wait, with overhead. */
#define FRAGMENTS_SECONDS 60

struct fragments {
    struct learning *learning;
    struct hmap by_place;
    struct ovs_list by_age; /* Oldest first. */
    size_t n_bytes;
};

/* The fragments of a message differ only in 'index', which counts up. */
struct fragment_place {
    uint32_t sender;
    uint32_t stream;
    uint32_t message;
    uint32_t index;
};

void fragments_init(struct fragments *, struct learning *);
void fragments_destroy(struct fragments *);

void *fragments_add(struct fragments *, const struct fragment_place *,
                    bool is_first, bool is_last, struct cursor, size_t *size);
void fragments_expire(struct fragments *);

#endif /* learn/ngap/sctp/fragments.h */
