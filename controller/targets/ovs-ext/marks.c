/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/ovs-ext/marks.h"

#include "openvswitch/dynamic-string.h"
#include "qosmap/session.h"
#include "util.h"

static unsigned int
encode_mark(struct dscp_mark mark)
{
    return mark.op << 8 | mark.dscp;
}

/* Appends an action that chooses 'mark' for 'header'. */
void
marks_put_choice(struct pipeline *p, enum header header, struct dscp_mark mark,
                 struct ds *actions)
{
    p->chosen[header][mark.op][mark.dscp] = true;
    ds_put_format(actions, "load:%#x->reg%d[0..15],", encode_mark(mark),
                  MARK_REG(header));
}

/* Appends actions that choose for 'header' the DSCP of the reflective rule
 * that the packet in the header 'user' has. */
void
marks_put_reflected(struct pipeline *p, enum header header, enum header user,
                    struct ds *actions)
{
    memset(p->chosen[header][DSCP_SET], true,
           sizeof p->chosen[header][DSCP_SET]);
    marks_put_choice(p, header, (struct dscp_mark) {DSCP_SET, 0}, actions);
    ds_put_format(actions, "move:reflected_%s[0..5]->reg%d[0..5],",
                  header_name(user), MARK_REG(header));
}

static void
add_mark_flow(struct pipeline *p, unsigned int table, enum header header,
              struct dscp_mark mark)
{
    struct ds s = DS_EMPTY_INITIALIZER;

    dscp_mark_format(mark, header, &s);
    program_explain(p->program, "Mark %s %s", header_name(header),
                    ds_cstr(&s));

    ds_clear(&s);
    if (mark.op == DSCP_COPY) {
        ds_put_format(&s, "copy_%s)", header_name(!header));
    } else if (header == INNER) {
        ds_put_format(&s, "%d)", mark.dscp);
    } else {
        ds_put_format(&s, "%d),load:1->reg0[%d]", mark.dscp,
                      raw_ctz(REG0_OUTER_SET));
    }
    program_add(p->program, table, 1, ",reg%d=%#x actions=mark_dscp(%s=%s",
                MARK_REG(header), pipeline_agreed(p, encode_mark(mark)),
                header_name(header), ds_cstr(&s));
    ds_destroy(&s);
}

/* Where the session sets the outer DSCP, the second flow also leaves it in
 * reg2, as the flows of add_mark_flow() do. */
static void
add_session_mark_flows(struct pipeline *p, unsigned int table,
                       enum header header)
{
    unsigned int value =
        pipeline_agreed(p, encode_mark((struct dscp_mark) {DSCP_SESSION, 0}));

    program_explain(p->program, "Mark %s as the session says",
                    header_name(header));
    program_add(p->program, table, 1,
                ",reg%d=%#x actions=mark_dscp(%s=session)", MARK_REG(header),
                value, header_name(header));
    if (header == OUTER) {
        program_add(p->program, table, 2,
                    ",reg2=%#x,session_outer=%#x/%#x "
                    "actions=mark_dscp(outer=session),"
                    "move:session_outer[0..5]->reg2[0..5],load:1->reg0[%d]",
                    value, SESSION_MARK_SET, SESSION_MARK_OP,
                    raw_ctz(REG0_OUTER_SET));
    }
}

static void
encode_header(struct pipeline *p, enum table offset, enum header header,
              struct ds *actions)
{
    unsigned int table = pipeline_table(p, offset);

    for (int op = DSCP_SET; op <= DSCP_COPY; op++) {
        for (int dscp = 0; dscp <= DSCP_MAX; dscp++) {
            if (p->chosen[header][op][dscp]) {
                add_mark_flow(p, table, header, (struct dscp_mark) {op, dscp});
            }
        }
    }
    add_session_mark_flows(p, table, header);
    pipeline_put_call(p, offset, actions);
}

/* Adds the flows that write each marking that can be chosen, and appends their
 * calls to 'actions'. */
void
marks_encode(struct pipeline *p, struct ds *actions)
{
    encode_header(p, TABLE_MARK_INNER, INNER, actions);
    encode_header(p, TABLE_MARK_OUTER, OUTER, actions);
}
