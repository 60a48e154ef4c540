/* SPDX-License-Identifier: Apache-2.0 */

/* The summary of a replay, as text or JSON.  Each packet is counted once: in
 * the row of its class and DSCPs, or as skipped. */

#ifndef REPLAY_SUMMARY_H
#define REPLAY_SUMMARY_H 1

#include <stdint.h>

#include "openvswitch/hmap.h"
#include "policy/interpreter.h"
#include "qosmap/reflect.h"

struct ds;

#define SUMMARY_LATER_FRAGMENT N_TRAFFIC

/* Identifies a row.  Rows sort by these members, in this order. */
struct summary_key {
    uint8_t traffic;   /* enum traffic, or SUMMARY_LATER_FRAGMENT. */
    uint8_t direction; /* enum direction. */
    uint8_t qi;        /* 0 if unknown. */
    struct {
        uint8_t before;
        uint8_t after;
    } dscp[N_HEADERS]; /* NO_HEADER for a missing header. */
};

struct summary {
    uint64_t n_packets;
    uint64_t n_changed;
    uint64_t n_skipped[N_SKIPS];
    struct hmap rows;

    /* How many packets got their outer DSCP from a reflective rule, and from a
     * demotion. */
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
