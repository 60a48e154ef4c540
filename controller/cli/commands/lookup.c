/* SPDX-License-Identifier: Apache-2.0 */

/* "qosmap lookup": shows how a profile or a preset marks a 5QI, QFI or
 * DSCP. */

#include <config.h>

#include "cli/commands.h"
#include "cli/input.h"
#include "cli/lookup-output.h"
#include "cli/print.h"
#include "lib/usage.h"
#include "util.h"

static void
check_options(const struct args *args)
{
    const char *const *o = args->options;

    if (!!o[OPTION_QI] + !!o[OPTION_QFI] + !!o[OPTION_DSCP] > 1) {
        usage_error("give only one of --5qi, --qfi and --dscp");
    }
    if (args->n_operands && o[OPTION_PRESET]) {
        usage_error("give either a PROFILE or --preset");
    }
    if (!args->n_operands
        && (o[OPTION_QFI] || o[OPTION_ARP] || o[OPTION_DNN])) {
        usage_error("--qfi, --arp and --dnn need a PROFILE");
    }
    if (o[OPTION_ARP] && !o[OPTION_QI]) {
        usage_error("--arp needs --5qi");
    }
}

static unsigned int
get_dscp(const struct args *args)
{
    int dscp = dscp_from_name(args->options[OPTION_DSCP]);

    return dscp >= 0 ? (unsigned int) dscp
                     : option_to_number(args, OPTION_DSCP, 0, DSCP_MAX, 0);
}

static struct qos
get_qos(const struct args *args)
{
    return (struct qos) {option_to_number(args, OPTION_QI, 1, QI_MAX, 0),
                         option_to_number(args, OPTION_ARP, 1, ARP_MAX, 0)};
}

static char *
look_in_profile(const struct args *args, const struct profile *profile)
{
    struct lookup lookup = {.json = args->options[OPTION_JSON]};
    const char *name = args->options[OPTION_DNN];
    char *error = NULL;
    const struct dnn *dnn =
        name ? dnn_find(profile->dnns, profile->n_dnns, name, &error) : NULL;

    if (error) {
        return error;
    }
    lookup.table = profile_dnn_table(profile, dnn);
    if (args->options[OPTION_QI]) {
        lookup_print_class(&lookup, get_qos(args));
    } else if (args->options[OPTION_QFI]) {
        lookup_print_class(
            &lookup, profile->qos_of_qfi[option_to_number(args, OPTION_QFI, 0,
                                                          GTPU_QFI_MAX, 0)]);
    } else if (!args->options[OPTION_DSCP]) {
        lookup_print_profile(&lookup, profile);
    } else if (profile->qi_from_dscp) {
        lookup_print_class(
            &lookup,
            (struct qos) {profile->qi_from_dscp->qi_of_dscp[get_dscp(args)],
                          0});
    } else {
        return xstrdup("the profile takes no 5QI from a DSCP; add "
                       "\"5qi-from-dscp: ietf\", or leave out the profile");
    }
    return NULL;
}

static void
look_in_preset(const struct args *args)
{
    struct lookup lookup = {.preset = get_preset(args),
                            .json = args->options[OPTION_JSON]};

    if (args->options[OPTION_QI]) {
        lookup_print_class(&lookup, get_qos(args));
    } else if (args->options[OPTION_DSCP]) {
        lookup_print_dscp(&lookup, get_dscp(args));
    } else {
        lookup_print_preset(&lookup);
    }
}

int
cmd_lookup(const struct args *args)
{
    check_options(args);
    if (!args->n_operands) {
        look_in_preset(args);
        return EXIT_SUCCESS;
    }

    struct profile *profile = get_profile(args);
    int status =
        profile ? report_error(look_in_profile(args, profile)) : EXIT_FAILURE;
    profile_destroy(profile);
    return status;
}
