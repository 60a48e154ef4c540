/* SPDX-License-Identifier: Apache-2.0 */

/* The command "session-add".  It reads the session's row, merges the command
 * line into it, and writes it back on condition that nobody has changed it
 * meanwhile. */

#include <config.h>

#include "cli/commands.h"
#include "cli/print.h"
#include "cli/session-db.h"
#include "cli/session-options.h"
#include "lib/json-member.h"
#include "lib/usage.h"
#include "openvswitch/dynamic-string.h"
#include "openvswitch/json.h"
#include "sessions/model/flow-text.h"
#include "sessions/store/op.h"
#include "timeval.h"
#include "util.h"

#define MAX_NAME 255
#define MAX_ATTEMPTS 100

static const enum option_id ambr_options[N_DIRECTIONS] = {
    [UPLINK] = OPTION_UPLINK_AMBR,
    [DOWNLINK] = OPTION_DOWNLINK_AMBR,
};

static const enum option_id node_ambr_options[N_DIRECTIONS] = {
    [UPLINK] = OPTION_NODE_UPLINK_AMBR,
    [DOWNLINK] = OPTION_NODE_DOWNLINK_AMBR,
};

static enum direction
parse_direction(const char *text)
{
    for (enum direction d = 0; text && d < N_DIRECTIONS; d++) {
        if (!strcasecmp(text, direction_name(d))) {
            return d;
        }
    }
    if (text) {
        usage_error("--direction must be uplink or downlink");
    }
    return DIRECTION_UNKNOWN;
}

static bool
is_text(const char *text, size_t max)
{
    size_t length = 0;

    while (text[length] >= ' ' && text[length] <= '~') {
        length++;
    }
    return !text[length] && length <= max;
}

static void
check_label(const char *option, const char *text)
{
    if (text && !is_text(text, SESSION_MAX_LABEL)) {
        usage_error("--%s must be at most %d characters of printable ASCII",
                    option, SESSION_MAX_LABEL);
    }
}

static void
check_name(const char *name)
{
    if (!*name || !is_text(name, MAX_NAME)) {
        usage_error("--name must be 1 to %d characters of printable ASCII",
                    MAX_NAME);
    }
    for (enum origin origin = 0; origin < ORIGIN_STATIC; origin++) {
        const char *prefix = origin_name(origin);
        size_t length = strlen(prefix);

        if (!strncmp(name, prefix, length) && name[length] == ':') {
            usage_error("names that start with \"%s:\" are for learned "
                        "sessions; give another --name",
                        prefix);
        }
    }
}

static void
check_flow_options(const struct args *args, const struct session_filter *f)
{
    if (!f->address.version || !f->has_teid) {
        usage_error("give --address and --teid, or a flow as in "
                    "address=192.0.2.10,teid=0x1234,5qi=9");
    }
    if (strchr(args->options[OPTION_ADDRESS], '/')) {
        usage_error("--address must be the IP address where the tunnel ends");
    }
    if (f->realm == REALM_GRE && !args->options[OPTION_DIRECTION]) {
        usage_error("--gre-key needs --direction");
    }
}

static void
check_options(const struct args *args, const struct session_filter *f)
{
    bool has_flow =
        session_filter_has_flow(f) || args->options[OPTION_DIRECTION];

    if (args->n_operands && has_flow) {
        usage_error("give flows either as operands or with options");
    }
    if (!args->n_operands && (has_flow || !f->name)) {
        check_flow_options(args, f);
    }
    check_label("ambr-group", args->options[OPTION_AMBR_GROUP]);
    check_label("node", f->node);
    if (f->name) {
        check_name(f->name);
    }
}

/* Returns the first QoS flow of 's' for the same packets as 'flow', or NULL.
 */
static struct session_flow *
find_flow(const struct session *s, const struct session_flow *flow)
{
    for (size_t i = 0; i < s->n_flows; i++) {
        struct session_flow *f = &s->flows[i];

        if (tunnel_id_equals(&f->tunnel, &flow->tunnel) && f->qfi == flow->qfi
            && session_flows_share_filter(f, flow)) {
            return f;
        }
    }
    return NULL;
}

static char *
parse_operands(const struct args *args, struct session *given)
{
    for (int i = 0; i < args->n_operands; i++) {
        char *error = session_parse_flow(given, args->operands[i]);

        if (error) {
            return error;
        }
        if (find_flow(given, &given->flows[i]) != &given->flows[i]) {
            return xasprintf("\"%s\" has the tunnel, QFI and filter of an "
                             "earlier flow; remove one",
                             args->operands[i]);
        }
    }
    return NULL;
}

