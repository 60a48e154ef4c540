/* SPDX-License-Identifier: Apache-2.0 */

/* The reflective rules that a bridge's datapath holds. */

#ifndef TARGETS_REFLECTIONS_H
#define TARGETS_REFLECTIONS_H 1

#include <stdbool.h>

#include "openvswitch/ofp-msgs.h"
#include "qosmap/reflect.h"

struct bridge;
struct ofpbuf;

struct listed_rule {
    struct reflect_key key;
    unsigned int idle_seconds;
    uint8_t dscp;
};

/* Returns false to end the list. */
typedef bool listed_rule_cb(const struct listed_rule *, void *aux);

/* One kind of datapath.  Each function returns NULL, or an error that the
 * caller must free. */
struct reflections_class {
    /* These two are parts of a bridge's job, so they must not wait.  One that
     * needs the switch sends a batch on the bridge's channel. */
    char *(*count)(struct bridge *); /* Into its 'reflections'. */
    char *(*flush)(struct bridge *);

    /* Calls back for each rule that is in force, in no order, and holds only
     * a few at a time.  The bridge must have no job. */
    char *(*list)(struct bridge *, listed_rule_cb *, void *aux);
};

const struct reflections_class *reflections_class_of(const struct bridge *);

/* bpf/reflections.c. */
extern const struct reflections_class marker_reflections;

/* ovs-ext/reflections.c. */
extern const struct reflections_class extension_reflections;
bool extension_reflections_absorb(struct reflect_stats *, enum ofptype,
                                  const struct ofpbuf *);

#endif /* targets/reflections.h */
