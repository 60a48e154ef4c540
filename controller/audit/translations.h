/* SPDX-License-Identifier: Apache-2.0 */

/* Finds the nodes that signalling gives another address than they have on the
 * wire.
 *
 * An unknown tunnel that has the TEID of a signalled one is only a hint, since
 * many nodes count their TEIDs from 1.  A wrong alias would give one node's
 * data the class of another node's call, so it takes a second witness to
 * confirm one. */

#ifndef AUDIT_TRANSLATIONS_H
#define AUDIT_TRANSLATIONS_H 1

#include "audit/history.h"

struct translation {
    struct translation_key {
        struct prefix signalled;
        struct prefix wire;
    } key;
    bool is_likely;
    bool is_confirmed;        /* Only if 'is_likely'. */
    struct evidence evidence; /* For the caller to fill in. */

    /* Private. */
    size_t n_for;
    size_t n_against;
    bool has_witness;
};

struct translations {
    struct records all;

    /* Private. */
    struct records by_wire;
};

void translations_init(struct translations *, const struct history *);
void translations_destroy(struct translations *);

struct translation *translations_find(const struct translations *,
                                      const struct tunnel_record *);

#endif /* audit/translations.h */
