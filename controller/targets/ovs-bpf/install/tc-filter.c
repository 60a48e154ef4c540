/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/ovs-bpf/install/tc-filter.h"

#include <errno.h>
#include <linux/if_ether.h>
#include <linux/rtnetlink.h>

/* Open vSwitch replaces this header where the system's is older than its own,
 * except in the kernel.  Its replacement lacks the BPF classifier. */
#define __KERNEL__ /* NOLINT(bugprone-reserved-identifier,cert-dcl*) */
#include <linux/pkt_cls.h>
#undef __KERNEL__

#include "bitmap.h"
#include "netlink-socket.h"
#include "openvswitch/ofpbuf.h"
#include "targets/ovs-bpf/install/netlink-attr.h"
#include "tc.h"
#include "util.h"

#define HANDLE 0x716f736dU  /* "qosm", plus an "enum marker_program". */
#define OWNS_QDISC ":qdisc" /* Ends the name. */
#define ATTRIBUTES (NLMSG_HDRLEN + sizeof(struct tcmsg))

typedef void reply_cb(const struct tcmsg *, const struct ofpbuf *, void *aux);

/* Calls 'cb' for each filter under 'parent', or with 0, for each qdisc. */
static void
dump(const struct device *device, uint32_t parent, reply_cb *cb, void *aux)
{
    struct ofpbuf request;
    struct ofpbuf buffer;
    struct ofpbuf reply;
    struct nl_dump state;

    tc_make_request(device->ifindex, parent ? RTM_GETTFILTER : RTM_GETQDISC,
                    NLM_F_DUMP, &request)
        ->tcm_parent = parent;
    nl_dump_start(&state, NETLINK_ROUTE, &request);
    ofpbuf_init(&buffer, NL_DUMP_BUFSIZE);
    while (nl_dump_next(&state, &reply, &buffer)) {
        const struct tcmsg *tcm = ofpbuf_at(&reply, NLMSG_HDRLEN, sizeof *tcm);

        if (tcm && tcm->tcm_ifindex == device->ifindex) {
            cb(tcm, &reply, aux);
        }
    }
    nl_dump_done(&state);
    ofpbuf_uninit(&buffer);
    ofpbuf_uninit(&request);
}

static bool
is_kind(const struct ofpbuf *reply, const char *name)
{
    return nl_attr_is_string(nl_attr_find(reply, ATTRIBUTES, TCA_KIND), name);
}

static uint32_t
get_parent(const struct device *device, enum marker_program program)
{
    return filter_is_at_egress(device, program) ? TC_EGRESS_PARENT
                                                : TC_INGRESS_PARENT;
}

/* Returns true if 'reply' is a filter like Open vSwitch's policer, which lets
 * the later filters run. */
static bool
is_policer(const struct ofpbuf *reply)
{
    const struct nlattr *options =
        is_kind(reply, "matchall")
            ? nl_attr_find(reply, ATTRIBUTES, TCA_OPTIONS)
            : NULL;
    const struct nlattr *first_action =
        nl_attr_child(nl_attr_child(options, TCA_MATCHALL_ACT), 1);

    return nl_attr_is_string(nl_attr_child(first_action, TCA_ACT_KIND),
                             "police");
}

/* Returns true, and fills in '*f', if 'reply' is our filter for 'program'. */
static bool
parse_ours(const struct tcmsg *tcm, const struct ofpbuf *reply,
           enum marker_program program, struct filter *f)
{
    const struct nlattr *options =
        nl_attr_find(reply, ATTRIBUTES, TCA_OPTIONS);
    const struct nlattr *name = nl_attr_child(options, TCA_BPF_NAME);
    const struct nlattr *id = nl_attr_child(options, TCA_BPF_ID);

    if (tcm->tcm_handle != HANDLE + program || !name || !id
        || !ovs_scan(nl_attr_get_string(name), "%*[^:]:%15[^:]:%" SCNx64,
                     f->label.bridge, &f->label.digest)) {
        return false;
    }
    f->owns_qdisc = strstr(nl_attr_get_string(name), OWNS_QDISC);
    f->priority = tc_get_major(tcm->tcm_info);
    f->program_id = nl_attr_get_u32(id);
    return true;
}

/* The state of filter_get(). */
struct search {
    enum marker_program program;
    struct filter *filter;
    unsigned long *taken; /* Priorities that we cannot share. */
    uint16_t first_other; /* The first priority that may hide packets. */
    bool follows_bpf;     /* Whether another BPF filter comes before ours. */
};

/* The kernel dumps filters in the order in which they run.  A reply without a
 * handle stands for a whole priority. */
static void
filter_cb(const struct tcmsg *tcm, const struct ofpbuf *reply, void *search_)
{
    const struct nlattr *chain = nl_attr_find(reply, ATTRIBUTES, TCA_CHAIN);
    uint16_t priority = tc_get_major(tcm->tcm_info);
    struct search *search = search_;
    struct filter *f = search->filter;

    if (chain && nl_attr_get_u32(chain)) {
        return;
    }
    if (!is_kind(reply, "bpf")
        || tc_get_minor(tcm->tcm_info) != htons(ETH_P_ALL)) {
        bitmap_set1(search->taken, priority);
        if (tcm->tcm_handle && !is_policer(reply)) {
            search->first_other = MIN(search->first_other, priority);
        }
    } else if (tcm->tcm_handle && !f->exists) {
        f->exists = parse_ours(tcm, reply, search->program, f);
        search->follows_bpf |=
            !f->exists && !bitmap_is_set(search->taken, priority);
    }
}

