/* SPDX-License-Identifier: Apache-2.0 */

/* Access to Netlink attributes that may be absent. */

#ifndef TARGETS_OVS_BPF_INSTALL_NETLINK_ATTR_H
#define TARGETS_OVS_BPF_INSTALL_NETLINK_ATTR_H 1

#include <string.h>

#include "netlink.h"

/* Returns the attribute of 'type' in 'outer', which may be NULL, or NULL. */
static inline const struct nlattr *
nl_attr_child(const struct nlattr *outer, uint16_t type)
{
    return outer ? nl_attr_find_nested(outer, type) : NULL;
}

/* Returns true if 'attr', which may be NULL, is the string 's'. */
static inline bool
nl_attr_is_string(const struct nlattr *attr, const char *s)
{
    return attr && !strcmp(nl_attr_get_string(attr), s);
}

#endif /* targets/ovs-bpf/install/netlink-attr.h */
