/* SPDX-License-Identifier: Apache-2.0 */

/* Encodes a policy as the configuration and the arrays that the BPF program
 * reads: see ovs-ext/common/bpf-policy.h. */

#ifndef TARGETS_OVS_BPF_IMAGE_H
#define TARGETS_OVS_BPF_IMAGE_H 1

#include "lib/diag.h"
#include "openflow/program.h"
#include "openvswitch/ofpbuf.h"
#include "ovs-ext/common/bpf-policy.h"
#include "qosmap/marker.h"

struct policy;
struct svec;

enum image_array {
    IMAGE_NODES,
    IMAGE_TABLES,
    IMAGE_ROWS,
    IMAGE_BOUNDARIES,
    IMAGE_N_ARRAYS,
};

struct image {
    struct marker_config config;
    struct ofpbuf arrays[IMAGE_N_ARRAYS];
    uint32_t ports_hash; /* Of the names that FACT_PORT_NAME counts. */
    struct loc excess;   /* What takes it beyond a limit, or line 0. */
};

struct image *image_create(const struct policy *, const struct svec *ports);
void image_destroy(void *image);

/* Returns the image of 'program', which must be for ovs-bpf. */
static inline struct image *
program_image(const struct program *program)
{
    return program->target_data;
}

#endif /* targets/ovs-bpf/image.h */
