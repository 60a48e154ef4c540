/* SPDX-License-Identifier: Apache-2.0 */

/* "qosmap export queues": prints a scheduler that fits a profile's DSCPs. */

#include <config.h>

#include "cli/commands.h"
#include "cli/input.h"
#include "cli/print.h"
#include "export/ios-xe.h"
#include "export/junos.h"
#include "export/linux.h"
#include "lib/suggest.h"
#include "lib/usage.h"
#include "openvswitch/dynamic-string.h"
#include "util.h"

/* At this rate, the smallest share is 1 kbit/s. */
#define MIN_KBPS 100

static const struct format {
    const char *name;
    char *(*export)(const struct queue_plan *, const char *dev, struct ds *);
    void (*check)(const struct profile *, struct diags *); /* May be NULL. */
} formats[] = {
    {"tc", export_tc, NULL},
    {"ovs", export_ovs, export_ovs_check},
    {"cisco", export_ios_xe, NULL},
    {"junos", export_junos, NULL},
};

static const struct format *
find_format(const char *name)
{
    struct suggestion s = {.word = name};

    for (size_t i = 0; i < ARRAY_SIZE(formats); i++) {
        if (!strcasecmp(formats[i].name, name)) {
            return &formats[i];
        }
    }
    for (size_t i = 0; i < ARRAY_SIZE(formats); i++) {
        suggestion_offer(&s, formats[i].name);
    }
    usage_error("unknown format \"%s\"; %s", name, suggestion_finish(&s));
}

/* Returns 'text' in kbit/s.  It is a rate as in a profile, or one whose unit
 * is cut short, as in "100mbit" and "1G". */
static uint32_t
parse_rate(const char *text)
{
    static const struct unit_spec spec = RATE_SPEC("rate");
    static const char *const endings[] = {"", "/s", "bit/s"};
    struct diags ignored = {.n = 0};
    uint32_t kbps = 0;

    /* A bare number could be in any unit. */
    bool has_unit = text[strspn(text, "0123456789. ")];
    for (size_t i = 0; has_unit && !kbps && i < ARRAY_SIZE(endings); i++) {
        struct node node = {.type = NODE_SCALAR,
                            .text = xasprintf("%s%s", text, endings[i])};

        read_with_unit(&ignored, &node, &spec, &kbps);
        free(node.text);
    }
    diags_destroy(&ignored);
    if (kbps < MIN_KBPS) {
        usage_error("--rate takes bits per second with a unit, from 100kbps "
                    "to 4000Gbps, as in 100Mbps, 100mbit or 1G");
    }
    return kbps;
}

int
cmd_export(const struct args *args)
{
    if (strcasecmp(args->operands[0], "queues") != 0) {
        usage_error("only queues can be exported: qosmap export queues "
                    "PROFILE --format F --dev DEV --rate RATE");
    }

    const struct format *format = find_format(args->options[OPTION_FORMAT]);
    uint32_t kbps = parse_rate(args->options[OPTION_RATE]);
    struct args rest = {.operands = &args->operands[1], .n_operands = 1};
    struct profile *profile = get_profile(&rest);
    if (!profile) {
        return EXIT_FAILURE;
    }

    struct ds s = DS_EMPTY_INITIALIZER;
    struct diags warnings = {.n = 0};
    struct queue_plan plan;

    queue_plan_init(&plan, profile, kbps, &warnings);
    if (format->check) {
        format->check(profile, &warnings);
    }
    profile_destroy(profile);
    print_diags(&warnings, rest.operands[0]);

    char *error = format->export(&plan, args->options[OPTION_DEV], &s);
    if (error) {
        usage_error("%s", error);
    }
    fputs(ds_cstr(&s), stdout);
    ds_destroy(&s);
    return EXIT_SUCCESS;
}
