/* SPDX-License-Identifier: Apache-2.0 */

/* Remembers when signalling last mentioned a session's name, a key or a
 * tunnel, whether or not any session had it.
 *
 * The table has a fixed size and holds only hashes.  A mention that another
 * has pushed out is never denied: it becomes a "maybe". */

#ifndef SESSIONS_MODEL_MENTIONS_H
#define SESSIONS_MODEL_MENTIONS_H 1

#include <stdint.h>

#define N_MENTIONS (1 << 19)

/* Initialize to all zeros.  Times are in seconds since 1970. */
struct mentions {
    uint32_t now;
    struct mention {
        uint32_t hash;
        uint32_t time;
    } slots[N_MENTIONS];
};

enum mentioned {
    MENTIONED_NOT,
    MENTIONED_MAYBE,
    MENTIONED_SURELY,
};

static inline void
mentions_add(struct mentions *m, uint32_t hash)
{
    m->slots[hash % N_MENTIONS] = (struct mention) {hash, m->now};
}

/* Tells whether 'hash' was mentioned at the time 'since' or later. */
static inline enum mentioned
mentions_find(const struct mentions *m, uint32_t hash, uint32_t since)
{
    const struct mention *slot = &m->slots[hash % N_MENTIONS];

    if (!slot->time || slot->time < since) {
        return MENTIONED_NOT;
    }
    return slot->hash == hash ? MENTIONED_SURELY : MENTIONED_MAYBE;
}

#endif /* sessions/model/mentions.h */
