/* SPDX-License-Identifier: Apache-2.0 */

/* struct gtpu_key as an attribute of datapath flow keys and masks. */

#ifndef GTPU_ODP_H
#define GTPU_ODP_H 1

#include <stddef.h>

struct ds;
struct flow;
struct nlattr;
struct odp_flow_key_parms;
struct ofpbuf;

/* Only the userspace datapath knows this attribute.  It is far outside "enum
 * ovs_key_attr" because newer kernels use the numbers that follow it. */
#define OVS_KEY_ATTR_GTPU 0x3f00

void gtpu_odp_put(const struct odp_flow_key_parms *, const struct flow *data,
                  struct ofpbuf *);
void gtpu_odp_get(const struct nlattr *key, size_t key_len, struct flow *);
void gtpu_odp_format(const struct nlattr *, const struct nlattr *mask,
                     struct ds *);
int gtpu_odp_parse(const char *, struct ofpbuf *key, struct ofpbuf *mask);

#endif /* gtpu-odp.h */
