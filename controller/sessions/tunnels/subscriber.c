/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "sessions/tunnels/subscriber.h"

#include "openvswitch/vlog.h"
#include "ovs-ext/common/reflect-key.h"
#include "util.h"

VLOG_DEFINE_THIS_MODULE(subscriber);

#define MAX_SPLIT_BITS 8
#define MAPPED_BITS 96

/* Returns the shortest of a switch's lengths that is no less than 'length'. */
static unsigned int
round_up_length(unsigned int length)
{
    unsigned int n = REFLECT_N_LENGTHS - 1;

    while (reflect_nth_length(n) < length) {
        n--;
    }
    return reflect_nth_length(n);
}

/* Advances 'w' to the next subscriber.  Returns false if there is none.
 * Networks that overlap may yield a subscriber twice. */
bool
subscriber_next(struct subscriber_walk *w)
{
    static struct vlog_rate_limit rl = VLOG_RATE_LIMIT_INIT(1, 5);
    const struct prefixes *all = &w->session->ue_addresses;

    for (; w->address < all->n; w->address++, w->part = 0) {
        const struct prefix *ue = &all->items[w->address];
        unsigned int length = ue->length + (ue->version == 4) * MAPPED_BITS;
        unsigned int rounded = round_up_length(length);

        if (rounded - length > MAX_SPLIT_BITS) {
            VLOG_INFO_RL(&rl, "%s: a /%d cannot own reflective rules",
                         w->session->name, ue->length);
        } else if (w->part < 1U << (rounded - length)) {
            w->id = tunnel_id_make(ue, rounded);
            w->id.realm = REALM_SUBSCRIBER;
            w->id.address[rounded / 8 - 1] |= w->part++;
            return true;
        }
    }
    return false;
}

/* Sets '*spec' to the switch's entry for the subscriber 'id'. */
void
subscriber_describe(const struct tunnel_id *id, bool reflective,
                    struct tunnel_spec *spec)
{
    memset(spec, 0, offsetof(struct tunnel_spec, entries));
    spec->id = *id;
    spec->n_entries = reflective;
    spec->entries[0] = (struct entry_spec) {.qfi = SESSION_ANY_QFI,
                                            .flags = ENTRY_REFLECTIVE};
}
