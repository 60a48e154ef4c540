/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/userspace/match/gtpu-odp.h"

#include <errno.h>

#include "netlink.h"
#include "odp-util.h"
#include "openvswitch/dynamic-string.h"
#include "ovs-ext/userspace/match/gtpu-field.h"

#define PREFIX "gtpu("

static const struct gtpu_key *
key_from_attr(const struct nlattr *a)
{
    bool ok = a && nl_attr_get_size(a) == sizeof(struct gtpu_key);

    return ok ? nl_attr_get(a) : NULL;
}

static void
key_to_attr(const struct gtpu_key *key, struct ofpbuf *b)
{
    nl_msg_put_unspec(b, OVS_KEY_ATTR_GTPU, key, sizeof *key);
}

/* Appends to 'b' the attribute for 'data', which is the flow or the mask in
 * 'parms'.  Appends nothing if the GTP-U parts of 'data' and of the mask are
 * both all zeros. */
void
gtpu_odp_put(const struct odp_flow_key_parms *parms, const struct flow *data,
             struct ofpbuf *b)
{
    if (parms->support.gtpu
        && (!gtpu_key_is_zero(&data->gtpu)
            || (parms->mask && !gtpu_key_is_zero(&parms->mask->gtpu)))) {
        key_to_attr(&data->gtpu, b);
    }
}

/* Copies the attribute, if 'key' has it, into 'flow'. */
void
gtpu_odp_get(const struct nlattr *key, size_t key_len, struct flow *flow)
{
    const struct nlattr *a = nl_attr_find__(key, key_len, OVS_KEY_ATTR_GTPU);
    const struct gtpu_key *gtpu = key_from_attr(a);

    if (gtpu) {
        flow->gtpu = *gtpu;
    }
}

/* Appends the classes that 'mask' covers.  They mean nothing to another switch
 * or after a change of the flows, so gtpu_odp_parse() does not take them. */
static void
format_classes(const struct gtpu_classes *key, const struct gtpu_classes *mask,
               struct ds *s)
{
    if (!key->generation || !mask->generation) {
        return;
    }
    ds_put_format(s, "searches=%" PRIu32 ",", key->generation);
    for (int i = 0; i < GTPU_N_SEARCHES; i++) {
        if (mask->best[i]) {
            ds_put_format(s, "class%d=%" PRIu32 ",", i, key->best[i]);
        }
    }
    if (mask->shared) {
        ds_put_format(s, "shared_class=%#" PRIx64 ",", key->shared);
    }
}

void
gtpu_odp_format(const struct nlattr *a, const struct nlattr *mask,
                struct ds *s)
{
    const struct gtpu_key *key = key_from_attr(a);
    const struct gtpu_key *bits = key_from_attr(mask);

    ds_put_cstr(s, PREFIX);
    if (key) {
        gtpu_key_format(key, bits, s);
        if (bits) {
            format_classes(&key->classes, &bits->classes, s);
        }
        ds_chomp(s, ',');
    } else {
        ds_put_cstr(s, "bad key length");
    }
    ds_put_char(s, ')');
}

/* If 's' starts with what gtpu_odp_format() writes, appends it to 'key' and to
 * 'mask', if nonnull, and returns its length.  Returns 0 if 's' starts with
 * something else, and -EINVAL if it is malformed. */
int
gtpu_odp_parse(const char *s, struct ofpbuf *key, struct ofpbuf *mask)
{
    if (strncmp(s, PREFIX, strlen(PREFIX)) != 0) {
        return 0;
    }

    const char *start = s + strlen(PREFIX);
    const char *end = strchr(start, ')');
    if (!end) {
        return -EINVAL;
    }

    struct gtpu_key value;
    struct gtpu_key bits;
    char *fields = xmemdup0(start, end - start);
    bool ok = gtpu_key_parse(fields, &value, &bits);
    free(fields);
    if (!ok) {
        return -EINVAL;
    }

    key_to_attr(&value, key);
    if (mask) {
        key_to_attr(&bits, mask);
    }
    return (int) (end + 1 - s);
}
