/* SPDX-License-Identifier: Apache-2.0 */

/* Runs the searches of searches.h, to find the classes of a batch of packets.
 *
 * Each function finds the classes that are in the mask 'wanted', and leaves
 * the others 0.  It returns false, and stores nothing, if the switch has no
 * searches. */

#ifndef SEARCH_CLASSES_H
#define SEARCH_CLASSES_H 1

#include "flow.h"

struct dp_packet;
struct frame;

bool classes_of_key(const struct miniflow *, struct gtpu_classes *);
bool classes_of_packets(const struct gtpu_classes *wanted,
                        const struct miniflow *const keys[],
                        struct dp_packet *const[], size_t n,
                        struct gtpu_classes[]);
bool classes_of_frames(const struct gtpu_classes *wanted, struct frame *,
                       size_t n, struct gtpu_classes[]);

#endif /* classes.h */
