/* SPDX-License-Identifier: Apache-2.0 */

/* A libFuzzer target for "qosmap audit".  The input is IP packets, each behind
 * 16 bits: a pause in units of 4 seconds in the top 4, and its length in the
 * rest.  The reasons must add up to the G-PDUs without a class, and the
 * drafted profile must have no error or warning. */

#include <config.h>

#include "audit/audit.h"

#include <sys/mman.h>
#include <unistd.h>

#include "audit/draft/draft.h"
#include "audit/html/page.h"
#include "audit/text.h"
#include "lib/cursor.h"
#include "lib/json-member.h"
#include "openvswitch/dynamic-string.h"
#include "openvswitch/vlog.h"
#include "policy/lint/lint.h"
#include "profile/profile.h"
#include "util.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* Returns a file descriptor for a pcap file with the packets of 'c'. */
static int
make_capture(struct cursor c)
{
    static const uint32_t header[] = {0xa1b2c3d4, 0x40002, 0, 0, 65535, 101};
    struct ds s = DS_EMPTY_INITIALIZER;
    int fd = memfd_create("capture", 0);
    uint32_t now = 1700000000;

    ds_put_buffer(&s, (const char *) header, sizeof header);
    while (c.size > 2) {
        uint16_t word = cursor_u16(&c);
        struct cursor packet = cursor_take(&c, MIN(word & 0xfffU, c.size));
        uint32_t record[] = {now += 4 * (word >> 12), 0, packet.size,
                             packet.size};

        ds_put_buffer(&s, (const char *) record, sizeof record);
        ds_put_buffer(&s, (const char *) packet.data, packet.size);
    }
    ovs_assert(write(fd, s.string, s.length) == (ssize_t) s.length);
    ds_destroy(&s);
    return fd;
}

static void
check_draft(const struct json *report)
{
    struct ds yaml = DS_EMPTY_INITIALIZER;
    struct diags diags = {.n = 0};

    draft_format(report, NULL, &yaml);

    struct profile *profile = profile_parse(yaml.string, yaml.length, &diags);
    if (profile) {
        policy_lint(profile, &diags);
    }
    if (diags.n) {
        ovs_abort(0, "%s\n%s", diags.items[0].message, ds_cstr(&yaml));
    }
    profile_destroy(profile);
    diags_destroy(&diags);
    ds_destroy(&yaml);
}

int
LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    int fd = make_capture(cursor_over(data, size));
    char *name = xasprintf("/dev/fd/%d", fd);
    struct ds text = DS_EMPTY_INITIALIZER;
    const struct json *reason;
    struct json *report;
    long long int n = 0;

    vlog_set_levels(NULL, VLF_ANY_DESTINATION, VLL_OFF);
    ovs_assert(!audit_captures(&name, 1, NULL, NULL, &report));
    JSON_FOR_EACH (reason, json_member(report, "reasons")) {
        n += json_member_integer(reason, "packets", -1);
    }
    ovs_assert(n == json_member_integer(report, "unclassified", -1));

    audit_format(report, &text);
    for (const char *c = ds_cstr(&text); *c; c++) {
        ovs_assert(*c == '\n' || (*c >= ' ' && *c <= '~'));
    }
    audit_format_html(report, &text);
    check_draft(report);

    ds_destroy(&text);
    json_destroy(report);
    free(name);
    close(fd);
    return 0;
}
