/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/ovs-bpf/install/device.h"

#include <linux/rtnetlink.h>
#include <net/if_arp.h>

#include "netlink-socket.h"
#include "openvswitch/ofpbuf.h"
#include "targets/ovs-bpf/install/netlink-attr.h"
#include "util.h"

#define ATTRIBUTES (NLMSG_HDRLEN + sizeof(struct ifinfomsg))

/* Returns 0 if 'msg' lacks the attribute. */
static uint32_t
get_u32(const struct ofpbuf *msg, uint16_t type)
{
    const struct nlattr *attr = nl_attr_find(msg, ATTRIBUTES, type);

    return attr ? nl_attr_get_u32(attr) : 0;
}

static void
parse_vlan(const struct ofpbuf *msg, const struct nlattr *info,
           struct device *device)
{
    const struct nlattr *data = nl_attr_find_nested(info, IFLA_INFO_DATA);
    const struct nlattr *id = nl_attr_child(data, IFLA_VLAN_ID);
    const struct nlattr *type = nl_attr_child(data, IFLA_VLAN_PROTOCOL);

    if (id && type && !nl_attr_find(msg, ATTRIBUTES, IFLA_LINK_NETNSID)) {
        device->vlan_parent = (int) get_u32(msg, IFLA_LINK);
        device->vlan_id = nl_attr_get_u16(id);
        device->vlan_type = ntohs(nl_attr_get_be16(type));
    }
}

/* Parses 'msg', an RTM_NEWLINK, into '*device'.  Returns false if it is
 * malformed. */
static bool
parse_link(const struct ofpbuf *msg, struct device *device)
{
    const struct ifinfomsg *ifi = ofpbuf_at(msg, NLMSG_HDRLEN, sizeof *ifi);
    const struct nlattr *name =
        ifi ? nl_attr_find(msg, ATTRIBUTES, IFLA_IFNAME) : NULL;

    if (!name) {
        return false;
    }
    *device = (struct device) {.ifindex = ifi->ifi_index,
                               .group = get_u32(msg, IFLA_GROUP),
                               .master = (int) get_u32(msg, IFLA_MASTER)};
    ovs_strlcpy(device->name, nl_attr_get_string(name), sizeof device->name);

    const struct nlattr *address = nl_attr_find(msg, ATTRIBUTES, IFLA_ADDRESS);
    const struct nlattr *info = nl_attr_find(msg, ATTRIBUTES, IFLA_LINKINFO);
    const struct nlattr *kind = nl_attr_child(info, IFLA_INFO_KIND);
    if (ifi->ifi_type == ARPHRD_ETHER && address) {
        memcpy(&device->address,
               nl_attr_get_unspec(address, sizeof device->address),
               sizeof device->address);
        if (nl_attr_is_string(kind, "openvswitch")) {
            device->role = DEVICE_INTERNAL;
        } else if (nl_attr_is_string(nl_attr_child(info, IFLA_INFO_SLAVE_KIND),
                                     "openvswitch")) {
            device->role = DEVICE_PORT;
        }
    }
    if (nl_attr_is_string(kind, "vlan")) {
        parse_vlan(msg, info, device);
    }
    return true;
}

static void
start_request(struct ofpbuf *request)
{
    ofpbuf_init(request, 0);
    nl_msg_put_nlmsghdr(request, 0, RTM_GETLINK, NLM_F_REQUEST);
    ofpbuf_put_zeros(request, sizeof(struct ifinfomsg));
    nl_msg_put_u32(request, IFLA_EXT_MASK, RTEXT_FILTER_SKIP_STATS);
}

/* Stores the device called 'name' in '*device'.  Returns false if there is
 * none. */
bool
device_get(const char *name, struct device *device)
{
    struct ofpbuf *reply = NULL;
    struct ofpbuf request;

    start_request(&request);
    nl_msg_put_string(&request, IFLA_IFNAME, name);

    bool found = strlen(name) < IFNAMSIZ
                 && !nl_transact(NETLINK_ROUTE, &request, &reply)
                 && parse_link(reply, device);
    ofpbuf_delete(reply);
    ofpbuf_uninit(&request);
    return found;
}

/* Returns all '*n' devices, for the caller to free. */
struct device *
devices_list(size_t *n)
{
    struct device *devices = NULL;
    size_t allocated = 0;
    struct ofpbuf request;
    struct ofpbuf buffer;
    struct ofpbuf reply;
    struct nl_dump dump;

    start_request(&request);
    nl_dump_start(&dump, NETLINK_ROUTE, &request);
    ofpbuf_init(&buffer, 8 * NL_DUMP_BUFSIZE);
    for (*n = 0; nl_dump_next(&dump, &reply, &buffer);) {
        if (*n == allocated) {
            devices = x2nrealloc(devices, &allocated, sizeof *devices);
        }
        *n += parse_link(&reply, &devices[*n]);
    }
    nl_dump_done(&dump);
    ofpbuf_uninit(&buffer);
    ofpbuf_uninit(&request);
    return devices;
}

/* Makes the kernel send a Netlink notification for 'device', by setting its
 * group to the value that it has. */
void
device_announce(const struct device *device)
{
    struct ofpbuf request;

    ofpbuf_init(&request, 0);
    nl_msg_put_nlmsghdr(&request, 0, RTM_SETLINK, NLM_F_REQUEST);
    ofpbuf_put(&request, &(struct ifinfomsg) {.ifi_index = device->ifindex},
               sizeof(struct ifinfomsg));
    nl_msg_put_u32(&request, IFLA_GROUP, device->group);
    nl_transact(NETLINK_ROUTE, &request, NULL);
    ofpbuf_uninit(&request);
}
