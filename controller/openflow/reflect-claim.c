/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "openflow/reflect-claim.h"

#include "crc32c.h"
#include "openvswitch/dynamic-string.h"
#include "profile/profile.h"
#include "util.h"

#define NOTE_FORMAT "reflection,%" PRIu32 ",%" PRIu32 ",%" PRIu32

/* Returns a hash of the idle timeout, and of each reflective DNN's mode and
 * pools.  It depends neither on their order nor on the host's byte order. */
static uint32_t
get_digest(const struct profile *profile)
{
    struct svec facts = SVEC_EMPTY_INITIALIZER;

    svec_add_nocopy(&facts, xasprintf("%d", profile->reflection.idle_timeout));
    for (size_t i = 0; i < profile->n_dnns; i++) {
        const struct dnn *dnn = &profile->dnns[i];

        for (size_t j = 0; dnn->reflective && j <= dnn->pools.n; j++) {
            struct ds s = DS_EMPTY_INITIALIZER;

            ds_put_format(&s, "%" PRIu32 " %s ", dnn->session_dnn,
                          reflective_name(dnn->reflective));
            if (j < dnn->pools.n) {
                prefix_format(&dnn->pools.items[j], &s);
            }
            svec_add_nocopy(&facts, ds_steal_cstr(&s));
        }
    }
    svec_sort_unique(&facts);

    char *text = svec_join(&facts, ",", "");
    uint32_t digest = ntohl(crc32c((const uint8_t *) text, strlen(text)));
    free(text);
    svec_destroy(&facts);
    return digest;
}

/* Adds the claim to 'table', if the profile uses reflective QoS.  The settings
 * are also in the claim's match, so that a new claim does not replace the old
 * claim, which must stay until its rules are gone. */
void
reflect_claim_compile(const struct profile *profile, struct program *program,
                      unsigned int table)
{
    if (!profile->reflects) {
        return;
    }

    struct reflect_claim c = {get_digest(profile), profile->reflection.limit,
                              profile->reflection.subscriber_limit};
    char *match =
        xasprintf(",reg0=%#" PRIx32 ",reg1=%" PRIu32 ",reg2=%" PRIu32,
                  c.digest, c.limit, c.subscriber_limit);

    program->reflect_claim = c;
    program_explain(program,
                    "The settings that reflective rules are made with");
    program_add_note(program, FLOW_CLAIM, table, 2, match, NOTE_FORMAT,
                     c.digest, c.limit, c.subscriber_limit);
    free(match);
}

/* Parses 'note' into '*c'.  Returns false if it is not such a claim's note. */
bool
reflect_claim_parse(const char *note, struct reflect_claim *c)
{
    return ovs_scan(note, NOTE_FORMAT, &c->digest, &c->limit,
                    &c->subscriber_limit);
}
