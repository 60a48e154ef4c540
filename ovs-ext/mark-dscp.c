/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "mark-dscp.h"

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
        *mark = (struct dscp_mark){DSCP_KEEP, 0};
    } else if (!strcmp(s, copy)) {
        *mark = (struct dscp_mark){DSCP_COPY, 0};
    } else if (!strcmp(s, "session")) {
        *mark = (struct dscp_mark){DSCP_SESSION, 0};
    } else if (dscp >= 0) {
        *mark = (struct dscp_mark){DSCP_SET, dscp};
    } else {
        return xasprintf("mark_dscp: bad %s=%s (use a DSCP from 0 to 63, a "
                         "name such as EF, %s, session or keep)",
                         name, s, copy);
    }
    return NULL;
}

static char *OVS_WARN_UNUSED_RESULT
parse_excess(const char *s, uint8_t *excess)
{
    int dscp = parse_dscp(s);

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

/* Parses 's', the text between the action's parentheses, into '*mark'.
 * Destroys 's'.  Returns NULL, or an error that the caller must free. */
char *OVS_WARN_UNUSED_RESULT
mark_dscp_parse(char *s, struct mark_dscp *mark)
{
    bool has_outer = false;
    bool has_inner = false;
    char *name;
    char *value;

    memset(mark, 0, sizeof *mark);
    while (ofputil_parse_key_value(&s, &name, &value)) {
        char *error;

        if (!strcmp(name, "outer") && !has_outer) {
            has_outer = true;
            error = parse_mark(name, "copy_inner", value, &mark->outer);
        } else if (!strcmp(name, "inner") && !has_inner) {
            has_inner = true;
            error = parse_mark(name, "copy_outer", value, &mark->inner);
        } else if (!strcmp(name, "excess") && !mark->excess) {
            error = parse_excess(value, &mark->excess);
        } else if (!strcmp(name, "fragments") && !mark->fragments) {
            error = parse_fragments(value, &mark->fragments);
        } else {
            error = xasprintf("mark_dscp: unexpected \"%s\" (give outer=, "
                              "inner=, excess= and fragments= at most once "
                              "each)",
                              name);
        }
        if (error) {
            return error;
        }
    }
    return has_outer || has_inner || mark->excess || mark->fragments
               ? NULL
               : xstrdup("mark_dscp: needs outer=, inner=, excess= or "
                         "fragments=");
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
    ds_put_cstr(s, PREFIX);
    if (mark->outer.op != DSCP_KEEP || is_all_zeros(mark, sizeof *mark)) {
        format_mark("outer", "copy_inner", mark->outer, s);
    }
    if (mark->inner.op != DSCP_KEEP) {
        format_mark("inner", "copy_outer", mark->inner, s);
    }
    if (mark->excess == EXCESS_DROP) {
        ds_put_cstr(s, "excess=drop,");
    } else if (mark->excess) {
        ds_put_format(s, "excess=%d,", mark->excess & DSCP_MAX);
    }
    if (mark->fragments && mark->fragments <= FRAGMENTS_FORGET) {
        ds_put_format(s, "fragments=%s,", fragment_ops[mark->fragments]);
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
    *mark = action->mark;
    return mark_is_valid(mark->outer) && mark_is_valid(mark->inner)
                   && (!mark->excess
                       || (mark->excess >= EXCESS_SET
                           && mark->excess <= EXCESS_DROP))
                   && mark->fragments <= FRAGMENTS_FORGET
               ? 0
               : OFPERR_OFPBAC_BAD_ARGUMENT;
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
    char *error = mark_dscp_parse(args, &mark);
    free(args);
    if (error || mark.outer.op == DSCP_SESSION
        || mark.inner.op == DSCP_SESSION) {
        free(error);
        return -EINVAL;
    }

    mark_dscp_odp_put(&mark, actions);
    return (int) (end + 1 - s);
}
