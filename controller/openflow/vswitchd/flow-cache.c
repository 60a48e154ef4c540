/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "openflow/vswitchd/flow-cache.h"

#include <netinet/in.h>

#include "lib/json-put.h"
#include "openflow/vswitchd/appctl.h"
#include "openvswitch/dynamic-string.h"
#include "ovs-ext/common/ovs-compat.h"
#include "packets.h"
#include "qosmap/dscp.h"
#include "smap.h"
#include "sset.h"
#include "util.h"

/* What a flow does, other than set the outer DSCP to a fixed value. */
enum {
    MARK_COPY_INNER = DSCP_MAX + 1,
    MARK_OTHER,
    MARK_NONE
};

struct tally {
    long long flows[N_PLACES];
    long long packets[N_PLACES];
};

const char *
place_name(enum place place)
{
    static const char *const names[N_PLACES] = {"hardware", "partial", "tc",
                                                "datapath"};

    return names[place];
}

/* Copies the next line of '*text' to 'line'.  Returns false at the end. */
static bool
next_line(const char **text, struct ds *line)
{
    size_t n = strcspn(*text, "\n");

    if (!**text) {
        return false;
    }
    ds_clear(line);
    ds_put_buffer(line, *text, n);
    *text += n + ((*text)[n] == '\n');
    return true;
}

/* Returns what follows the first 'word' in 's', or else "". */
static const char *
after(const char *s, const char *word)
{
    const char *found = strstr(s, word);

    return found ? found + strlen(word) : "";
}

/* Returns the DSCP in 'field' of the first 'action' that has one, or -1. */
static int
parse_rewrite(const char *actions, const char *action, const char *field)
{
    for (const char *s = after(actions, action); *s; s = after(s, action)) {
        const char *value = after(s, field);
        int mask = UINT8_MAX;
        int tos;

        if (value < s + strcspn(s, ")") && ovs_scan(value, "%i", &tos)) {
            ovs_scan(value, "%*i/%i", &mask);
            if (mask & IP_DSCP_MASK) {
                return (tos & IP_DSCP_MASK) >> 2;
            }
        }
    }
    return -1;
}

/* Returns the outer DSCP that datapath 'actions' set, or one of the MARK_*. */
static int
parse_mark(const char *actions)
{
    const char *mark = after(actions, "mark_dscp(");
    int dscp = parse_rewrite(actions, "set(ipv4(", "tos=");

    if (dscp < 0) {
        dscp = parse_rewrite(actions, "set(ipv6(", "tclass=");
    }
    if (dscp >= 0 || ovs_scan(mark, "outer=%d", &dscp)) {
        return dscp & DSCP_MAX;
    }
    if (ovs_scan(mark, "outer=copy_inner")) {
        return MARK_COPY_INNER;
    }

    /* A count comes after any marking. */
    return *mark && !ovs_scan(mark, "count=") ? MARK_OTHER : MARK_NONE;
}

static enum place
parse_place(const char *flow)
{
    if (strstr(flow, ", offloaded:yes")) {
        return PLACE_HARDWARE;
    }
    if (strstr(flow, ", offloaded:partial")) {
        return PLACE_PARTIAL;
    }
    return strstr(flow, ", dp:tc") ? PLACE_TC : PLACE_DATAPATH;
}

static void
tally_add(struct tally *tally, enum place place, long long packets)
{
    tally->flows[place]++;
    tally->packets[place] += packets;
}

static struct json *
tally_to_json(const struct tally *tally)
{
    struct json *json = json_object_create();

    for (int i = 0; i < N_PLACES; i++) {
        struct json *counts = json_object_create();

        json_put_count(counts, "flows", tally->flows[i]);
        json_put_count(counts, "packets", tally->packets[i]);
        json_object_put(json, place_name(i), counts);
    }
    return json;
}

static char *
mark_name(int mark)
{
    if (mark > DSCP_MAX) {
        return xstrdup(mark == MARK_COPY_INNER ? "copy-inner" : "other");
    }
    return dscp_to_name(mark) ? xstrdup(dscp_to_name(mark))
                              : xasprintf("%d", mark);
}

static struct json *
marks_to_json(const struct tally by_mark[])
{
    struct json *marks = json_array_create_empty();

    for (int i = 0; i < MARK_NONE; i++) {
        if (!is_all_zeros(&by_mark[i], sizeof by_mark[i])) {
            struct json *json = tally_to_json(&by_mark[i]);

            json_object_put(json, "dscp",
                            json_string_create_nocopy(mark_name(i)));
            json_array_add(marks, json);
        }
    }
    return marks;
}

static struct json *
offload_create(struct json *all, struct json *marks)
{
    struct json *json = json_object_create();

    json_put_bool(json, "enabled", all != NULL);
    json_object_put(json, "all", all ? all : json_null_create());
    json_object_put(json, "marks", marks);
    return json;
}

/* Returns the "offload" member for the flows in 'dump', the output of
 * "dpctl/dump-flows -m --no-names", that come in by the datapath 'ports'. */
struct json *
flow_cache_summarize(const char *dump, const struct sset *ports)
{
    struct ds line = DS_EMPTY_INITIALIZER;
    struct tally by_mark[MARK_NONE + 1] = {0};
    struct tally all = {0};

    while (next_line(&dump, &line)) {
        const char *flow = ds_cstr(&line);
        long long packets;
        char port[16];

        if (ovs_scan(after(flow, "in_port("), "%15[0-9]", port)
            && sset_contains(ports, port)
            && ovs_scan(after(flow, ", packets:"), "%lld", &packets)) {
            int mark = parse_mark(after(flow, ", actions:"));
            enum place place = parse_place(flow);

            tally_add(&all, place, packets);
            tally_add(&by_mark[mark], place, packets);
        }
    }
    ds_destroy(&line);
    return offload_create(tally_to_json(&all), marks_to_json(by_mark));
}

