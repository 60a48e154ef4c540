/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "openflow/installed/counters.h"

#include "lib/json-put.h"
#include "openflow/installed/datapath-counts.h"
#include "openflow/installed/snapshot.h"
#include "openvswitch/shash.h"
#include "qosmap/reflect.h"
#include "unicode.h"
#include "util.h"

static void
put_counts(struct json *json, const char *packets, const char *bytes,
           struct counts counts)
{
    json_put_count(json, packets, counts.packets);
    json_put_count(json, bytes, counts.bytes);
}

/* Returns true if 's' is UTF-8, as JSON must be.  Anyone can write a note. */
static bool
is_text(const char *s)
{
    char *error = utf8_validate(s, NULL);

    free(error);
    return !error;
}

/* Adds 'counts' to the array 'classes' or 'skipped', whichever 'note' calls
 * for. */
static void
add_counter(const char *note, struct counts counts, struct json *classes,
            struct json *skipped)
{
    struct json *json = json_object_create();
    char traffic[32];
    char direction[32];
    int qi;
    int n;

    put_counts(json, "packets", "bytes", counts);
    if (ovs_scan(note, "class,%31[^,],%31[^,],%d,%n", traffic, direction, &qi,
                 &n)) {
        json_object_put_string(json, "traffic", traffic);
        json_object_put_string(json, "direction", direction);
        json_object_put(json, "5qi",
                        qi ? json_integer_create(qi) : json_null_create());
        json_object_put(json, "dnn",
                        note[n] ? json_string_create(&note[n])
                                : json_null_create());
        json_array_add(classes, json);
    } else if (ovs_scan(note, "skip,%n", &n)) {
        json_object_put_string(json, "reason", &note[n]);
        json_array_add(skipped, json);
    } else {
        json_destroy(json);
    }
}

/* Adds "classes" and "skipped" to 'object'.  Sums the flows that have the same
 * note. */
static void
put_counters(const struct snapshot *snapshot, struct json *object)
{
    struct shash sums = SHASH_INITIALIZER(&sums);
    struct json *classes = json_array_create_empty();
    struct json *skipped = json_array_create_empty();

    for (size_t i = 0; i < snapshot->n_counters; i++) {
        const struct installed_counter *c = &snapshot->counters[i];
        struct counts *sum = shash_find_data(&sums, c->note);

        if (!sum) {
            sum = xzalloc(sizeof *sum);
            shash_add(&sums, c->note, sum);
        }
        sum->packets += c->counts.packets;
        sum->bytes += c->counts.bytes;
    }

    const struct shash_node **nodes = shash_sort(&sums);
    for (size_t i = 0; i < shash_count(&sums); i++) {
        if (is_text(nodes[i]->name)) {
            add_counter(nodes[i]->name, *(struct counts *) nodes[i]->data,
                        classes, skipped);
        }
    }
    free(nodes);
    shash_destroy_free_data(&sums);
    json_object_put(object, "classes", classes);
    json_object_put(object, "skipped", skipped);
}

/* Returns the totals of G-PDUs, or a JSON null if nothing counts them. */
static struct json *
g_pdus_to_json(const struct snapshot *snapshot,
               const struct datapath_counts *datapath)
{
    uint64_t n_classified = datapath->n_classified;
    uint64_t n_unclassified = datapath->n_unclassified;
    bool is_counted = datapath->has_g_pdus;

    for (size_t i = 0; i < snapshot->n_counters; i++) {
        const struct installed_counter *c = &snapshot->counters[i];

        if (!strcmp(c->note, NOTE_CLASSIFIED)) {
            n_classified += c->counts.packets;
            is_counted = true;
        } else if (!strcmp(c->note, NOTE_UNCLASSIFIED)
                   || !strcmp(c->note, NOTE_UNKNOWN)) {
            n_unclassified += c->counts.packets;
        }
    }
    if (!is_counted) {
        return json_null_create();
    }

    struct json *json = json_object_create();
    uint64_t n = n_classified + n_unclassified;
    json_put_count(json, "classified", n_classified);
    json_put_count(json, "unclassified", n_unclassified);
    json_object_put(json, "classified_share",
                    n ? json_real_create((double) n_classified / (double) n)
                      : json_null_create());
    return json;
}

