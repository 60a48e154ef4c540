/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "audit/traffic.h"

#include "lib/json-put.h"
#include "util.h"

#define FIRST_STEP_USEC 1000

/* The G-PDUs of one class and direction over time. */
struct series {
    uint8_t key[2]; /* The 5QI and the direction. */
    struct bucket {
        uint64_t n_packets;
        uint64_t n_bytes;
    } buckets[TRAFFIC_N_BUCKETS];
};

void
traffic_table_init(struct traffic_table *t)
{
    memset(t, 0, sizeof *t);
    t->step = FIRST_STEP_USEC;
    records_init(&t->rows, sizeof(struct traffic_key),
                 sizeof(struct traffic_row), SIZE_MAX);
    records_init(&t->series, MEMBER_SIZEOF(struct series, key),
                 sizeof(struct series), SIZE_MAX);
}

void
traffic_table_destroy(struct traffic_table *t)
{
    records_destroy(&t->rows);
    records_destroy(&t->series);
}

/* Doubles the time that each bucket covers. */
static void
widen_buckets(struct traffic_table *t)
{
    struct series *s;

    RECORDS_FOR_EACH (s, &t->series) {
        for (size_t i = 1; i < TRAFFIC_N_BUCKETS; i++) {
            s->buckets[i / 2].n_packets += s->buckets[i].n_packets;
            s->buckets[i / 2].n_bytes += s->buckets[i].n_bytes;
            s->buckets[i] = (struct bucket) {0, 0};
        }
    }
    t->step *= 2;
    t->n_buckets = DIV_ROUND_UP(t->n_buckets, 2);
}

static void
add_to_series(struct traffic_table *t, const struct traffic_key *key,
              size_t n_bytes, long long int usec)
{
    struct series *s =
        records_get(&t->series, (uint8_t[]) {key->qi, key->direction});

    while (usec / t->step >= TRAFFIC_N_BUCKETS) {
        widen_buckets(t);
    }

    size_t i = usec / t->step;
    s->buckets[i].n_packets++;
    s->buckets[i].n_bytes += n_bytes;
    t->n_buckets = MAX(t->n_buckets, i + 1);
}

/* Counts 'sample', which has 'n_bytes' and comes 'usec' after the first frame.
 * Returns its row. */
struct traffic_row *
traffic_table_add(struct traffic_table *t, struct traffic_key key,
                  const struct sample *sample, size_t n_bytes,
                  long long int usec)
{
    if (t->rows.n >= TRAFFIC_MAX_ROWS && !records_find(&t->rows, &key)) {
        key.dscps[INNER] = key.expected = NO_HEADER;
        t->is_coarse = true;
    }

    struct traffic_row *row = records_get(&t->rows, &key);
    evidence_add(&row->evidence, sample, 1);
    row->n_bytes += n_bytes;
    if (key.kind == TRAFFIC_G_PDU) {
        add_to_series(t, &key, n_bytes, usec);
    }
    return row;
}

/* Notes whether 'sample', which has just been added to 'row', is a further
 * copy of a packet.  'hash' tells packets apart, and 'interface' where they
 * were captured.
 *
 * The last copy supersedes the others.  But signalling that has had the
 * profile's DSCP keeps that copy, since its mirror may come later unmarked. */
void
traffic_table_find_copy(struct traffic_table *t, struct traffic_row *row,
                        const struct sample *sample, uint32_t hash,
                        uint32_t interface)
{
    struct recent_packet *r = &t->recent[hash % ARRAY_SIZE(t->recent)];

    if (r->row && r->hash == hash && r->interface != interface) {
        const struct traffic_key *old = &r->row->key;

        if (old->kind == TRAFFIC_G_PDU) {
            evidence_add(&t->copies, sample, 1);
        } else if (old->dscps[OUTER] == old->expected) {
            row->n_superseded++;
            return;
        }
        r->row->n_superseded++;
    }
    *r = (struct recent_packet) {hash, interface, row};
}

/* Returns the name of the kind in 'key'. */
const char *
traffic_key_kind(const struct traffic_key *key)
{
    return key->kind < KIND_OF_ORIGIN(0)
               ? traffic_name(key->kind)
               : origin_name(key->kind - KIND_OF_ORIGIN(0));
}

static struct json *
class_to_json(uint8_t qi, enum direction direction)
{
    struct json *json = json_object_create();

    json_put_count_if(json, "5qi", qi, qi);
    json_put_text(json, "direction",
                  direction == DIRECTION_UNKNOWN ? NULL
                                                 : direction_name(direction));
    return json;
}

static void
put_dscp(struct json *object, const char *name, uint8_t dscp)
{
    json_put_count_if(object, name, dscp != NO_HEADER, dscp);
}

static struct json *
series_to_json(const struct series *s, size_t n_buckets)
{
    struct json *json = class_to_json(s->key[0], s->key[1]);
    struct json *packets = json_array_create_empty();
    struct json *bytes = json_array_create_empty();

    for (const struct bucket *b = s->buckets; b < s->buckets + n_buckets;
         b++) {
        json_array_add(packets,
                       json_integer_create((long long int) b->n_packets));
        json_array_add(bytes, json_integer_create((long long int) b->n_bytes));
    }
    json_object_put(json, "packets", packets);
    json_object_put(json, "bytes", bytes);
    return json;
}

/* Sorts the rows of 't', and adds "traffic" and "rates" to 'report'. */
void
traffic_table_put_json(struct traffic_table *t, struct json *report)
{
    struct json *rows = json_array_create_empty();
    struct json *series = json_array_create_empty();
    struct json *rates = json_object_create();
    const struct traffic_row *row;
    const struct series *s;

    records_sort(&t->rows);
    RECORDS_FOR_EACH (row, &t->rows) {
        struct json *json = class_to_json(row->key.qi, row->key.direction);

        json_put_text(json, "traffic", traffic_key_kind(&row->key));
        put_dscp(json, "outer", row->key.dscps[OUTER]);
        put_dscp(json, "inner", row->key.dscps[INNER]);
        put_dscp(json, "expected", row->key.expected);
        json_put_count(json, "packets", row->evidence.n_packets);
        json_put_count(json, "bytes", row->n_bytes);
        json_array_add(rows, json);
    }
    json_object_put(report, "traffic", rows);

    records_sort(&t->series);
    RECORDS_FOR_EACH (s, &t->series) {
        json_array_add(series, series_to_json(s, t->n_buckets));
    }
    json_object_put(rates, "step", json_real_create((double) t->step / 1e6));
    json_object_put(rates, "series", series);
    json_object_put(report, "rates", rates);
}