/* Both "dpif/show" and "upcall/show" indent their lines below a heading
 * "TYPE@NAME:" for each datapath.  If 'line' is such a heading, copies it to
 * 'name'. */
static bool
parse_heading(const char *line, char name[64])
{
    return ovs_scan(line, "%63[^ :]:", name);
}

/* Given the output of "dpif/show", returns the datapath of 'bridge', for the
 * caller to free, and adds its port numbers there to 'ports'.  Returns NULL if
 * the switch has no such bridge. */
static char *
find_bridge(const char *text, const char *bridge, struct sset *ports)
{
    struct ds line = DS_EMPTY_INITIALIZER;
    char *title = xasprintf("  %s:", bridge);
    char heading[64] = "";
    char *datapath = NULL;

    while (next_line(&text, &line)) {
        const char *s = ds_cstr(&line);
        char port[16];

        if (!datapath) {
            parse_heading(s, heading);
            datapath = strcmp(s, title) ? NULL : xstrdup(heading);
        } else if (strspn(s, " ") <= strspn(title, " ")) {
            break;
        } else if (ovs_scan(s, " %*s %*u/%15[0-9]:", port)) {
            sset_add(ports, port);
        }
    }
    ds_destroy(&line);
    free(title);
    return datapath;
}

/* Returns true if 'text', from "upcall/show", has a count of offloaded flows
 * for 'datapath'.  It does once hw-offload has taken effect on a port, except
 * that Open vSwitch 3.7 and later leave out a count of 0. */
static bool
counts_offloads(const char *text, const char *datapath)
{
    struct ds line = DS_EMPTY_INITIALIZER;
    char heading[64] = "";
    bool found = false;

    while (!found && next_line(&text, &line)) {
        parse_heading(ds_cstr(&line), heading);
        found = !strcmp(heading, datapath)
                && ovs_scan(ds_cstr(&line), " offloaded flows :");
    }
    ds_destroy(&line);
    return found;
}

/* Returns the "qos_flows" member for 'text', from "tunnel-offload/show". */
static struct json *
parse_qos_flows(const char *text)
{
    static const char *const names[] = {"flows", "capacity", "packets",
                                        "refused"};
    struct json *json = json_object_create();

    for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
        long long n = 0;

        ovs_scan(after(text, names[i]), ": %lld", &n);
        json_put_count(json, names[i], n);
    }
    return json;
}

/* What ovs-vswitchd has said so far. */
struct answers {
    char *bridges;
    char *upcalls;
    char *providers;   /* NULL before Open vSwitch 3.7. */
    struct smap dumps; /* By datapath. */
};

static bool
can_offload(const struct answers *answers, const char *datapath)
{
    return answers->providers
               ? ovs_scan(answers->providers, "Globally enabled: true")
               : counts_offloads(answers->upcalls, datapath);
}

static const char *
get_dump(struct answers *answers, const char *datapath)
{
    if (!smap_get(&answers->dumps, datapath)) {
        const char *args[] = {"-m", "--no-names", datapath, NULL};
        char *dump = appctl("dpctl/dump-flows", args);

        if (dump) {
            smap_add_nocopy(&answers->dumps, xstrdup(datapath), dump);
        }
    }
    return smap_get(&answers->dumps, datapath);
}

/* Returns the "offload" member for 'bridge', or NULL if the switch does not
 * say. */
static struct json *
get_offload(struct answers *answers, const char *bridge)
{
    struct sset ports = SSET_INITIALIZER(&ports);
    char *datapath = find_bridge(answers->bridges, bridge, &ports);
    struct json *json = NULL;

    if (datapath && can_offload(answers, datapath)) {
        const char *dump = get_dump(answers, datapath);
        char *qos_flows = dump ? appctl("tunnel-offload/show", NULL) : NULL;

        json = dump ? flow_cache_summarize(dump, &ports) : NULL;
        if (qos_flows) {
            json_object_put(json, "qos_flows", parse_qos_flows(qos_flows));
            free(qos_flows);
        }
    } else if (datapath) {
        json = offload_create(NULL, json_array_create_empty());
    }
    free(datapath);
    sset_destroy(&ports);
    return json;
}

/* Adds "offload" to each object in the array 'bridges', by its "name".  It is
 * null unless the local ovs-vswitchd has that bridge, and answers. */
void
flow_cache_put_json(const struct json *bridges)
{
    struct answers answers = {.dumps = SMAP_INITIALIZER(&answers.dumps)};

    answers.bridges = appctl("dpif/show", NULL);
    answers.upcalls = answers.bridges ? appctl("upcall/show", NULL) : NULL;
    answers.providers =
        answers.upcalls ? appctl("dpif/offload/show", NULL) : NULL;
    for (size_t i = 0; i < json_array_size(bridges); i++) {
        struct json *bridge =
            CONST_CAST(struct json *, json_array_at(bridges, i));
        const struct json *name = shash_find_data(json_object(bridge), "name");
        struct json *json =
            answers.upcalls ? get_offload(&answers, json_string(name)) : NULL;

        json_object_put(bridge, "offload", json ? json : json_null_create());
    }
    free(answers.bridges);
    free(answers.upcalls);
    free(answers.providers);
    smap_destroy(&answers.dumps);
}
