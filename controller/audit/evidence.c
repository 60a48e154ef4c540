/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "audit/evidence.h"

#include "capture/pdu.h"
#include "lib/json-put.h"

/* Counts 'n_packets' like 'sample', which is kept if there is room and it is
 * the first of its tunnel or its link. */
void
evidence_add(struct evidence *e, const struct sample *sample,
             uint64_t n_packets)
{
    e->n_packets += n_packets;
    if (e->n_samples == EVIDENCE_MAX_SAMPLES) {
        return;
    }
    for (size_t i = 0; i < e->n_samples; i++) {
        if (e->samples[i].teid == sample->teid
            && prefix_equals(&e->samples[i].dst, &sample->dst)) {
            return;
        }
    }
    e->samples[e->n_samples++] = *sample;
}

/* Counts 'n_packets' like the samples of 'other'. */
void
evidence_merge(struct evidence *e, const struct evidence *other,
               uint64_t n_packets)
{
    e->n_packets += n_packets;
    for (size_t i = 0; i < other->n_samples; i++) {
        evidence_add(e, &other->samples[i], 0);
    }
}

/* Returns false if 'address' is absent, or was made up for a logged PDU. */
bool
address_is_real(const struct prefix *address)
{
    return address->version && !pdu_address_is_made_up(address);
}

/* Returns 'address' as a string, or a JSON null if it is not real. */
struct json *
address_to_json(const struct prefix *address)
{
    return address_is_real(address) ? json_from_prefix(address)
                                    : json_null_create();
}

/* Returns the samples of 'e', as an array. */
struct json *
evidence_to_json(const struct evidence *e)
{
    struct json *array = json_array_create_empty();

    for (const struct sample *s = e->samples; s < e->samples + e->n_samples;
         s++) {
        struct json *json = json_object_create();

        json_put_text(json, "file", s->file);
        json_put_count(json, "frame", s->frame);
        json_object_put(json, "src", address_to_json(&s->src));
        json_object_put(json, "dst", address_to_json(&s->dst));
        json_put_count_if(json, "teid", s->is_g_pdu, s->teid);
        json_put_count_if(json, "qfi", s->is_g_pdu && s->qfi >= 0, s->qfi);
        json_object_put(json, "ue", address_to_json(&s->ue));
        json_array_add(array, json);
    }
    return array;
}
