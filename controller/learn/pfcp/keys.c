/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/pfcp/keys.h"

#include "lib/encode.h"
#include "sha1.h"
#include "util.h"

#define DIGEST_SIZE 6

static struct ds
start_key(const char *start, const struct prefix *address)
{
    struct ds s = DS_EMPTY_INITIALIZER;

    ds_put_cstr(&s, start);
    prefix_format(address, &s);
    ds_put_char(&s, '/');
    return s;
}

static void
put_hex(struct ds *s, struct cursor c)
{
    encode_hex(ds_put_uninit(s, 2 * c.size), c.data, c.size);
}

static char *
seid_key(const char *start, const struct prefix *address, uint64_t seid)
{
    struct ds s = start_key(start, address);

    ds_put_format(&s, "0x%" PRIx64, seid);
    return encode_finish(&s);
}

char *
pfcp_up_key(const struct prefix *address, uint64_t seid)
{
    return seid_key("pfcp:", address, seid);
}

char *
pfcp_fallback_name(const struct prefix *up, const struct prefix *cp,
                   uint64_t cp_seid)
{
    struct ds start = start_key("pfcp:", up);
    char *name = seid_key(ds_cstr(&start), cp, cp_seid);

    ds_destroy(&start);
    return name;
}

char *
pfcp_cp_key(const struct prefix *address, uint64_t seid)
{
    return seid_key(PFCP_KEY_CP, address, seid);
}

char *
pfcp_pair_key(const struct prefix *cp, const struct prefix *up)
{
    struct ds s = start_key(PFCP_KEY_PAIR, cp);

    prefix_format(up, &s);
    return encode_finish(&s);
}

/* Returns NULL unless both Node IDs are given.  They may be long names, hence
 * the digest, and hash_bytes() differs from one machine to the next. */
char *
pfcp_association_key(struct cursor cp_id, struct cursor up_id)
{
    struct ds s = DS_EMPTY_INITIALIZER;
    uint8_t digest[SHA1_DIGEST_SIZE];
    uint8_t cp_size = cp_id.size;
    struct sha1_ctx sha1;

    if (!cp_id.size || !up_id.size) {
        return NULL;
    }
    sha1_init(&sha1);
    sha1_update(&sha1, &cp_size, 1);
    sha1_update(&sha1, cp_id.data, cp_id.size);
    sha1_update(&sha1, up_id.data, up_id.size);
    sha1_final(&sha1, digest);

    ds_put_cstr(&s, PFCP_KEY_ASSOCIATION);
    put_hex(&s, cursor_over(digest, DIGEST_SIZE));
    return encode_finish(&s);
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
            struct ds s = DS_EMPTY_INITIALIZER;

            ds_put_cstr(&s, PFCP_KEY_CSID);
            put_hex(&s, set.node);
            ds_put_format(&s, "/%d", cursor_u16(&set.csids));
            svec_add_nocopy(keys, encode_finish(&s));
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

/* 'key' may be NULL. */
bool
pfcp_has_key(const struct session *s, const char *key)
{
    for (size_t i = 0; key && i < s->keys.n; i++) {
        if (!strcmp(s->keys.names[i], key)) {
            return true;
        }
    }
    return false;
}

/* Returns true if 'up' is an address of the UP function of 's'. */
bool
pfcp_is_at(const struct session *s, const struct prefix *up)
{
    struct ds start = start_key("pfcp:", up);
    bool found = starts_with(s->name, ds_cstr(&start));

    for (size_t i = 0; !found && i < s->keys.n; i++) {
        found = starts_with(s->keys.names[i], ds_cstr(&start));
    }
    ds_destroy(&start);
    return found;
}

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
