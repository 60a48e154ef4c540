/* SPDX-License-Identifier: Apache-2.0 */

/* Converts between a database row and a struct session, for row.h. */

#include <config.h>

#include "sessions/model/flow-text.h"
#include "sessions/store/row-layout.h"
#include "sessions/store/row.h"

static void
put_session_set(struct builder *b, const struct session *s, enum column c)
{
    struct svec set = SVEC_EMPTY_INITIALIZER;
    struct ds text = DS_EMPTY_INITIALIZER;

    for (size_t i = 0; c == COLUMN_KEYS && i < s->keys.n; i++) {
        put_string(b, s->keys.names[i]);
    }
    for (size_t i = 0; c == COLUMN_FLOWS && i < s->n_flows; i++) {
        ds_clear(&text);
        session_flow_format(&s->flows[i], &text);
        svec_add(&set, ds_cstr(&text));
    }
    for (size_t i = 0; c == COLUMN_UE_ADDRESSES && i < s->ue_addresses.n;
         i++) {
        ds_clear(&text);
        prefix_format(&s->ue_addresses.items[i], &text);
        svec_add(&set, ds_cstr(&text));
    }
    ds_destroy(&text);
    svec_sort_unique(&set);
    put_set(b, &set);
}

/* Returns the row for 's', which must be normalized.  It has no ends. */
struct row *
row_from_session(const struct session *s)
{
    const char *strings[N_COLUMNS] = {
        [COLUMN_NAME] = s->name,
        [COLUMN_ORIGIN] = origin_name(s->origin),
        [COLUMN_DNN] = s->dnn,
        [COLUMN_STATE] = s->state,
        [COLUMN_AMBR_GROUP] = s->ambr_group,
        [COLUMN_NODE] = s->node,
    };
    const long long int integers[N_COLUMNS] = {
        [COLUMN_UPLINK_AMBR] = s->ambr_kbps[UPLINK],
        [COLUMN_DOWNLINK_AMBR] = s->ambr_kbps[DOWNLINK],
        [COLUMN_CHANGED] = s->changed,
        [COLUMN_SEEN] = s->seen,
        [COLUMN_NODE_UPLINK_AMBR] = s->node_ambr_kbps[UPLINK],
        [COLUMN_NODE_DOWNLINK_AMBR] = s->node_ambr_kbps[DOWNLINK],
        [COLUMN_REFLECTIVE] = s->reflective,
    };
    struct builder b = {.text = DS_EMPTY_INITIALIZER};

    ds_reserve(&b.text, USUAL_SIZE);
    for (enum column c = 0; c < N_COLUMNS; c++) {
        if (columns[c].type == TYPE_SET) {
            put_session_set(&b, s, c);
        } else if (columns[c].type == TYPE_STRING) {
            put_string(&b, strings[c]);
        } else {
            put_integer(&b, integers[c]);
        }
        b.starts[c + 1] = b.text.length;
    }
    return finish(&b);
}

static bool
is_printable(const char *text)
{
    while (*text >= ' ' && *text <= '~') {
        text++;
    }
    return !*text;
}

static char *
parse_value(const char *text, enum column c, struct session *s)
{
    struct prefix prefix;

    switch ((int) c) {
    case COLUMN_ORIGIN:
        s->origin = origin_from_name(text);
        return s->origin == N_ORIGINS
                   ? xasprintf("\"%s\" is unknown to this release", text)
                   : NULL;
    case COLUMN_DNN:
        return session_set_dnn(s, cursor_over(text, strlen(text)))
                   ? NULL
                   : xasprintf("give 1 to %d characters", SESSION_MAX_DNN);
    case COLUMN_UE_ADDRESSES:
        if (!prefix_parse(text, &prefix)) {
            return xasprintf("\"%s\" is not an address or network", text);
        }
        session_add_ue_address(s, &prefix);
        return NULL;
    case COLUMN_CHANGED:
    case COLUMN_SEEN:
        return strtoull(text, NULL, 10) > SESSION_MAX_TIME
                   ? xasprintf("give a number from 0 to %lld",
                               SESSION_MAX_TIME)
                   : NULL;
    case COLUMN_FLOWS:
        return session_parse_flow(s, text);
    case COLUMN_KEYS:
        svec_add(&s->keys, text);
        return NULL;
    default:
        return NULL;
    }
}

static char *
parse_column(const struct row *row, enum column c, struct session *s)
{
    size_t n = 0;

    FOR_EACH_VALUE (text, row, c) {
        if (columns[c].limit && ++n > columns[c].limit) {
            return xasprintf("%s: give at most %zu", columns[c].name,
                             columns[c].limit);
        }

        char *problem = is_printable(text)
                            ? parse_value(text, c, s)
                            : xstrdup("give only printable ASCII");

        if (problem) {
            char *error = xasprintf("%s: %s", columns[c].name, problem);

            free(problem);
            return error;
        }
    }
    return NULL;
}

/* Parses 'row'.  If it is valid, stores a normalized session in '*sp' and
 * returns NULL.  Otherwise stores NULL and returns a message that names the
 * row, in printable ASCII, for the caller to free. */
char *
row_to_session(const struct row *row, struct session **sp)
{
    struct session *s = session_create(ORIGIN_STATIC, row_name(row));
    char *problem = NULL;

    for (enum column c = 0; c < COLUMN_ENDS && !problem; c++) {
        problem = parse_column(row, c, s);
    }
    if (problem) {
        struct ds error = DS_EMPTY_INITIALIZER;

        ds_put_cstr(&error, "session \"");
        ds_put_printable(&error, s->name, strlen(s->name));
        ds_put_format(&error, "\" is left out: %s", problem);
        free(problem);
        session_destroy(s);
        *sp = NULL;
        return ds_steal_cstr(&error);
    }

    s->ambr_kbps[UPLINK] = session_rate(get_integer(row, COLUMN_UPLINK_AMBR));
    s->ambr_kbps[DOWNLINK] =
        session_rate(get_integer(row, COLUMN_DOWNLINK_AMBR));
    s->ambr_group = nullable_xstrdup(get_string(row, COLUMN_AMBR_GROUP));
    s->node = nullable_xstrdup(get_string(row, COLUMN_NODE));
    s->node_ambr_kbps[UPLINK] =
        session_rate(get_integer(row, COLUMN_NODE_UPLINK_AMBR));
    s->node_ambr_kbps[DOWNLINK] =
        session_rate(get_integer(row, COLUMN_NODE_DOWNLINK_AMBR));
    s->reflective = get_integer(row, COLUMN_REFLECTIVE);
    s->state = nullable_xstrdup(get_string(row, COLUMN_STATE));
    s->changed = get_integer(row, COLUMN_CHANGED);
    s->seen = get_integer(row, COLUMN_SEEN);
    session_normalize(s);
    *sp = s;
    return NULL;
}

/* Returns the row for 's', as JSON that is good only for printing. */
struct json *
row_json_of(const struct session *s)
{
    struct row *row = row_from_session(s);
    struct json *json = row_to_json(row, NULL);

    free(row);
    return json;
}

/* Like row_to_session(), for a row as JSON. */
char *
row_json_to_session(const struct json *json, struct session **sp)
{
    struct row *row = row_from_json(json, NULL);
    char *error = row_to_session(row, sp);

    free(row);
    return error;
}
