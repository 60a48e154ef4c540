/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/ovs-bpf/install/status.h"

#include <bpf/bpf.h>

#include "lib/json-member.h"
#include "lib/json-put.h"
#include "openvswitch/dynamic-string.h"
#include "timeval.h"
#include "util.h"

/* How long a problem is reported after the last packet that showed it. */
#define RECENT_SECONDS 60

/* Adds a problem of the port of 'point' to 'array'.  Takes ownership of
 * 'problem' and 'mend'. */
static void
add(struct json *array, const struct attach_point *point, const char *reason,
    char *problem, char *mend)
{
    struct json *json = json_object_create();

    json_put_text(json, "port", point->device.name);
    json_put_text(json, "reason", reason);
    json_put_text(json, "problem", problem);
    json_put_text(json, "mend", mend);
    json_array_add(array, json);
    free(problem);
    free(mend);
}

static void
add_gro(struct json *array, const struct attach_point *point)
{
    const struct gro *gro = &point->gro;

    add(array, point, "gro",
        xasprintf("%s joins datagrams, which %s",
                  gro->has_list ? GRO_LIST : GRO_FORWARDING,
                  point->port.gro == MARKER_GRO_UNSAFE_LISTS
                      ? "this kernel cannot mark"
                      : "get no outer DSCP where their classes differ"),
        xasprintf("run \"ethtool -K %s%s%s\"", gro->device,
                  gro->has_list ? " " GRO_LIST " off" : "",
                  gro->has_forwarding ? " " GRO_FORWARDING " off" : ""));
}

static bool
is_recent(uint32_t time)
{
    struct timespec now;

    xclock_gettime(CLOCK_MONOTONIC, &now);
    return time
           && marker_time(now.tv_sec * UINT64_C(1000000000))
                  < time + RECENT_SECONDS;
}

/* Adds the problems that 'marker' has recently seen in the port's packets. */
static void
add_observed_problems(struct json *array, const struct attach_point *point,
                      const struct marker *marker)
{
    struct marker_port port;

    if (bpf_map_lookup_elem(marker->maps[MAP_PORTS], &point->device.ifindex,
                            &port)) {
        return;
    }
    if (is_recent(port.seen.mixed_at) && !point->gro.device[0]) {
        add(array, point, "gso",
            xstrdup("datagrams of different classes arrive as one packet, and "
                    "get no outer DSCP"),
            point->device.role == DEVICE_INTERNAL
                ? xstrdup("turn UDP GSO off in the program that sends them")
                : xstrdup("turn tx-udp-segmentation off at their sender"));
    }
    if (is_recent(port.seen.foreign_at)) {
        add(array, point, "pkt-mark",
            xasprintf("packets arrive with %#" PRIx32 " in qosmap's bits of "
                      "pkt_mark, and are not counted, rate-limited or queued",
                      port.seen.foreign_mark),
            xstrdup("choose other bits with --mark-bits"));
    }
}

static void
add_port(struct json *array, const struct attachment *a,
         const struct attach_point *point)
{
    const struct filter *f = attach_point_filter(point, PROGRAM_MARKER);

    if (a->is_survey && (!point->is_wanted || !f || !f->is_first)) {
        add(array, point, point->is_wanted ? "detached" : "stray",
            xstrdup(!point->is_wanted
                        ? "the device has left the bridge, and still "
                          "has the BPF program"
                    : f ? "another program runs before the BPF program"
                        : "the BPF program is missing"),
            xstrdup("run \"qosmap apply\" again, or qosmapd"));
    }
    if (!point->is_wanted) {
        return;
    }
    if (!point->has_tcx && point->tc[PROGRAM_MARKER].follows_others) {
        add(array, point, "tc-filter",
            xstrdup("a tc filter runs before the BPF program, and hides the "
                    "packets that it accepts"),
            xstrdup("leave priority 1 free of other filters"));
    }
    if (point->gro.device[0]) {
        add_gro(array, point);
    }
    if (a->marker) {
        add_observed_problems(array, point, a->marker);
    }
}

/* Returns an array of objects, each with a "port", a "reason" for programs,
 * and the "problem" and its "mend" in words. */
static struct json *
problems_to_json(const struct attachment *a)
{
    struct json *array = json_array_create_empty();

    for (size_t i = 0; i < a->n_points; i++) {
        add_port(array, a, &a->points[i]);
    }
    return array;
}

/* Adds "unseen_ports" and "port_problems" to the status of a 'bridge'. */
void
attachment_put_json(const struct attachment *a, struct json *bridge)
{
    struct json *unseen = json_array_create_empty();

    for (size_t i = 0; i < a->unseen.n; i++) {
        json_array_add(unseen, json_from_text(a->unseen.names[i]));
    }
    json_object_put(bridge, "unseen_ports", unseen);
    json_object_put(bridge, "port_problems", problems_to_json(a));
}

/* Appends a line for each warning about the plan for 'bridge'. */
void
attachment_format_warnings(const struct attachment *a, const char *bridge,
                           struct ds *s)
{
    struct json *problems = problems_to_json(a);

    for (size_t i = 0; i < a->unseen.n; i++) {
        ds_put_format(
            s, "%s: warning: the BPF program cannot see what arrives on %s\n",
            bridge, a->unseen.names[i]);
    }
    for (size_t i = 0; i < json_array_size(problems); i++) {
        const struct json *problem = json_array_at(problems, i);

        ds_put_format(s, "%s: warning: %s: %s; %s\n", bridge,
                      json_string(json_member(problem, "port")),
                      json_string(json_member(problem, "problem")),
                      json_string(json_member(problem, "mend")));
    }
    if (a->fragile.n) {
        char *ports = svec_join(&a->fragile, ", ", "");

        ds_put_format(s,
                      "%s: warning: the switch polices or offloads %s, and "
                      "drops the BPF program there when it restarts; run "
                      "qosmapd\n",
                      bridge, ports);
        free(ports);
    }
    if (a->db.hw_offload) {
        ds_put_format(
            s,
            "%s: warning: hw-offload is on, but nothing is offloaded "
            "with ovs-bpf; to keep offload, give --target "
            "openflow13\n",
            bridge);
    }
    json_destroy(problems);
}
