/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "cli/session-options.h"

#include "lib/usage.h"
#include "util.h"

static enum origin
parse_origin(const char *text)
{
    enum origin origin = origin_from_name(text);

    if (origin == N_ORIGINS) {
        usage_error("--origin must be " ORIGIN_NAMES);
    }
    return origin;
}

static void
parse_dnn(const char *text, char dnn[SESSION_MAX_DNN + 1])
{
    struct session s = {.dnn = NULL};

    if (!session_set_dnn(&s, cursor_over(text, strlen(text)))) {
        usage_error("--dnn must be 1 to %d characters of printable ASCII",
                    SESSION_MAX_DNN);
    }
    ovs_strlcpy(dnn, s.dnn, SESSION_MAX_DNN + 1);
    free(s.dnn);
}

/* Parses the options in 'args' into '*f'.  Exits if an option is not valid. */
void
session_filter_parse(const struct args *args, struct session_filter *f)
{
    const char *const *options = args->options;
    enum option_id key =
        options[OPTION_GRE_KEY] ? OPTION_GRE_KEY : OPTION_TEID;
    const char *reflective = options[OPTION_REFLECTIVE];

    if (options[OPTION_GRE_KEY] && options[OPTION_TEID]) {
        usage_error("give either --teid or --gre-key");
    }
    if (reflective && strcasecmp(reflective, "on") != 0
        && strcasecmp(reflective, "off") != 0) {
        usage_error("--reflective must be on or off");
    }
    *f = (struct session_filter) {
        .name = options[OPTION_NAME],
        .origin = options[OPTION_ORIGIN] ? parse_origin(options[OPTION_ORIGIN])
                                         : N_ORIGINS,
        .node = options[OPTION_NODE],
        .has_reflective = reflective,
        .reflective = reflective && !strcasecmp(reflective, "on"),
        .has_teid = options[key],
        .teid = option_to_number(args, key, 0, UINT32_MAX, 0),
        .realm = key == OPTION_GRE_KEY ? REALM_GRE : REALM_GTPU,
        .qfi = option_to_number(args, OPTION_QFI, 0, GTPU_QFI_MAX,
                                SESSION_ANY_QFI),
        .qos.qi = option_to_number(args, OPTION_QI, 1, QI_MAX, 0),
        .qos.arp = option_to_number(args, OPTION_ARP, 1, ARP_MAX, 0),
    };
    if (options[OPTION_DNN]) {
        parse_dnn(options[OPTION_DNN], f->dnn);
    }
    option_to_prefix(args, OPTION_ADDRESS, &f->address);
    option_to_prefix(args, OPTION_UE_ADDRESS, &f->ue_address);
}
