/* SPDX-License-Identifier: Apache-2.0 */

/* "qosmap audit": shows the network in captures, and what is wrong with it. */

#include <config.h>

#include "audit/audit.h"

#include "audit/html/page.h"
#include "audit/text.h"
#include "cli/commands.h"
#include "cli/input.h"
#include "cli/print.h"
#include "lib/output-file.h"
#include "lib/usage.h"
#include "openvswitch/dynamic-string.h"
#include "openvswitch/json.h"

static void
print_report(struct json *report, bool as_json)
{
    if (as_json) {
        print_json(report);
    } else {
        struct ds s = DS_EMPTY_INITIALIZER;

        audit_format(report, &s);
        fputs(ds_cstr(&s), stdout);
        ds_destroy(&s);
        json_destroy(report);
    }
}

/* Exits with a usage error unless the page may go to the file 'name'. */
static void
check_page_name(const struct args *args, const char *name)
{
    const char *profile = args->options[OPTION_PROFILE];
    const char *slash = strrchr(name, '/');
    const char *base = slash ? slash : name;

    /* "--html *.pcap" would take the first capture for the page. */
    if (!*name || !strcmp(name, "-")
        || (strstr(base, ".pcap") && !strstr(base, ".htm"))) {
        usage_error("--html needs the page's name, as in --html audit.html");
    }
    if (profile && output_file_is_input(name, profile)) {
        usage_error("--html would overwrite the profile");
    }
    for (int i = 0; i < args->n_operands; i++) {
        if (output_file_is_input(name, args->operands[i])) {
            usage_error("--html would overwrite a capture");
        }
    }
}

static void
write_page(const struct json *report, FILE *file)
{
    struct ds s = DS_EMPTY_INITIALIZER;

    audit_format_html(report, &s);
    fputs(ds_cstr(&s), file);
    ds_destroy(&s);
}

/* Audits the captures, and prints and writes the report.  Returns NULL, or an
 * error for the caller to free. */
static char *
run_audit(const struct args *args, const struct profile *profile,
          const char *port)
{
    const char *page_name = args->options[OPTION_HTML];
    struct output_file page = {.file = NULL};
    struct json *report;

    /* An audit may take long, so find out first if the page cannot be
     * written. */
    char *error = page_name ? output_file_open(&page, page_name) : NULL;
    if (!error) {
        error = audit_captures(args->operands, args->n_operands, profile, port,
                               &report);
    }
    if (error) {
        free(output_file_close(&page, false));
        return error;
    }

    /* The page comes first, since a pager may end the output early. */
    if (page_name) {
        write_page(report, page.file);
        error = output_file_close(&page, true);
    }
    print_report(report, args->options[OPTION_JSON]);
    return error;
}

int
cmd_audit(const struct args *args)
{
    const char *name = args->options[OPTION_PROFILE];
    struct profile *profile = NULL;

    if (args->options[OPTION_HTML]) {
        check_page_name(args, args->options[OPTION_HTML]);
    }
    if (!name && args->options[OPTION_IN_PORT]) {
        usage_error("--in-port needs --profile");
    }

    char *port = get_in_port(args);
    if (name) {
        struct ds messages = DS_EMPTY_INITIALIZER;

        profile = load_profile(name, &messages);
        print_messages(&messages);
        if (!profile) {
            free(port);
            return EXIT_FAILURE;
        }
        if (!port) {
            warn_of_ports(profile, name);
        }
    }

    char *error = run_audit(args, profile, port);
    profile_destroy(profile);
    free(port);
    return report_error(error);
}
