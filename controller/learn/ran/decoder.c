/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/ran/decoder.h"

#include "learn/ran/ie.h"
#include "util.h"

static const struct ran_format *
find_format(const struct ran_decoder *d, uint8_t code, enum ran_kind kind)
{
    for (size_t i = 0; i < d->n_formats; i++) {
        if (d->formats[i].code == code && d->formats[i].kind == kind) {
            return &d->formats[i];
        }
    }
    return NULL;
}

static void
read_body(const struct ran_decoder *d, struct per *p,
          const struct ran_format *f, struct ran_message *m)
{
    struct per_sequence s = per_begin(p, 0);

    for (size_t n = per_integer(p, 0, UINT16_MAX); n && per_ok(p); n--) {
        struct per value;
        uint16_t id = ie_read_field(p, &value);

        d->read_ie(&value, id, f, m);
    }
    per_end(p, &s);

    if ((f->flags & CORE_ID && m->ids.core == RAN_NO_ID)
        || (f->flags & RAN_ID && m->ids.ran == RAN_NO_ID)) {
        per_fail(p, "it lacks one of the UE's IDs");
    }
}

/* Decodes the PDU in 'c'.  Returns NULL, or what is wrong with it.
 * Either way, the caller must destroy '*m'. */
const char *
ran_decode(const struct ran_decoder *d, struct cursor c, struct ran_message *m)
{
    struct per_message pdu = {.error = NULL};
    struct per p = per_over(&pdu, c);

    *m = (struct ran_message) {.ids = {RAN_NO_ID, RAN_NO_ID}};
    if (per_bits(&p, 1)) {
        return "it is of an unknown kind";
    }
    m->kind = per_integer(&p, 0, RAN_FAILURE);

    /* The rest is like a field, with a procedure in place of the ID. */
    uint8_t code = per_integer(&p, 0, UINT8_MAX);
    per_integer(&p, 0, 2); /* Criticality. */

    struct per body = per_string(&p);
    const struct ran_format *f = find_format(d, code, m->kind);
    if (f) {
        m->is_relevant = true;
        m->procedure = f->procedure;
        m->from_ran = f->flags & FROM_RAN;
        read_body(d, &body, f, m);
    }
    per_message_destroy(&pdu);
    return pdu.error;
}

/* Returns true if the PDU in 'c' is one that the learner needs, and that only
 * a RAN node sends. */
bool
ran_is_from_ran(const struct ran_decoder *d, struct cursor c)
{
    struct ran_message m;
    bool from_ran = !ran_decode(d, c, &m) && m.from_ran;

    ran_message_destroy(&m);
    return from_ran;
}