static char *
default_name(const struct tunnel_id *tunnel)
{
    struct prefix address = tunnel_id_address(tunnel);
    struct ds name = DS_EMPTY_INITIALIZER;

    ds_put_format(&name, "%s:", origin_name(ORIGIN_STATIC));
    prefix_format(&address, &name);
    if (tunnel_id_has_ue(tunnel)) {
        struct prefix ue = tunnel_id_ue(tunnel);

        ds_put_cstr(&name, ":ue-");
        prefix_format(&ue, &name);
    } else {
        ds_put_format(&name, ":%s0x%" PRIx32,
                      tunnel->realm == REALM_GRE ? "gre-" : "", tunnel->teid);
    }
    return ds_steal_cstr(&name);
}

static void
take_rates(const struct args *args, const enum option_id ids[N_DIRECTIONS],
           uint32_t kbps[N_DIRECTIONS])
{
    for (int i = 0; i < N_DIRECTIONS; i++) {
        kbps[i] = option_to_number(args, ids[i], 0, UINT32_MAX, 0);
    }
}

/* Parses the command line into a session, which it stores in '*givenp' even on
 * failure.  Returns NULL, or an error for the caller to free. */
static char *
parse_session(const struct args *args, struct session **givenp)
{
    enum direction direction =
        parse_direction(args->options[OPTION_DIRECTION]);
    uint32_t ambr_kbps[N_DIRECTIONS];
    uint32_t node_ambr_kbps[N_DIRECTIONS];
    struct session_filter f;

    session_filter_parse(args, &f);
    check_options(args, &f);
    take_rates(args, ambr_options, ambr_kbps);
    take_rates(args, node_ambr_options, node_ambr_kbps);

    struct session *given = *givenp =
        session_create(ORIGIN_STATIC, f.name ? f.name : "");
    memcpy(given->ambr_kbps, ambr_kbps, sizeof ambr_kbps);
    memcpy(given->node_ambr_kbps, node_ambr_kbps, sizeof node_ambr_kbps);
    given->ambr_group = nullable_xstrdup(args->options[OPTION_AMBR_GROUP]);
    given->node = nullable_xstrdup(f.node);
    given->reflective = f.reflective;
    given->dnn = *f.dnn ? xstrdup(f.dnn) : NULL;
    if (f.ue_address.version) {
        session_add_ue_address(given, &f.ue_address);
    }
    if (f.has_teid) {
        struct tunnel_id tunnel = tunnel_id_make(&f.address, f.teid);
        struct session_flow *flow =
            session_add_flow(given, &tunnel, direction);

        flow->tunnel.realm = f.realm;
        flow->qfi = f.qfi;
        flow->qos = f.qos;
    }

    char *error = parse_operands(args, given);
    if (!error && !f.name) {
        free(given->name);
        given->name = default_name(&given->flows[0].tunnel);
    }
    return error;
}

/* Returns a copy of 'given', completed with whatever 'old' has and the command
 * line does not set.  'old' may be NULL. */
static struct session *
merge(const struct args *args, const struct session *given,
      const struct session *old)
{
    struct session *s = session_clone(given);

    if (old) {
        for (size_t i = 0; i < old->n_flows; i++) {
            if (!find_flow(given, &old->flows[i])) {
                session_copy_flow(s, &old->flows[i]);
            }
        }
        for (size_t i = 0; i < old->ue_addresses.n; i++) {
            const struct prefix *address = &old->ue_addresses.items[i];

            if (!given->ue_addresses.n
                || given->ue_addresses.items[0].version != address->version) {
                session_add_ue_address(s, address);
            }
        }
        for (int i = 0; i < N_DIRECTIONS; i++) {
            if (!args->options[ambr_options[i]]) {
                s->ambr_kbps[i] = old->ambr_kbps[i];
            }
            if (!args->options[node_ambr_options[i]]) {
                s->node_ambr_kbps[i] = old->node_ambr_kbps[i];
            }
        }
        if (!args->options[OPTION_REFLECTIVE]) {
            s->reflective = old->reflective;
        }
        if (!s->ambr_group) {
            s->ambr_group = nullable_xstrdup(old->ambr_group);
        }
        s->node = s->node ? s->node : nullable_xstrdup(old->node);
        s->dnn = s->dnn ? s->dnn : nullable_xstrdup(old->dnn);
        svec_append(&s->keys, &old->keys);
        s->state = nullable_xstrdup(old->state);
    }
    session_normalize(s);
    return s;
}

