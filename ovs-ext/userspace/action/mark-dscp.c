/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/userspace/action/mark-dscp.h"

#include <errno.h>

#include "netlink.h"
#include "odp-netlink.h"
#include "openvswitch/dynamic-string.h"
#include "openvswitch/ofp-parse.h"
#include "qosmap/dscp.h"
#include "util.h"

#define PREFIX "mark_dscp("

static const char *const fragment_ops[] = {
    [FRAGMENTS_REMEMBER] = "remember",
    [FRAGMENTS_FOLLOW] = "follow",
    [FRAGMENTS_FORGET] = "forget",
};

/* By COUNT_* over COUNT_DSCP. */
static const char *const count_names[] = {NULL, "dscp", "tunnel", "both"};

static const char *const reflect_ops[] = {
    [REFLECT_OUTER] = "outer",
    [REFLECT_INNER] = "inner",
    [REFLECT_SA] = "sa",
};

/* Returns the DSCP that 's' names, or -1. */
static int
parse_dscp(const char *s)
{
    int dscp = dscp_from_name(s);
    int base = strncasecmp(s, "0x", 2) ? 10 : 16;

    return dscp >= 0
                   || (str_to_int(s, base, &dscp) && dscp >= 0
                       && dscp <= DSCP_MAX)
               ? dscp
               : -1;
}

static char *OVS_WARN_UNUSED_RESULT
parse_mark(const char *name, const char *copy, const char *s,
           struct dscp_mark *mark)
{
    int dscp = parse_dscp(s);

    if (!strcmp(s, "keep")) {
        *mark = (struct dscp_mark) {DSCP_KEEP, 0};
    } else if (!strcmp(s, copy)) {
        *mark = (struct dscp_mark) {DSCP_COPY, 0};
    } else if (!strcmp(s, "session")) {
        *mark = (struct dscp_mark) {DSCP_SESSION, 0};
    } else if (dscp >= 0) {
        *mark = (struct dscp_mark) {DSCP_SET, dscp};
    } else {
        return xasprintf("mark_dscp: bad %s=%s (use a DSCP from 0 to 63, a "
                         "name such as EF, %s, session or keep)",
                         name, s, copy);
    }
    return NULL;
}

static char *OVS_WARN_UNUSED_RESULT
parse_excess(const char *s, bool in_datapath, uint8_t *excess)
{
    int dscp = parse_dscp(s);

    if (in_datapath && !strcmp(s, "charge")) {
        *excess = EXCESS_CHARGE;
        return NULL;
    }
    *excess = dscp >= 0 ? EXCESS_SET | dscp : EXCESS_DROP;
    return dscp >= 0 || !strcmp(s, "drop")
               ? NULL
               : xasprintf("mark_dscp: bad excess=%s (use a DSCP or drop)", s);
}

static char *OVS_WARN_UNUSED_RESULT
parse_fragments(const char *s, uint8_t *op)
{
    for (*op = FRAGMENTS_REMEMBER; *op <= FRAGMENTS_FORGET; ++*op) {
        if (!strcmp(s, fragment_ops[*op])) {
            return NULL;
        }
    }
    return xasprintf(
        "mark_dscp: bad fragments=%s (use remember, follow or forget)", s);
}

static char *OVS_WARN_UNUSED_RESULT
parse_count(const char *s, uint8_t *count)
{
    for (*count = COUNT_DSCP; *count <= COUNT_ALL; *count += COUNT_DSCP) {
        if (!strcmp(s, count_names[*count / COUNT_DSCP])) {
            return NULL;
        }
    }
    return xasprintf("mark_dscp: bad count=%s (use dscp, tunnel or both)", s);
}

static char *OVS_WARN_UNUSED_RESULT
parse_reflect(const char *s, uint8_t *op)
{
    for (*op = REFLECT_OUTER; *op <= REFLECT_SA; ++*op) {
        if (!strcmp(s, reflect_ops[*op])) {
            return NULL;
        }
    }
    return xasprintf("mark_dscp: bad reflect=%s (use outer, inner or sa)", s);
}

static char *OVS_WARN_UNUSED_RESULT
parse_number(const char *name, const char *s, uint32_t max, uint32_t *number)
{
    return str_to_uint(s, 10, number) && *number && *number <= max
               ? NULL
               : xasprintf("mark_dscp: bad %s=%s (use 1 to %" PRIu32 ")", name,
                           s, max);
}

/* The arguments from ARG_SIGNALLED on require "reflect". */
enum argument {
    ARG_OUTER,
    ARG_INNER,
    ARG_EXCESS,
    ARG_FRAGMENTS,
    ARG_COUNT,
    ARG_BY_DSCP,
    ARG_BRIDGE,
    ARG_REFLECT,
    ARG_SIGNALLED,
    ARG_IDLE_TIMEOUT,
    ARG_LIMIT,
    ARG_SUBSCRIBER_LIMIT,
    N_ARGS,
};

