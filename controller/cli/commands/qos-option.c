/* SPDX-License-Identifier: Apache-2.0 */

/* The command "qos-option", which prints stored sessions as PMIPv6 QoS
 * options, or explains such options. */

#include <config.h>

#include "cli/commands.h"
#include "cli/input.h"
#include "cli/print.h"
#include "cli/session-options.h"
#include "cli/stored-sessions.h"
#include "learn/pmipv6/qos-option/export.h"
#include "learn/pmipv6/qos-option/format.h"
#include "lib/encode.h"
#include "lib/usage.h"
#include "openvswitch/dynamic-string.h"
#include "openvswitch/json.h"
#include "sessions/tunnels/tunnels.h"

static char *
parse_hex(const char *text, struct ofpbuf *bytes)
{
    static const char separators[] = " \t\r\n:";

    for (text += strspn(text, separators); *text;
         text += 2 + strspn(text + 2, separators)) {
        bool ok;
        uint8_t byte = hexits_value(text, 2, &ok);

        if (!ok) {
            return xstrdup("--decode takes pairs of hex digits");
        }
        ofpbuf_put(bytes, &byte, 1);
    }
    return NULL;
}

/* Decodes each option in 'c', and appends it to both 'text' and 'list'.
 * Returns NULL, or an error that the caller must free. */
static char *
decode_all(struct cursor c, struct pmip_dialect dialect, struct ds *text,
           struct json *list)
{
    for (int n = 1; n == 1 || c.size; n++) {
        struct pmip_option option;
        char *why = pmip_option_decode(&c, dialect, &option);

        if (!why) {
            pmip_option_format(&option, dialect, text);
            json_array_add(list, pmip_option_to_json(&option, dialect));
        } else if (option.operation >= N_PMIP_OPERATIONS) {
            fprintf(stderr, "qosmap: option %d: warning: skipped: %s\n", n,
                    why);
            free(why);
        } else {
            char *error = xasprintf("option %d: %s", n, why);

            free(why);
            return error;
        }
    }
    return NULL;
}

/* Prints 'json' or 'text' unless there is an 'error', and takes all three.
 * Returns the exit status. */
static int
print_result(const struct args *args, char *error, struct json *json,
             struct ds *text)
{
    if (!error && args->options[OPTION_JSON]) {
        print_json(json_clone(json));
    } else if (!error) {
        fputs(ds_cstr(text), stdout);
    }
    json_destroy(json);
    ds_destroy(text);
    return report_error(error);
}

static int
decode(const struct args *args, struct pmip_dialect dialect)
{
    struct json *json = json_object_create();
    struct json *list = json_array_create_empty();
    struct ds text = DS_EMPTY_INITIALIZER;
    struct ofpbuf bytes;

    json_object_put(json, "options", list);
    ofpbuf_init(&bytes, 0);

    char *error = parse_hex(args->options[OPTION_DECODE], &bytes);
    if (!error) {
        error = decode_all(cursor_over(bytes.data, bytes.size), dialect, &text,
                           list);
    }
    ofpbuf_uninit(&bytes);
    return print_result(args, error, json, &text);
}

static char *
encode_one(const struct pmip_option *option, struct pmip_dialect dialect,
           struct ds *text, struct json *list, size_t *total)
{
    struct ofpbuf bytes;

    ofpbuf_init(&bytes, 0);

    char *error = pmip_option_encode(option, dialect, &bytes);
    if (!error) {
        char *hex = xzalloc(2 * (size_t) bytes.size + 1);

        encode_hex(hex, bytes.data, bytes.size);
        ds_put_format(text, "    %s\n", hex);
        json_array_add(list, json_string_create_nocopy(hex));
        *total += bytes.size;
    }
    ofpbuf_uninit(&bytes);
    return error;
}

static char *
encode_session(const struct session *s,
               const struct pmip_export_config *config, struct ds *text,
               struct json *list)
{
    struct json *json = json_object_create();
    struct json *options = json_array_create_empty();
    struct json *warnings = json_array_create_empty();
    struct pmip_export export;
    char *error = NULL;
    size_t size = 0;

    pmip_export_init(&export, s, config);
    ds_put_format(text, "%s\n", s->name);
    for (size_t i = 0; !error && i < export.n_options; i++) {
        error = encode_one(&export.options[i], config->dialect, text, options,
                           &size);
    }
    if (size > PMIP_MAX_OPTIONS_SIZE) {
        svec_add_nocopy(&export.warnings,
                        xasprintf("the options take %" PRIuSIZE " bytes, and "
                                  "a Mobility Header has room for %d",
                                  size, PMIP_MAX_OPTIONS_SIZE));
    }
    for (size_t i = 0; i < export.warnings.n; i++) {
        const char *warning = export.warnings.names[i];

        fprintf(stderr, "qosmap: %s: warning: %s\n", s->name, warning);
        json_array_add(warnings, json_string_create(warning));
    }
    pmip_export_destroy(&export);

    json_object_put_string(json, "name", s->name);
    json_object_put(json, "options", options);
    json_object_put(json, "warnings", warnings);
    json_array_add(list, json);
    return error;
}

/* Gives 'flow' the 5QI and ARP that it lacks, from the first flow of 'other'
 * that certainly matches all the packets of 'flow'. */
