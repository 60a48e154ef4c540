/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/pfcp/keys.h"

#include "sha1.h"
#include "util.h"

#define DIGEST_SIZE 6

static struct learn_key
make_seid_key(const char *start, const struct prefix *address, uint64_t seid)
{
    struct learn_key key;

    key_put_hex(key_put_string(key.text, start, key_address(address).text),
                "/0x", seid);
    return key;
}

struct learn_key
pfcp_up_key(const struct prefix *address, uint64_t seid)
{
    return make_seid_key("pfcp:", address, seid);
}

struct learn_key
pfcp_fallback_name(const struct prefix *up, const struct prefix *cp,
                   uint64_t cp_seid)
{
    struct learn_key start;

    stpcpy(key_put_string(start.text, "pfcp:", key_address(up).text), "/");
    return make_seid_key(start.text, cp, cp_seid);
}

struct learn_key
pfcp_cp_key(const struct prefix *address, uint64_t seid)
{
    return make_seid_key(PFCP_KEY_CP, address, seid);
}

struct learn_key
pfcp_pair_key(const struct prefix *cp, const struct prefix *up)
{
    struct learn_key key;

    key_put_string(
        key_put_string(key.text, PFCP_KEY_PAIR, key_address(cp).text), "/",
        key_address(up).text);
    return key;
}

/* Returns the key of the association between two Node IDs, which must not be
 * empty.  They may be long names, hence the digest.  It is SHA-1 because
 * hash_bytes() differs from one machine to the next. */
struct learn_key
pfcp_association_key(struct cursor cp_id, struct cursor up_id)
{
    uint8_t digest[SHA1_DIGEST_SIZE];
    uint8_t cp_size = cp_id.size;
    struct learn_key key;
    struct sha1_ctx sha1;

    sha1_init(&sha1);
    sha1_update(&sha1, &cp_size, 1);
    sha1_update(&sha1, cp_id.data, cp_id.size);
    sha1_update(&sha1, up_id.data, up_id.size);
    sha1_final(&sha1, digest);
    key_put_string(key.text, PFCP_KEY_ASSOCIATION,
                   key_hex(digest, DIGEST_SIZE).text);
    return key;
}

static void
add_csid_keys(struct svec *keys, const struct pfcp_rule *rule,
              enum pfcp_field field)
{
    struct pfcp_fq_csid set;
    struct cursor c;

    PFCP_FOR_EACH_VALUE (c, rule, field) {
        pfcp_decode_fq_csid(c, &set);
        while (set.csids.size) {
            struct learn_key key =
                key_format(PFCP_KEY_CSID "%s/%d",
                           key_hex(set.node.data, set.node.size).text,
                           cursor_u16(&set.csids));

            svec_add(keys, key.text);
        }
    }
}

/* Adds a key for each CSID among the rules of a session or a message. */
void
pfcp_add_csid_keys(struct svec *keys, const struct pfcp_rules *rules)
{
    const struct pfcp_rule *rule;

    PFCP_FOR_EACH_RULE (rule, rules) {
        if (rule->kind == RULE_SESSION) {
            add_csid_keys(keys, rule, FIELD_CSID);
            add_csid_keys(keys, rule, FIELD_UP_CSID);
        }
    }
}

static bool
starts_with(const char *s, const char *start)
{
    return !strncmp(s, start, strlen(start));
}

/* Returns true if 'up' is an address of the UP function of 's'. */
bool
pfcp_is_at(const struct session *s, const struct prefix *up)
{
    struct learn_key start = key_format("pfcp:%s/", key_address(up).text);
    bool found = starts_with(s->name, start.text);

    for (size_t i = 0; !found && i < s->keys.n; i++) {
        found = starts_with(s->keys.names[i], start.text);
    }
    return found;
}

/* Returns the first key of 's' that begins with 'start', or NULL. */
const char *
pfcp_find_key(const struct session *s, const char *start)
{
    for (size_t i = 0; i < s->keys.n; i++) {
        if (starts_with(s->keys.names[i], start)) {
            return s->keys.names[i];
        }
    }
    return NULL;
}

/* Removes from 'keys' each key that begins with 'start'. */
void
pfcp_remove_keys(struct svec *keys, const char *start)
{
    for (size_t i = 0; i < keys->n; i++) {
        if (starts_with(keys->names[i], start)) {
            free(keys->names[i]);
            keys->names[i] = NULL;
        }
    }
    svec_compact(keys);
}