static const char *const arg_names[N_ARGS] = {
    "outer",     "inner",        "excess", "fragments",
    "count",     "by_dscp",      "bridge", "reflect",
    "signalled", "idle_timeout", "limit",  "subscriber_limit"};

static char *OVS_WARN_UNUSED_RESULT
parse_argument(enum argument arg, const char *s, bool in_datapath,
               struct mark_dscp *mark)
{
    const char *name = arg_names[arg];
    struct reflection *reflect = &mark->reflect;
    uint32_t number = 0;
    char *error;

    switch (arg) {
    case ARG_OUTER:
        return parse_mark(name, "copy_inner", s, &mark->outer);
    case ARG_INNER:
        return parse_mark(name, "copy_outer", s, &mark->inner);
    case ARG_EXCESS:
        return parse_excess(s, in_datapath, &mark->excess);
    case ARG_FRAGMENTS:
        return parse_fragments(s, &mark->fragments);
    case ARG_COUNT:
        return parse_count(s, &mark->count);
    case ARG_BY_DSCP:
        error = parse_number(name, s, UINT8_MAX, &number);
        mark->by_dscp = number;
        return error;
    case ARG_BRIDGE:
        return parse_number(name, s, UINT16_MAX, &mark->bridge);
    case ARG_REFLECT:
        return parse_reflect(s, &reflect->op);
    case ARG_SIGNALLED:
        reflect->signalled = 1;
        return *s ? xstrdup("mark_dscp: signalled takes no value") : NULL;
    case ARG_IDLE_TIMEOUT:
        error = parse_number(name, s, UINT16_MAX, &number);
        reflect->idle_timeout = number;
        return error;
    case ARG_LIMIT:
        return parse_number(name, s, REFLECT_MAX_RULES, &reflect->limit);
    case ARG_SUBSCRIBER_LIMIT:
        return parse_number(name, s, REFLECT_MAX_RULES,
                            &reflect->subscriber_limit);
    case N_ARGS:
    default:
        OVS_NOT_REACHED();
    }
}

static char *OVS_WARN_UNUSED_RESULT
parse_arguments(char *s, bool in_datapath, struct mark_dscp *mark)
{
    unsigned int barred =
        in_datapath ? 0 : 1U << ARG_BY_DSCP | 1U << ARG_BRIDGE;
    unsigned int given = 0;
    char *name;
    char *value;

    *mark = (struct mark_dscp) {.reflect = REFLECTION_DEFAULT};
    while (ofputil_parse_key_value(&s, &name, &value)) {
        int arg = 0;

        while (arg < N_ARGS && strcmp(name, arg_names[arg]) != 0) {
            arg++;
        }
        if (arg == N_ARGS || (barred | given) & (1U << arg)) {
            return xasprintf("mark_dscp: unexpected \"%s\" (give outer=, "
                             "inner=, reflect=, excess=, fragments= and "
                             "count= at most once each)",
                             name);
        }
        given |= 1U << arg;

        char *error = parse_argument(arg, value, in_datapath, mark);
        if (error) {
            return error;
        }
    }
    if (mark->reflect.op) {
        return NULL;
    }
    memset(&mark->reflect, 0, sizeof mark->reflect);
    if (given >> ARG_SIGNALLED) {
        return xasprintf("mark_dscp: %s needs reflect=",
                         arg_names[log_2_floor(given)]);
    }
    return given ? NULL
                 : xstrdup("mark_dscp: needs outer=, inner=, reflect=, "
                           "excess=, fragments= or count=");
}

/* Parses 's', the text between the action's parentheses, into '*mark'.
 * Destroys 's'.  Returns NULL, or an error that the caller must free. */
char *OVS_WARN_UNUSED_RESULT
mark_dscp_parse(char *s, struct mark_dscp *mark)
{
    return parse_arguments(s, false, mark);
}

static void
format_mark(const char *name, const char *copy, struct dscp_mark mark,
            struct ds *s)
{
    const char *const words[] = {
        [DSCP_KEEP] = "keep", [DSCP_COPY] = copy, [DSCP_SESSION] = "session"};

    if (mark.op == DSCP_SET || mark.op > DSCP_SESSION) {
        ds_put_format(s, "%s=%d,", name, mark.dscp);
    } else {
        ds_put_format(s, "%s=%s,", name, words[mark.op]);
    }
}

