/* SPDX-License-Identifier: Apache-2.0 */

/* Reads ASN.1's aligned Packed Encoding Rules (ITU-T X.691).
 *
 * As with a cursor, a read that fails yields zeros and the error persists, so
 * a decoder follows the ASN.1 definition and checks for errors once.  The
 * readers of one message's nested parts share the error. */

#ifndef LEARN_RAN_PER_H
#define LEARN_RAN_PER_H 1

#include "lib/cursor.h"

/* What the readers of one message share.  Initialize it to all zeros. */
struct per_message {
    const char *error;       /* The first, or NULL. */
    struct per_copy *copies; /* Reassembled strings. */
};

struct per {
    struct per_message *message;
    struct cursor octets;
    uint8_t octet;  /* The octet being read. */
    uint8_t n_bits; /* The unread bits of 'octet'. */
};

struct per per_over(struct per_message *, struct cursor);
void per_message_destroy(struct per_message *);
void per_fail(struct per *, const char *why);

static inline bool
per_ok(const struct per *p)
{
    return !p->message->error;
}

uint32_t per_bits(struct per *, unsigned int n);
struct cursor per_octets(struct per *, size_t n);
uint64_t per_integer(struct per *, uint64_t min, uint64_t max);
uint64_t per_extensible_integer(struct per *, uint64_t min, uint64_t max);
unsigned int per_enumerated(struct per *, unsigned int n_values);
void per_skip_enumerated(struct per *, unsigned int n_values);
size_t per_length(struct per *, bool *more);
struct per per_string(struct per *);
void per_skip_string(struct per *);

/* The preamble of a SEQUENCE that has an extension marker. */
struct per_sequence {
    bool extended;
    uint8_t n_optional; /* Not yet consumed by per_has(). */
    uint32_t present;
};

struct per_sequence per_begin(struct per *, unsigned int n_optional);
bool per_has(struct per_sequence *);
void per_end(struct per *, const struct per_sequence *);

#endif /* learn/ran/per.h */
