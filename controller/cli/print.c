/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "cli/print.h"

#include "lib/diag.h"
#include "openvswitch/dynamic-string.h"
#include "openvswitch/json.h"
#include "util.h"

/* Prints and frees 'error', if there is one.  Returns the exit status. */
int
report_error(char *error)
{
    if (!error) {
        return EXIT_SUCCESS;
    }
    fprintf(stderr, "qosmap: %s\n", error);
    free(error);
    return EXIT_FAILURE;
}

void
print_json(struct json *json)
{
    char *text = json_to_string(json, JSSF_PRETTY | JSSF_SORT);

    puts(text);
    free(text);
    json_destroy(json);
}

void
print_messages(struct ds *messages)
{
    fputs(ds_cstr(messages), stderr);
    ds_destroy(messages);
}

void
print_diags(struct diags *diags, const char *file_name)
{
    struct ds s = DS_EMPTY_INITIALIZER;

    diags_format(diags, file_name, &s);
    diags_destroy(diags);
    print_messages(&s);
}
