/* SPDX-License-Identifier: Apache-2.0 */

/* "qosmap reflections": lists or flushes a switch's reflective QoS rules.  It
 * prints each rule on arrival, since there may be millions. */

#include <config.h>

#include "cli/commands.h"
#include "cli/print.h"
#include "fatal-signal.h"
#include "lib/json-put.h"
#include "lib/usage.h"
#include "openvswitch/dynamic-string.h"
#include "profile/rule.h"
#include "qosmap/dscp.h"
#include "targets/bridge.h"
#include "util.h"

struct printer {
    struct prefix ue_network; /* Version 0 for any UE. */
    bool as_json;
    uint64_t n_printed;
    struct ds line;
};

/* A rule's key, unpacked.  An absent number is -1, and an absent address has
 * version 0. */
struct rule_fields {
    const char *kind;
    int protocol;
    struct prefix ue;
    int ue_port;
    struct prefix remote;
    int64_t remote_port;
    int64_t spi;
};

static struct rule_fields
get_fields(const struct reflect_key *key)
{
    static const char *const kinds[] = {
        [REFLECT_KIND_FLOW] = "flow",
        [REFLECT_KIND_ESP_PEER] = "esp-peer",
        [REFLECT_KIND_DOWNLINK_SA] = "downlink-sa",
        [REFLECT_KIND_UPLINK_SA] = "uplink-sa",
    };
    bool has_ue = key->kind != REFLECT_KIND_UPLINK_SA;
    bool has_spi = key->kind == REFLECT_KIND_DOWNLINK_SA || !has_ue;
    bool has_ports = protocol_has_ports(key->protocol);

    return (struct rule_fields) {
        .kind = key->kind < ARRAY_SIZE(kinds) ? kinds[key->kind] : "unknown",
        .protocol = has_ue ? key->protocol : -1,
        .ue = has_ue ? prefix_from_mapped(key->ue) : (struct prefix) {0},
        .ue_port = has_ports ? key->ue_port : -1,
        .remote = prefix_from_mapped(key->remote),
        .remote_port = has_ports && !has_spi ? (int64_t) key->remote_id : -1,
        .spi = has_spi ? (int64_t) key->remote_id : -1};
}

static void
format_end(const char *name, const struct prefix *address, int64_t port,
           struct ds *s)
{
    if (address->version) {
        ds_put_format(s, " %s-address=", name);
        prefix_format(address, s);
    }
    if (port >= 0) {
        ds_put_format(s, " %s-port=%" PRId64, name, port);
    }
}

/* Appends " KEY=WORD" or, if 'word' is NULL, " KEY=NUMBER" to 's'.  Appends
 * nothing for a negative 'number'. */
static void
format_word(const char *key, const char *word, int number, struct ds *s)
{
    if (word) {
        ds_put_format(s, " %s=%s", key, word);
    } else if (number >= 0) {
        ds_put_format(s, " %s=%d", key, number);
    }
}

static void
format_text(const struct listed_rule *rule, const struct rule_fields *f,
            struct ds *s)
{
    const struct keyword *protocol = protocol_spec.words;

    while (protocol->name && (int) protocol->value != f->protocol) {
        protocol++;
    }
    ds_put_cstr(s, f->kind);
    format_word("protocol", protocol->name, f->protocol, s);
    format_end("ue", &f->ue, f->ue_port, s);
    format_end("remote", &f->remote, f->remote_port, s);
    if (f->spi >= 0) {
        ds_put_format(s, " spi=0x%08" PRIx64, f->spi);
    }
    format_word("dscp", dscp_to_name(rule->dscp), rule->dscp, s);
    ds_put_format(s, " idle-seconds=%u\n", rule->idle_seconds);
}

static void
put_number(struct json *json, const char *name, int64_t n)
{
    json_object_put(json, name,
                    n < 0 ? json_null_create() : json_integer_create(n));
}

static void
format_json(const struct listed_rule *rule, const struct rule_fields *f,
            struct ds *s)
{
    struct json *json = json_object_create();

    json_object_put_string(json, "kind", f->kind);
    put_number(json, "protocol", f->protocol);
    json_put_prefix(json, "ue_address", f->ue);
    put_number(json, "ue_port", f->ue_port);
    json_put_prefix(json, "remote_address", f->remote);
    put_number(json, "remote_port", f->remote_port);
    put_number(json, "spi", f->spi);
    put_number(json, "dscp", rule->dscp);
    put_number(json, "idle_seconds", rule->idle_seconds);
    json_to_ds(json, JSSF_SORT, s);
    json_destroy(json);
}

#define JSON_START "{\"rules\": ["

static bool
print_rule(const struct listed_rule *rule, void *printer)
{
    struct rule_fields f = get_fields(&rule->key);
    struct printer *p = printer;

    if (p->ue_network.version && !prefix_covers(&p->ue_network, &f.ue)) {
        return true;
    }
    ds_clear(&p->line);
    if (p->as_json) {
        ds_put_cstr(&p->line, p->n_printed ? ",\n" : JSON_START "\n");
        format_json(rule, &f, &p->line);
    } else {
        format_text(rule, &f, &p->line);
    }
    p->n_printed++;
    return fputs(ds_cstr(&p->line), stdout) != EOF;
}

static char *
list_rules(struct bridge *bridge, struct printer *p)
{
    struct installer *installer = bridge_find_datapath(bridge);
    char *problem =
        installer->class->datapath->list_rules(installer, print_rule, p);
    char *error =
        problem ? xasprintf("%s: %s", bridge->channel.name, problem) : NULL;

    if (!error && p->as_json) {
        puts(p->n_printed ? "\n]}" : JSON_START "]}");
    }
    ds_destroy(&p->line);
    free(problem);
    return error;
}

static bool
has_reflective_rules(const struct target_class *target)
{
    return target->installer->datapath != NULL;
}

int
cmd_reflections(const struct args *args)
{
    const char *name = args->options[OPTION_BRIDGE];
    struct printer p = {.as_json = args->options[OPTION_JSON]};
    bool flush = args->options[OPTION_FLUSH];
    struct bridge bridge;

    if (flush && (args->options[OPTION_UE_ADDRESS] || p.as_json)) {
        usage_error("--flush ends all rules and lists none, so --ue-address "
                    "and --json do not go with it");
    }
    option_to_prefix(args, OPTION_UE_ADDRESS, &p.ue_network);
    fatal_ignore_sigpipe();

    char *error = bridge_open(&bridge, name);
    error = error ? error : bridge_do(&bridge, flush ? JOB_FLUSH : JOB_COUNT);
    if (!error && !bridge_find_datapath(&bridge)) {
        char *names = target_list_names(has_reflective_rules, NULL);

        error = xasprintf("%s: it has no reflective rules, which need the "
                          "target %s",
                          name, names);
        free(names);
    }
    if (!error && flush) {
        printf("%s: flushed\n", name);
    } else if (!error) {
        error = list_rules(&bridge, &p);
    }
    bridge_destroy(&bridge);
    return report_error(error);
}