/* Returns the packets of each DSCP that has any.  The flows count only the
 * DSCPs that they set, so without the datapath's counts returns a JSON null.
 */
static struct json *
dscps_to_json(const struct snapshot *snapshot,
              const struct datapath_counts *datapath)
{
    uint64_t sums[DSCP_MAX + 1];
    unsigned int dscp;

    if (!datapath->has_dscps) {
        return json_null_create();
    }
    memcpy(sums, datapath->dscps, sizeof sums);
    for (size_t i = 0; i < snapshot->n_counters; i++) {
        const struct installed_counter *c = &snapshot->counters[i];

        if (ovs_scan(c->note, "dscp,%u", &dscp) && dscp <= DSCP_MAX) {
            sums[dscp] += c->counts.packets;
        }
    }

    struct json *array = json_array_create_empty();
    for (dscp = 0; dscp <= DSCP_MAX; dscp++) {
        if (sums[dscp]) {
            struct json *json = json_object_create();

            json_put_count(json, "dscp", dscp);
            json_put_count(json, "packets", sums[dscp]);
            json_array_add(array, json);
        }
    }
    return array;
}

static struct json *
meter_to_json(const struct installed_meter *meter)
{
    struct json *json = json_object_create();
    const char *comma = strchr(meter->claim, ',');

    json_object_put(json, "dscp",
                    json_string_create_nocopy(
                        xmemdup0(meter->claim, comma - meter->claim)));
    json_object_put_string(json, "boundary", comma + 1);
    json_object_put(json, "rate_kbps",
                    json_integer_create(meter->config.rate_kbps));
    put_counts(json, "packets", "bytes", meter->seen);
    put_counts(json, "dropped_packets", "dropped_bytes", meter->dropped);
    return json;
}

/* Adds "rate_limits" to 'object'. */
static void
put_meters(const struct snapshot *snapshot, struct json *object)
{
    struct shash claims = SHASH_INITIALIZER(&claims);
    struct json *limits = json_array_create_empty();
    const struct installed_meter *meter;

    HMAP_FOR_EACH (meter, node, &snapshot->meters) {
        if (meter->exists && meter->claim && strchr(meter->claim, ',')
            && is_text(meter->claim)) {
            shash_add_once(&claims, meter->claim, meter);
        }
    }

    const struct shash_node **nodes = shash_sort(&claims);
    for (size_t i = 0; i < shash_count(&claims); i++) {
        json_array_add(limits, meter_to_json(nodes[i]->data));
    }
    free(nodes);
    shash_destroy(&claims);
    json_object_put(object, "rate_limits", limits);
}

/* Returns the counts of reflective rules in 'stats' as JSON. */
struct json *
counters_of_rules(const struct reflect_stats *stats)
{
    struct json *json = json_object_create();

    json_put_count(json, "rules", stats->n_rules);
    json_put_count(json, "made", stats->n_created);
    json_put_count(json, "over_limit_packets", stats->n_over_limit);
    json_put_count(json, "over_subscriber_limit_packets",
                   stats->n_over_subscriber_limit);
    return json;
}

/* Adds "classes", "skipped", "g_pdus", "dscps", "rate_limits" and "reflection"
 * to 'object'.  'rules' is read only if the snapshot has a claim to them. */
void
counters_put_json(const struct snapshot *snapshot,
                  const struct reflect_stats *rules,
                  const struct datapath_counts *datapath, struct json *object)
{
    put_counters(snapshot, object);
    json_object_put(object, "g_pdus", g_pdus_to_json(snapshot, datapath));
    json_object_put(object, "dscps", dscps_to_json(snapshot, datapath));
    put_meters(snapshot, object);
    json_object_put(object, "reflection",
                    snapshot->n_reflect_claims ? counters_of_rules(rules)
                                               : json_null_create());
}