/* Appends the whole action, with its name, to 's'. */
void
mark_dscp_format(const struct mark_dscp *mark, struct ds *s)
{
    const struct reflection *r = &mark->reflect;

    ds_put_cstr(s, PREFIX);
    if (mark->outer.op != DSCP_KEEP || is_all_zeros(mark, sizeof *mark)) {
        format_mark("outer", "copy_inner", mark->outer, s);
    }
    if (mark->inner.op != DSCP_KEEP) {
        format_mark("inner", "copy_outer", mark->inner, s);
    }
    if (r->op && r->op <= REFLECT_SA) {
        ds_put_format(s,
                      "reflect=%s,%sidle_timeout=%d,limit=%" PRIu32
                      ",subscriber_limit=%" PRIu32 ",",
                      reflect_ops[r->op], r->signalled ? "signalled," : "",
                      r->idle_timeout, r->limit, r->subscriber_limit);
    }
    if (mark->by_dscp) {
        ds_put_format(s, "by_dscp=%d,", mark->by_dscp);
    }
    if (mark->excess == EXCESS_DROP) {
        ds_put_cstr(s, "excess=drop,");
    } else if (mark->excess == EXCESS_CHARGE) {
        ds_put_cstr(s, "excess=charge,");
    } else if (mark->excess) {
        ds_put_format(s, "excess=%d,", mark->excess & DSCP_MAX);
    }
    if (mark->fragments && mark->fragments <= FRAGMENTS_FORGET) {
        ds_put_format(s, "fragments=%s,", fragment_ops[mark->fragments]);
    }
    if (mark->count & COUNT_ALL) {
        ds_put_format(s, "count=%s,",
                      count_names[(mark->count & COUNT_ALL) / COUNT_DSCP]);
    }
    if (mark->bridge) {
        ds_put_format(s, "bridge=%" PRIu32 ",", mark->bridge);
    }
    ds_chomp(s, ',');
    ds_put_char(s, ')');
}

static bool
mark_is_valid(struct dscp_mark mark)
{
    return mark.op <= DSCP_SESSION
           && mark.dscp <= (mark.op == DSCP_SET ? DSCP_MAX : 0);
}

enum ofperr
mark_dscp_decode(const struct qosmap_action_mark_dscp *action,
                 struct mark_dscp *mark)
{
    *mark = (struct mark_dscp) {.outer = action->outer,
                                .inner = action->inner,
                                .excess = action->excess,
                                .fragments = action->fragments & ~COUNT_ALL,
                                .count = action->fragments & COUNT_ALL};
    return mark_is_valid(mark->outer) && mark_is_valid(mark->inner)
                   && (!mark->excess
                       || (mark->excess >= EXCESS_SET
                           && mark->excess <= EXCESS_DROP))
                   && mark->fragments <= FRAGMENTS_FORGET
               ? 0
               : OFPERR_OFPBAC_BAD_ARGUMENT;
}

/* Converts 'r' between host and network byte order. */
static struct reflection
swap_reflection(struct reflection r)
{
    return (struct reflection) {r.op, r.signalled, htons(r.idle_timeout),
                                htonl(r.limit), htonl(r.subscriber_limit)};
}

enum ofperr
mark_dscp_decode_reflect(const struct qosmap_action_reflect *action,
                         struct mark_dscp *mark)
{
    enum ofperr error = mark_dscp_decode(&action->head, mark);
    struct reflection r = mark->reflect = swap_reflection(action->reflect);

    return r.op && r.op <= REFLECT_SA && r.signalled <= 1 && r.idle_timeout
                   && r.limit && r.limit <= REFLECT_MAX_RULES
                   && r.subscriber_limit
                   && r.subscriber_limit <= REFLECT_MAX_RULES && !action->zeros
               ? error
               : OFPERR_OFPBAC_BAD_ARGUMENT;
}

/* The two encoders expect 'action' to have its header already. */

void
mark_dscp_encode(const struct mark_dscp *mark,
                 struct qosmap_action_mark_dscp *action)
{
    action->outer = mark->outer;
    action->inner = mark->inner;
    action->excess = mark->excess;
    action->fragments = mark->fragments | mark->count;
}

void
mark_dscp_encode_reflect(const struct mark_dscp *mark,
                         struct qosmap_action_reflect *action)
{
    mark_dscp_encode(mark, &action->head);
    action->reflect = swap_reflection(mark->reflect);
}

void
mark_dscp_odp_put(const struct mark_dscp *mark, struct ofpbuf *actions)
{
    nl_msg_put_unspec(actions, OVS_ACTION_ATTR_MARK_DSCP, mark, sizeof *mark);
}

/* If 's' starts with this action, appends it to the datapath 'actions' and
 * returns its length.  Returns 0 if 's' starts with something else, and
 * -EINVAL if it is malformed. */
int
mark_dscp_odp_parse(const char *s, struct ofpbuf *actions)
{
    if (strncmp(s, PREFIX, strlen(PREFIX)) != 0) {
        return 0;
    }

    const char *start = s + strlen(PREFIX);
    const char *end = strchr(start, ')');
    if (!end) {
        return -EINVAL;
    }

    struct mark_dscp mark;
    char *args = xmemdup0(start, end - start);
    char *error = parse_arguments(args, true, &mark);
    free(args);
    if (error || mark.outer.op == DSCP_SESSION
        || mark.inner.op == DSCP_SESSION) {
        free(error);
        return -EINVAL;
    }

    mark_dscp_odp_put(&mark, actions);
    return (int) (end + 1 - s);
}
