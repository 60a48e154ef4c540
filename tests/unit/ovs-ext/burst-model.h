/* SPDX-License-Identifier: Apache-2.0 */

/* A datapath in miniature, which holds the burst path to what flow_extract()
 * and mark_dscp_execute() do.  For the unit tests and a fuzz target.
 *
 * Each packet that matches no flow creates one.  A flow's mask depends only on
 * whether it is for GTP-U, so that flows do not overlap, and its actions
 * follow from a hash of its key. */

#ifndef BURST_MODEL_H
#define BURST_MODEL_H 1

#include <stddef.h>
#include <stdint.h>

struct dp_packet_batch;

/* Each bit of 'gtpu_fields' and 'other_fields' puts a field in a mask. */
struct model *model_create(uint64_t gtpu_fields, uint64_t other_fields);
void model_destroy(struct model *);

size_t model_receive(struct model *, struct dp_packet_batch *, uint32_t port);
void model_change_actions(struct model *);
void model_remove_flows(struct model *);
void model_set_sessions(uint8_t qi);

#endif /* burst-model.h */
