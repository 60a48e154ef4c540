/* SPDX-License-Identifier: Apache-2.0 */

/* What became of the packets of a replay.  Each is counted once: in a row, or
 * as skipped. */

#ifndef REPLAY_SUMMARY_H
#define REPLAY_SUMMARY_H 1

#include <stdint.h>

#include "openvswitch/hmap.h"
#include "policy/interpreter.h"
#include "qosmap/reflect.h"

struct ds;

#define SUMMARY_LATER_FRAGMENT N_TRAFFIC

/* Rows sort by these, in this order. */
struct summary_key {
    uint8_t traffic;   /* enum traffic, or SUMMARY_LATER_FRAGMENT. */
    uint8_t direction; /* enum direction. */
    uint8_t qi;        /* 0 if unknown. */
    struct {
        uint8_t before;
        uint8_t after;
    } dscp[N_HEADERS]; /* NO_HEADER if there is none. */
};

struct summary {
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

void summary_init(struct summary *);
void summary_destroy(struct summary *);

void summary_add(struct summary *, const struct summary_key *, bool changed);
void summary_add_source(struct summary *, enum source);
void summary_skip(struct summary *, enum skip);

void summary_format(const struct summary *, struct ds *);
struct json *summary_to_json(const struct summary *);

#endif /* replay/summary.h */
