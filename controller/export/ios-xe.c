/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "export/ios-xe.h"

#include "export/interface-name.h"
#include "openvswitch/dynamic-string.h"

#define DSCPS_PER_MATCH 8

/* Without the word "ip", "match dscp" takes both IPv4 and IPv6. */
static void
put_class_map(const struct queue *queue, struct ds *s)
{
    size_t n = 0;

    ds_put_format(s, "class-map match-any qosmap-%s", queue->name);
    for (int dscp = 0; dscp <= DSCP_MAX; dscp++) {
        if (queue_has_dscp(queue, dscp)) {
            ds_put_format(s, "%s %d",
                          n++ % DSCPS_PER_MATCH ? "" : "\n match dscp", dscp);
        }
    }
    ds_put_char(s, '\n');
}

static bool
has_class_map(const struct queue *queue)
{
    return queue->kind != QUEUE_BEST_EFFORT && queue->dscps;
}

/* The policer's percentage is of the parent's shaper.  The other shares count
 * only in proportion to each other. */
static void
put_policy(const struct queue_plan *plan, struct ds *s)
{
    unsigned int default_share = 0;

    ds_put_cstr(s, "policy-map qosmap-queues\n");
    QUEUE_PLAN_FOR_EACH (queue, plan) {
        if (!has_class_map(queue)) {
            default_share += queue->share;
            continue;
        }
        ds_put_format(s, " class qosmap-%s\n  %s percent %u\n", queue->name,
                      queue->kind == QUEUE_VOICE ? "priority\n  police cir"
                                                 : "bandwidth remaining",
                      queue->share);
    }
    ds_put_format(s,
                  " class class-default\n"
                  "  bandwidth remaining percent %u\n",
                  default_share);
}

/* Appends the configuration that gives the interface 'dev' the queues of
 * 'plan'.  Returns NULL, or an error for the caller to free. */
char *
export_ios_xe(const struct queue_plan *plan, const char *dev, struct ds *s)
{
    char *error = check_interface_name(dev, "GigabitEthernet0/0/1");
    if (error) {
        return error;
    }

    ds_put_cstr(s,
                "! Made by \"qosmap export queues --format cisco\", for IOS "
                "XE routers.\n"
                "! It follows Cisco's manuals, and has not run on a device.\n"
                "! IOS XE adds to a class map that exists, so first remove "
                "those of an\n"
                "! earlier profile, and any output policy of the interface.\n"
                "!\n");
    queue_plan_describe(plan, '!', s);
    ds_put_cstr(s, "!\n");
    QUEUE_PLAN_FOR_EACH (queue, plan) {
        if (has_class_map(queue)) {
            put_class_map(queue, s);
        }
    }
    ds_put_cstr(s, "!\n");
    put_policy(plan, s);
    ds_put_format(s,
                  "!\n"
                  "policy-map qosmap-%" PRIu32 "k\n"
                  " class class-default\n"
                  "  shape average %" PRIu32 "000\n"
                  "  service-policy qosmap-queues\n"
                  "!\n"
                  "interface %s\n"
                  " service-policy output qosmap-%" PRIu32 "k\n",
                  plan->kbps, plan->kbps, dev, plan->kbps);
    return NULL;
}
