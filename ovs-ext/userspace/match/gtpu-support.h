/* SPDX-License-Identifier: Apache-2.0 */

/* Refuses whatever needs the extension on a datapath that lacks it.  Each
 * function returns 0 or the OpenFlow error for the controller. */

#ifndef GTPU_SUPPORT_H
#define GTPU_SUPPORT_H 1

#include <stddef.h>

#include "openvswitch/ofp-errors.h"

struct minimask;
struct odp_support;
struct ofpact;
struct ofputil_group_props;
struct ovs_list;

enum ofperr gtpu_check_actions(const struct odp_support *,
                               const struct ofpact *, size_t ofpacts_len);
enum ofperr gtpu_check_rule(const struct odp_support *,
                            const struct minimask *, const struct ofpact *,
                            size_t ofpacts_len);
enum ofperr gtpu_check_group(const struct odp_support *,
                             const struct ofputil_group_props *,
                             const struct ovs_list *buckets);

#endif /* gtpu-support.h */
