/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "export/junos.h"

#include "export/interface-name.h"
#include "openvswitch/dynamic-string.h"

#define COS "class-of-service "

/* A scheduler's rate is at least 3200 bit/s, and a share may be 1%. */
#define MIN_KBPS 320

/* Queues 0 to 3 keep their default classes, which the router's own packets
 * and other interfaces use. */
static const struct {
    const char *name;
    int queue;
    const char *priority;
} classes[N_QUEUE_KINDS] = {
    [QUEUE_BEST_EFFORT] = {"best-effort", 0, "low"},
    [QUEUE_VOICE] = {"expedited-forwarding", 1, "strict-high"},
    [QUEUE_DATA] = {"assured-forwarding", 2, "low"},
    [QUEUE_CONTROL] = {"network-control", 3, "medium-high"},
    [QUEUE_SIGNALLING] = {"signalling", 4, "medium-high"},
    [QUEUE_REAL_TIME] = {"real-time", 5, "low"},
    [QUEUE_VIDEO] = {"video", 6, "low"},
    [QUEUE_LOWER_EFFORT] = {"lower-effort", 7, "low"},
};

static const char *const classifiers[] = {"dscp", "dscp-ipv6"};

/* Names all 64 code points, so that none is left to a default. */
static void
put_classifier(const struct queue_plan *plan, const char *type, struct ds *s)
{
    uint64_t listed = 0;

    QUEUE_PLAN_FOR_EACH (queue, plan) {
        listed |= queue->dscps;
    }
    ds_put_format(s, "delete " COS "classifiers %s qosmap\n", type);
    QUEUE_PLAN_FOR_EACH (queue, plan) {
        uint64_t dscps =
            queue->dscps | (queue->kind == QUEUE_BEST_EFFORT ? ~listed : 0);

        if (!dscps) {
            continue;
        }
        ds_put_format(s,
                      "set " COS "classifiers %s qosmap forwarding-class %s "
                      "loss-priority low code-points [",
                      type, classes[queue->kind].name);
        for (; dscps; dscps = zero_rightmost_1bit(dscps)) {
            ds_put_char(s, ' ');
            for (int bit = 5; bit >= 0; bit--) {
                ds_put_char(s, raw_ctz(dscps) >> bit & 1 ? '1' : '0');
            }
        }
        ds_put_cstr(s, " ]\n");
    }
}

/* Appends the scheduler for 'queue', and its place in the scheduler map 'map'.
 */
static void
put_scheduler(const struct queue_plan *plan, const struct queue *queue,
              const char *map, struct ds *s)
{
    char *set = xasprintf("set " COS "schedulers %s-%s", map, queue->name);
    bool is_voice = queue->kind == QUEUE_VOICE;

    ds_put_format(s, "%s priority %s\n", set, classes[queue->kind].priority);
    ds_put_format(s, "%s transmit-rate %" PRIu64 "%s\n", set,
                  (uint64_t) plan->kbps * 10 * queue->share,
                  is_voice ? " rate-limit" : "");
    if (is_voice) {
        ds_put_format(s, "%s buffer-size temporal 20000\n", set);
    } else {
        ds_put_format(s, "%s buffer-size percent %u\n", set, queue->share);
    }
    ds_put_format(s,
                  "set " COS "scheduler-maps %s forwarding-class %s "
                  "scheduler %s-%s\n",
                  map, classes[queue->kind].name, map, queue->name);
    free(set);
}

/* Appends the commands for the interface 'dev', whose 'unit' may be NULL. */
static void
put_interface(const struct queue_plan *plan, const char *dev, const char *unit,
              const char *map, struct ds *s)
{
    char *set = xasprintf("set " COS "interfaces %s%s%s", dev,
                          unit ? " unit " : "", unit ? unit : "");

    if (unit) {
        ds_put_format(s, "set interfaces %s per-unit-scheduler\n", dev);
    }
    ds_put_format(s, "%s scheduler-map %s\n", set, map);
    ds_put_format(s, "%s shaping-rate %" PRIu32 "000\n", set, plan->kbps);
    ds_put_cstr(s, "\n# Repeat these for each interface that the link's "
                   "traffic arrives on.\n");
    for (size_t i = 0; i < ARRAY_SIZE(classifiers); i++) {
        ds_put_format(s, "%s%s classifiers %s qosmap\n", set,
                      unit ? "" : " unit *", classifiers[i]);
    }
    free(set);
}

/* Appends the commands that give the interface 'dev', which may end in a dot
 * and a unit, the queues of 'plan'.  Returns NULL, or an error for the caller
 * to free. */
char *
export_junos(const struct queue_plan *plan, const char *dev, struct ds *s)
{
    const char *dot = strchr(dev, '.');
    char *error = check_interface_name(dev, "ge-0/0/1");

    if (error) {
        return error;
    }
    if (dot && (!dot[1] || dot[1 + strspn(dot + 1, "0123456789")])) {
        return xstrdup("--dev takes a unit as a number, as in ge-0/0/1.100");
    }
    if (plan->kbps < MIN_KBPS) {
        return xasprintf("--rate must be at least %dkbps for Junos", MIN_KBPS);
    }

    ds_put_cstr(s,
                "# Made by \"qosmap export queues --format junos\", for "
                "\"load set\" on MX routers.\n"
                "# It follows Juniper's manuals, and has not run on a "
                "device.\n"
                "# Junos chooses a packet's queue where it ARRIVES: see the "
                "last lines.\n"
                "# Forwarding classes hold for the whole router, so compare "
                "them with yours.\n#\n");
    queue_plan_describe(plan, '#', s);
    ds_put_char(s, '\n');
    QUEUE_PLAN_FOR_EACH (queue, plan) {
        ds_put_format(s,
                      "set " COS "forwarding-classes class %s queue-num %d\n",
                      classes[queue->kind].name, classes[queue->kind].queue);
    }
    for (size_t i = 0; i < ARRAY_SIZE(classifiers); i++) {
        ds_put_char(s, '\n');
        put_classifier(plan, classifiers[i], s);
    }

    char *map = xasprintf("qosmap-%" PRIu32 "k", plan->kbps);
    ds_put_format(s, "\ndelete " COS "scheduler-maps %s\n", map);
    QUEUE_PLAN_FOR_EACH (queue, plan) {
        put_scheduler(plan, queue, map, s);
    }
    ds_put_char(s, '\n');

    char *physical = xmemdup0(dev, strcspn(dev, "."));
    put_interface(plan, physical, dot ? dot + 1 : NULL, map, s);
    free(physical);
    free(map);
    return NULL;
}
