/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "export/linux.h"

#include "lib/embedded.h"
#include "openvswitch/dynamic-string.h"
#include "util.h"

/* Appends the file 'name' of scripts/, without its opening comment. */
static void
put_part(const char *name, struct ds *s)
{
    const struct embedded_file *file = embedded_scripts;

    while (strcmp(file->name, name) != 0) {
        file++;
    }
    ds_put_cstr(s, strstr(file->text, "\n\n") + 1);
}

/* Appends 'text' as one word of the shell. */
static void
put_quoted(const char *text, struct ds *s)
{
    ds_put_char(s, '"');
    for (const char *p = text; *p; p++) {
        if (strchr("\"$\\`", *p)) {
            ds_put_char(s, '\\');
        }
        ds_put_char(s, *p);
    }
    ds_put_char(s, '"');
}

/* Returns the OpenFlow number of 'queue'.  Queue 0 is the default.  The others
 * lie above those that a profile can name, because HTB skips its filters for a
 * packet whose set_queue action names a queue that exists. */
static unsigned int
queue_number(const struct queue *queue)
{
    return queue->kind == QUEUE_BEST_EFFORT
               ? 0
               : QOSMAP_QUEUE_MAX + 1 + queue->kind;
}

/* Returns HTB's priority for 'queue'.  Queues of the same priority divide what
 * is idle by their shares. */
static unsigned int
queue_priority(const struct queue *queue)
{
    return queue->kind == QUEUE_VOICE          ? 0
           : queue->kind <= QUEUE_SIGNALLING   ? 1
           : queue->kind != QUEUE_LOWER_EFFORT ? 2
                                               : 3;
}

static char *
put_script(const struct queue_plan *plan, const char *dev, const char *format,
           const char *purpose, struct ds *s)
{
    if (!is_printable_name(dev)) {
        return xstrdup("--dev cannot be empty or have control "
                       "characters");
    }

    ds_put_format(s,
                  "#!/bin/sh\n"
                  "# Made by \"qosmap export queues --format %s\".\n"
                  "# Replaces the %s.  Run it as root.\n"
                  "# It is safe to repeat, and must run again when the device "
                  "is created anew,\n"
                  "# as at boot.\n#\n",
                  format, purpose);
    queue_plan_describe(plan, '#', s);

    ds_put_cstr(s, "\nDEV=");
    put_quoted(dev, s);
    ds_put_format(s,
                  "\nKBPS=%" PRIu32 "\n\n"
                  "# Runs $1 for each queue, with its name, number, priority, "
                  "share and DSCPs.\n"
                  "# You may edit the shares, up to a sum of 100.\n"
                  "for_each_queue() {\n",
                  plan->kbps);
    QUEUE_PLAN_FOR_EACH (queue, plan) {
        ds_put_format(s, "    \"$1\" %-12s %3u %u %3u ", queue->name,
                      queue_number(queue), queue_priority(queue),
                      queue->share);
        for (int dscp = 0; dscp <= DSCP_MAX; dscp++) {
            if (queue_has_dscp(queue, dscp)) {
                ds_put_format(s, " %d", dscp);
            }
        }
        ds_chomp(s, ' ');
        ds_put_char(s, '\n');
    }
    ds_put_cstr(s, "}\n");
    put_part("htb", s);
    put_part(format, s);
    return NULL;
}

/* Appends a script that gives the Linux device 'dev' the queues of 'plan'.
 * Returns NULL, or an error for the caller to free. */
char *
export_tc(const struct queue_plan *plan, const char *dev, struct ds *s)
{
    return put_script(plan, dev, "tc", "root qdisc of the device DEV", s);
}

/* The same for the port 'dev' of Open vSwitch. */
char *
export_ovs(const struct queue_plan *plan, const char *dev, struct ds *s)
{
    return put_script(plan, dev, "ovs", "QoS of the Open vSwitch port DEV", s);
}

static void
check_own_queue(uint32_t number, struct loc loc, struct diags *warnings)
{
    diag_warn(warnings, loc,
              "on a port with the exported queues, queue %" PRIu32 " %s",
              number,
              number ? "has no effect: the DSCP chooses the queue"
                     : "is best effort, whatever the DSCP");
}

/* Warns of the queue numbers in 'profile', which lose their meaning on a port
 * that export_ovs() has set up. */
void
export_ovs_check(const struct profile *profile, struct diags *warnings)
{
    for (size_t i = 0; i < profile->n_boundaries; i++) {
        const struct boundary *b = &profile->boundaries[i];

        for (size_t j = 0; j < b->n_treatments; j++) {
            const struct treatment *t = &b->treatments[j];

            if (t->queue >= 0) {
                check_own_queue(t->queue, t->loc, warnings);
            }
        }
    }
    if (profile->guarantee.given) {
        check_own_queue(profile->guarantee.queue, profile->guarantee.loc,
                        warnings);
    }
}
