/* SPDX-License-Identifier: Apache-2.0 */

/* Gets, sets, matches, formats and parses the fields of qosmap/fields.def.
 * One table drives what meta-flow.c, match.c and nx-match.c spell out for each
 * of Open vSwitch's own fields. */

#ifndef GTPU_FIELD_H
#define GTPU_FIELD_H 1

#include "openvswitch/meta-flow.h"
#include "util.h"

struct ofpbuf;

#define MFF_GTPU_FIRST MFF_GTPU_VALID
#define MFF_GTPU_LAST MFF_REFLECTED_INNER

/* Use as "CASE_MFF_GTPU:" in a switch statement. */
#define CASE_MFF_GTPU case MFF_GTPU_FIRST ... MFF_GTPU_LAST

/* The fields that get prefix tries.  Without a trie, a rule for a single
 * tunnel, address or port costs a cached flow for every other value in the
 * traffic. */
#define GTPU_PREFIX_FIELDS                                                 \
    MFF_GTPU_TEID, MFF_INNER_IP_SRC, MFF_INNER_IP_DST, MFF_INNER_IPV6_SRC, \
        MFF_INNER_IPV6_DST, MFF_INNER_TP_SRC, MFF_INNER_TP_DST, MFF_ENCAP_KEY

static inline bool
gtpu_is_field(const struct mf_field *mf)
{
    return mf && mf->id >= MFF_GTPU_FIRST && mf->id <= MFF_GTPU_LAST;
}

static inline bool
gtpu_key_is_zero(const struct gtpu_key *key)
{
    return is_all_zeros(key, sizeof *key);
}

bool gtpu_field_is_wild(const struct mf_field *, const struct gtpu_key *mask);
bool gtpu_field_is_valid(const struct mf_field *, const union mf_value *);
void gtpu_field_get(const struct mf_field *, const struct gtpu_key *,
                    union mf_value *);
void gtpu_field_put(const struct mf_field *, const union mf_value *,
                    struct gtpu_key *);
void gtpu_field_match(const struct mf_field *, const union mf_value *value,
                      const union mf_value *mask, struct match *,
                      char **errorp);
void gtpu_field_unmatch(const struct mf_field *, struct match *);

bool gtpu_match_hits(const struct gtpu_key *, const struct gtpu_key *mask,
                     const struct gtpu_key *packet);
bool gtpu_match_sees_encap(const struct gtpu_key *,
                           const struct gtpu_key *mask);

void gtpu_key_complete(struct gtpu_key *);
void gtpu_key_mask_exactly(const struct flow *, struct flow_wildcards *);

void gtpu_key_put_oxm(const struct match *, enum ofp_version, struct ofpbuf *);
void gtpu_key_format(const struct gtpu_key *, const struct gtpu_key *mask,
                     struct ds *);
bool gtpu_key_parse(char *, struct gtpu_key *, struct gtpu_key *mask);

#endif /* gtpu-field.h */