/* Finds our filter for 'program', and the best place for it.  'is_policed'
 * keeps the priority of the switch's policer free. */
void
filter_get(const struct device *device, enum marker_program program,
           bool is_policed, struct filter *f)
{
    struct search search = {program, f, bitmap_allocate(UINT16_MAX + 1),
                            UINT16_MAX, false};

    memset(f, 0, sizeof *f);
    bitmap_set(search.taken, FILTER_POLICER_PRIORITY,
               is_policed && !filter_is_at_egress(device, program));
    dump(device, get_parent(device, program), filter_cb, &search);
    f->best_priority = bitmap_scan(search.taken, false, 1, UINT16_MAX);
    f->follows_others = search.first_other < f->best_priority;
    f->is_first =
        f->exists && f->priority == f->best_priority && !search.follows_bpf;
    bitmap_free(search.taken);
}

static void
qdisc_cb(const struct tcmsg *tcm OVS_UNUSED, const struct ofpbuf *reply,
         void *has_ingress)
{
    *(bool *) has_ingress |= is_kind(reply, "ingress");
}

bool
tc_has_ingress_qdisc(const struct device *device)
{
    bool has_ingress = false;

    dump(device, 0, qdisc_cb, &has_ingress);
    return has_ingress;
}

static void
policer_cb(const struct tcmsg *tcm OVS_UNUSED, const struct ofpbuf *reply,
           void *has_policer)
{
    *(bool *) has_policer |= is_policer(reply);
}

bool
tc_has_policer(const struct device *device)
{
    bool has_policer = false;

    dump(device, TC_INGRESS_PARENT, policer_cb, &has_policer);
    return has_policer;
}

static int
change_qdisc(const struct device *device, enum qdisc_kind kind, int type,
             unsigned int flags)
{
    struct ofpbuf request;
    struct tcmsg *tcm =
        tc_make_request(device->ifindex, type, flags, &request);

    tcm->tcm_handle = tc_make_handle(UINT16_MAX, 0);
    tcm->tcm_parent = TC_H_CLSACT;
    nl_msg_put_string(&request, TCA_KIND,
                      kind == QDISC_CLSACT ? "clsact" : "ingress");
    return tc_transact(&request, NULL);
}

/* Adds a qdisc of 'kind' to 'device'.  Returns EEXIST if it has either kind
 * already. */
int
filter_add_qdisc(const struct device *device, enum qdisc_kind kind)
{
    return change_qdisc(device, kind, RTM_NEWQDISC, NLM_F_CREATE | NLM_F_EXCL);
}

static void
any_cb(const struct tcmsg *tcm OVS_UNUSED,
       const struct ofpbuf *reply OVS_UNUSED, void *any)
{
    *(bool *) any = true;
}

/* Deletes the device's "clsact" qdisc, unless it has filters. */
void
filter_delete_idle_qdisc(const struct device *device)
{
    bool has_filters = false;

    dump(device, TC_INGRESS_PARENT, any_cb, &has_filters);
    dump(device, TC_EGRESS_PARENT, any_cb, &has_filters);
    if (!has_filters) {
        change_qdisc(device, QDISC_CLSACT, RTM_DELQDISC, 0);
    }
}

static void
start_request(const struct device *device, enum marker_program program,
              uint16_t priority, int type, struct ofpbuf *request)
{
    struct tcmsg *tcm =
        tc_make_request(device->ifindex, type,
                        type == RTM_NEWTFILTER ? NLM_F_CREATE : 0, request);

    tcm->tcm_parent = get_parent(device, program);
    tcm->tcm_handle = HANDLE + program;
    tcm->tcm_info = tc_make_handle(priority, htons(ETH_P_ALL));
    nl_msg_put_string(request, TCA_KIND, "bpf");
}

int
filter_delete(const struct device *device, enum marker_program program,
              const struct filter *f)
{
    struct ofpbuf request;

    start_request(device, program, f->priority, RTM_DELTFILTER, &request);
    return tc_transact(&request, NULL);
}

/* Attaches the program 'fd' as the earliest filter that it can be, in place of
 * 'f' if that exists.  No packet meets both programs, and none misses both
 * unless the filter has to move. */
int
filter_put(const struct device *device, enum marker_program program,
           const struct filter *f, int fd, const struct program_label *label)
{
    struct ofpbuf request;
    int error =
        f->exists && !f->is_first ? filter_delete(device, program, f) : 0;

    if (error) {
        return error;
    }

    char *name = xasprintf("%s:%s:%016" PRIx64 "%s",
                           marker_program_name(program), label->bridge,
                           label->digest, f->owns_qdisc ? OWNS_QDISC : "");
    start_request(device, program, f->best_priority, RTM_NEWTFILTER, &request);

    size_t options = nl_msg_start_nested(&request, TCA_OPTIONS);
    nl_msg_put_u32(&request, TCA_BPF_FD, fd);
    nl_msg_put_string(&request, TCA_BPF_NAME, name);
    nl_msg_put_u32(&request, TCA_BPF_FLAGS, TCA_BPF_FLAG_ACT_DIRECT);
    nl_msg_put_u32(&request, TCA_BPF_FLAGS_GEN, TCA_CLS_FLAGS_SKIP_HW);
    nl_msg_end_nested(&request, options);
    free(name);
    return tc_transact(&request, NULL);
}
