/* SPDX-License-Identifier: Apache-2.0 */

/* A libFuzzer target for the PMIPv6 QoS option.
 *
 * An input is a series of options, read once in each dialect.  What decodes
 * must encode in its own dialect, and mean the same in any that takes it. */

#include <config.h>

#include "learn/pmipv6/qos-option/format.h"
#include "openvswitch/json.h"
#include "openvswitch/ofpbuf.h"
#include "util.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void
assert_same(const struct pmip_option *a, const struct pmip_option *b)
{
    struct json *x = pmip_option_to_json(a, PMIP_RFC_7222);
    struct json *y = pmip_option_to_json(b, PMIP_RFC_7222);

    ovs_assert(json_equal(x, y));
    json_destroy(x);
    json_destroy(y);
}

/* Returns false if 'dialect' refuses 'option'. */
static bool
round_trip(const struct pmip_option *option, struct pmip_dialect dialect)
{
    struct ofpbuf b;

    ofpbuf_init(&b, 0);

    char *error = pmip_option_encode(option, dialect, &b);
    bool ok = !error;
    ovs_assert(ok ? b.size % 4 == 0 : !b.size);
    if (ok) {
        struct cursor c = cursor_over(b.data, b.size);
        struct pmip_option again;

        ovs_assert(!pmip_option_decode(&c, dialect, &again) && !c.size);
        assert_same(option, &again);
    }
    free(error);
    ofpbuf_uninit(&b);
    return ok;
}

static void
read_all(struct cursor c, struct pmip_dialect own, struct pmip_dialect other)
{
    struct pmip_option option;
    char *error;

    while (!(error = pmip_option_decode(&c, own, &option))) {
        ovs_assert(round_trip(&option, own));
        round_trip(&option, other);
    }
    free(error);
}

int
LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct pmip_dialect draft = {true, PMIP_RFC_7222.type};

    read_all(cursor_over(data, size), PMIP_RFC_7222, draft);
    read_all(cursor_over(data, size), draft, PMIP_RFC_7222);
    return 0;
}