/* Returns the operations that write 's' in place of 'found', provided that
 * nobody has changed that row since it was selected.  If 'found' is NULL, they
 * insert 's', provided that there is still no row with its name. */
static struct json *
compose(const struct session_db *db, const struct session *s,
        const struct json *found)
{
    struct json *where =
        found ? session_db_where_row(found) : session_db_where(s->name);
    struct json *wait = op_create("wait", json_clone(where), NULL);
    struct json *versions = json_array_create_empty();
    struct row *old = found ? row_from_json(found, NULL) : NULL;
    struct row *new = row_from_session(s);
    struct json *ops = json_array_create_1(wait);

    if (found) {
        struct json *version = json_object_create();

        json_object_put(version, "_version",
                        json_clone(json_member(found, "_version")));
        json_array_add(versions, version);
    }
    json_object_put(wait, "columns",
                    json_array_create_1(json_string_create("_version")));
    json_object_put(wait, "rows", versions);
    json_object_put_string(wait, "until", "==");
    json_object_put(wait, "timeout", json_integer_create(0));

    op_add_write(ops, where, old, new,
                 json_nullable_clone(json_member(found, "external_ids")),
                 session_db_has_old_schema(db));
    free(old);
    free(new);
    return ops;
}

/* Parses 'found', the row with the session's name, into '*old', unless 'found'
 * is NULL.  Returns an error if the row is invalid or is a learned session. */
static char *
read_old(const struct json *found, struct session **old)
{
    char *problem = found ? row_json_to_session(found, old) : NULL;

    if (!problem && *old && (*old)->origin != ORIGIN_STATIC) {
        problem = xasprintf("session \"%s\" is a learned one", (*old)->name);
    }

    char *error = problem ? xasprintf("%s; delete it with session-del, or "
                                      "give another --name",
                                      problem)
                          : NULL;
    free(problem);
    return error;
}

/* Stamps 's' with the time and commits it in place of 'found', as compose()
 * does.  Sets '*outcome' unless it fails or another client wrote first. */
static char *
write_session(struct session_db *db, struct session *s,
              const struct json *found, const char **outcome)
{
    struct json *results = NULL;

    if (s->n_flows > SESSION_MAX_FLOWS) {
        return xasprintf("a session has at most %d flows; give another --name",
                         SESSION_MAX_FLOWS);
    }
    if (s->ue_addresses.n > SESSION_MAX_UE_ADDRESSES) {
        return xasprintf("a session has at most %d UE addresses; give "
                         "another --name",
                         SESSION_MAX_UE_ADDRESSES);
    }
    s->changed = s->seen = time_wall_usec();

    char *error = session_db_next_change(db, &s->changed);
    if (!error) {
        error = session_db_commit(db, compose(db, s, found), &results);
    }
    *outcome = !results ? NULL : found ? "changed" : "added";
    json_destroy(results);
    return error;
}

/* Makes one attempt to merge 'given' into the stored session of its name.
 * Sets '*outcome' unless it fails or another client wrote first. */
static char *
attempt(struct session_db *db, const struct args *args,
        const struct session *given, const char **outcome)
{
    struct session *old = NULL;
    struct json *rows;
    char *error = session_db_select(db, given->name, true, &rows);

    if (error) {
        return error;
    }

    const struct json *found =
        json_array_size(rows) ? json_array_at(rows, 0) : NULL;
    error = read_old(found, &old);
    if (!error) {
        struct session *new = merge(args, given, old);

        if (old && session_equals(old, new)) {
            *outcome = "unchanged";
        } else {
            error = write_session(db, new, found, outcome);
        }
        session_destroy(new);
    }
    session_destroy(old);
    json_destroy(rows);
    return error;
}

int
cmd_session_add(const struct args *args)
{
    const char *outcome = NULL;
    struct session *given;
    char *error = parse_session(args, &given);
    struct session_db *db = session_db_open(args);

    for (int i = 0; !error && !outcome; i++) {
        error =
            i < MAX_ATTEMPTS
                ? attempt(db, args, given, &outcome)
                : xasprintf("others keep changing %s; try again", given->name);
    }
    if (outcome) {
        printf("%s: %s\n", given->name, outcome);
    }
    session_db_close(db);
    session_destroy(given);
    return report_error(error);
}
