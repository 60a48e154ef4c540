/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "openvswitch/ofpbuf.h"
#include "profile/profile.h"
#include "random.h"
#include "tests/unit/unit.h"

/* Returns the bytes in a block of just their size, so that the sanitizer sees
 * any read beyond them. */
uint8_t *
from_hex(const char *hex, size_t *size)
{
    struct ofpbuf b;

    ofpbuf_init(&b, 0);
    assert_int_equal(*ofpbuf_put_hex(&b, hex, size), '\0');

    uint8_t *data = xmemdup(b.data, b.size);
    ofpbuf_uninit(&b);
    return data;
}

/* Changes up to three bytes at random. */
void
mutate(uint8_t *data, size_t size)
{
    for (int n = random_range(4); size && n > 0; n--) {
        data[random_range((int) size)] =
            random_range(2) ? random_uint8() : random_range(8);
    }
}

struct profile *
must_parse(const char *text)
{
    struct diags diags = {.n = 0};
    struct profile *profile = profile_parse(text, strlen(text), &diags);

    if (!profile) {
        fail_msg("%s in:\n%s", diags.items[0].message, text);
    }
    return profile;
}

int
main(void)
{
    random_set_seed(1);
    return test_parse() + test_mark() + test_burst() + test_shortcuts()
               + test_lookup() + test_profile() + test_policy() + test_slots()
               + test_match_text() + test_capture() + test_gtpv2c()
               + test_pfcp() + test_flat_index() + test_flow_cache()
               + test_flow_use() + test_graph() + test_capacity()
               + test_packet_filter() + test_gro() + test_journal()
           != 0;
}