static void
borrow_qos(struct session_flow *flow, const struct claim *other)
{
    for (size_t i = 0; i < other->session->n_flows; i++) {
        const struct session_flow *f = &other->session->flows[i];

        if (tunnel_id_equals(&f->tunnel, &flow->tunnel)
            && f->at_sender == other->at_sender
            && (f->qfi == flow->qfi || f->qfi == SESSION_ANY_QFI)
            && (!f->filter || session_flows_share_filter(f, flow))) {
            flow->qos.qi = flow->qos.qi ? flow->qos.qi : f->qos.qi;
            if (!flow->qos.arp) {
                flow->qos.arp = f->qos.arp;
                flow->may_preempt |= f->may_preempt;
                flow->not_preemptable |= f->not_preemptable;
            }
            return;
        }
    }
}

/* Returns a copy of 'original' with what the other sessions of its tunnels
 * add: PFCP has the filters and the DNN, but not the 5QI or the ARP. */
static struct session *
complete(const struct session *original, const struct tunnels *tunnels)
{
    struct session *s = session_clone(original);

    for (size_t i = 0; i < s->n_flows; i++) {
        struct session_flow *flow = &s->flows[i];
        size_t n;
        struct claim *claims = tunnels_get_claims(tunnels, &flow->tunnel, &n);

        /* If the session's own claim is not among them, the TEID has passed to
         * another subscriber. */
        bool counts = false;
        for (size_t j = 0; j < n; j++) {
            counts |= claims[j].session == original
                      && claims[j].at_sender == flow->at_sender;
        }
        while (counts && n--) {
            const struct session *other = claims[n].session;

            if (other != original) {
                borrow_qos(flow, &claims[n]);
                s->dnn = s->dnn ? s->dnn : nullable_xstrdup(other->dnn);
            }
        }
        free(claims);
    }
    return s;
}

static int
encode_matches(const struct args *args, const struct session_filter *filter,
               const struct pmip_export_config *config)
{
    struct json *json = json_object_create();
    struct json *list = json_array_create_empty();
    struct ds text = DS_EMPTY_INITIALIZER;
    struct catalog catalog;
    struct tunnels tunnels;
    long long int n_bad = 0;
    size_t n;

    catalog_init(&catalog);
    tunnels_init(&tunnels, &catalog);

    char *error =
        stored_load(args, filter, SELECT_CLAIMANTS, &catalog, &n_bad);
    const struct session **all = catalog_list(&catalog, &n);
    for (size_t i = 0; !error && i < n; i++) {
        if (session_filter_matches(filter, all[i], NULL)) {
            struct session *s = complete(all[i], &tunnels);

            error = encode_session(s, config, &text, list);
            session_destroy(s);
        }
    }
    free(all);
    tunnels_destroy(&tunnels);
    catalog_destroy(&catalog);

    json_object_put(json, "sessions", list);
    json_object_put(json, "bad_rows", json_integer_create(n_bad));
    return print_result(args, error, json, &text);
}

static int
encode_by_profile(const struct args *args, const struct session_filter *filter,
                  struct pmip_export_config config)
{
    struct profile *profile = get_profile(args);

    if (!profile) {
        return EXIT_FAILURE;
    }
    if (profile->n_rules || profile->n_boundaries || profile->qi_from_dscp) {
        fprintf(stderr,
                "qosmap: %s: warning: the options leave out its rules, "
                "boundaries and 5qi-from-dscp\n",
                args->operands[0]);
    }
    config.profile = profile;

    int status = encode_matches(args, filter, &config);
    profile_destroy(profile);
    return status;
}

static int
encode(const struct args *args, struct pmip_dialect dialect)
{
    struct pmip_export_config config = {.dialect = dialect};
    struct session_filter filter;

    session_filter_parse(args, &filter);
    config.first_id =
        option_to_number(args, OPTION_REQUEST_ID, 0, UINT8_MAX, 0);
    if (args->n_operands) {
        return encode_by_profile(args, &filter, config);
    }
    config.preset = get_preset(args);
    return encode_matches(args, &filter, &config);
}

static void
check_options(const struct args *args)
{
    const char *const *o = args->options;
    int n_given = args->n_operands;

    for (int id = 0; id < N_OPTIONS; id++) {
        n_given += o[id] && id != OPTION_DRAFT && id != OPTION_JSON;
    }
    if (o[OPTION_DECODE] && n_given > 1) {
        usage_error("--decode goes only with --draft and --json");
    }
    if (args->n_operands && o[OPTION_PRESET]) {
        usage_error("give either a PROFILE or --preset");
    }
    if (o[OPTION_DRAFT] && o[OPTION_REQUEST_ID]) {
        usage_error("the draft has no request IDs");
    }
}

int
cmd_qos_option(const struct args *args)
{
    struct pmip_dialect dialect = PMIP_RFC_7222;

    check_options(args);
    if (args->options[OPTION_DRAFT]) {
        dialect.is_draft = true;
        dialect.type =
            option_to_number(args, OPTION_DRAFT, PMIP_MIN_TYPE, UINT8_MAX, 0);
    }
    return args->options[OPTION_DECODE] ? decode(args, dialect)
                                        : encode(args, dialect);
}
