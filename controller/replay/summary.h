/* SPDX-License-Identifier: Apache-2.0 */

/* What became of the packets of a replay.  Each is counted once: in a row, or
 * as skipped. */

#ifndef REPLAY_SUMMARY_H
#define REPLAY_SUMMARY_H 1

#include <stdint.h>

#include "openvswitch/hmap.h"
#include "policy/evaluate.h"
#include "qosmap/reflect.h"

struct ds;

#define TALLY_LATER_FRAGMENT N_TRAFFIC

/* Rows sort by these, in this order. */
struct tally_key {
    uint8_t traffic;   /* enum traffic, or TALLY_LATER_FRAGMENT. */
    uint8_t direction; /* enum direction. */
    uint8_t qi;        /* 0 if unknown. */
    struct {
        uint8_t before;
        uint8_t after;
    } dscp[N_HEADERS]; /* NO_HEADER if there is none. */
};

struct tally {
    uint64_t n_packets;
    uint64_t n_changed;
    uint64_t n_skipped[N_SKIPS];
    struct hmap rows;

    /* The packets that took their outer DSCP from each of these. */
    uint64_t n_reflected;
    uint64_t n_demoted;

    bool reflects;
    struct reflect_stats rules; /* At the end, if the profile 'reflects'. */
};

void tally_init(struct tally *);
void tally_destroy(struct tally *);

void tally_add(struct tally *, const struct tally_key *, bool changed);
void tally_add_source(struct tally *, enum source);
void tally_skip(struct tally *, enum skip);

void tally_format(const struct tally *, struct ds *);
struct json *tally_to_json(const struct tally *);

#endif /* replay/summary.h */
