/* SPDX-License-Identifier: Apache-2.0 */

/* The interface between bridge.c, which changes a bridge's flows and meters,
 * and the part of a target that knows the switch.
 *
 * A bridge has an installer of every target, not just of the one that is
 * chosen for it, so that each target can find and remove what it left there
 * earlier. */

#ifndef TARGETS_INSTALLER_PROVIDER_H
#define TARGETS_INSTALLER_PROVIDER_H 1

#include "openflow/connection/features.h"
#include "openflow/installed/datapath-counts.h"
#include "openflow/update/plan.h"
#include "qosmap/reflect.h"

struct json;

/* One target's state for one bridge.  A target embeds this at the start of its
 * own struct, which is all zeros to begin with. */
struct installer {
    const struct installer_class *class;

    /* Parts of the bridge. */
    struct channel *channel;
    const struct features *features;
    const struct snapshot *snapshot;
    struct reflect_stats *rule_stats;
    struct datapath_counts *counts;

    bool is_supported; /* Whether the switch can run the target. */
    bool is_chosen;    /* Whether it is the bridge's target. */
};

/* A reflective rule, as a datapath lists it. */
struct listed_rule {
    struct reflect_key key;
    unsigned int idle_seconds;
    uint8_t dscp;
};

/* Returns false to end the list. */
typedef bool listed_rule_cb(const struct listed_rule *, void *aux);

/* Any function in this struct may be NULL.
 *
 * Here and below, a function that returns a string returns NULL, or an error
 * that the caller must free.  None waits for the switch unless it says so. */
struct installer_class {
    size_t size; /* Of the target's struct. */
    void (*destruct)(struct installer *);

    /* Finding out about the switch. */

    /* Sends the requests whose replies make 'absorb' set 'is_supported'.  This
     * is called once for each connection, and the caller ends the batch.
     * Without it, every switch supports the target. */
    void (*probe)(struct installer *, bool standard_only);

    /* Sends a batch for what 'build' has to know.  This is called only for the
     * chosen target: before its first plan, and again after a failure. */
    void (*prepare)(struct installer *);

    /* Takes in 'msg' and returns true, if it is a reply for the installer. */
    bool (*absorb)(struct installer *, enum ofptype, struct ofpbuf *msg);

    const char *unsupported;    /* The error if 'is_supported' is false. */
    const char *extension_hint; /* If a field or action is refused, or NULL. */
    const char *feature; /* The status's name for 'is_supported', or NULL. */

    /* Installing. */

    /* Fills in the flows and meters that 'program' comes to on the bridge.
     * The default is desired_build(). */
    char *(*build)(struct installer *, const struct program *program,
                   struct desired *);

    const struct attachment_class *attachment; /* NULL if flows are all. */
    const struct datapath_class *datapath;     /* NULL if it keeps no state. */
};

/* What a target installs by other means than OpenFlow.  No function is NULL.
 */
struct attachment_class {
    /* Adds to 'plan' the changes that 'program' needs.  If that is NULL, as it
     * is unless the target is chosen, plans the removal of everything.  With
     * 'will_commit', also does all that can fail before the flows change. */
    char *(*plan)(struct installer *, const struct program *program,
                  bool will_commit, struct plan *plan);

    /* Makes the planned changes, once the flows have changed. */
    char *(*commit)(struct installer *);

    /* Returns false if what was committed needs a new plan.  The snapshot is
     * fresh, but need not be whole. */
    bool (*is_intact)(struct installer *);

    /* Removes everything without a connection to the switch, and counts the
     * changes in 'plan'.  Returns true if it removed something, and the bridge
     * itself is gone.  Otherwise may append lines to 'messages'. */
    bool (*remove_offline)(struct installer *, struct plan *plan,
                           struct ds *messages);

    /* Adds members to the JSON 'status' of the bridge.  They describe the last
     * plan, or with 'inspect', what is found to be installed. */
    void (*put_status)(struct installer *, bool inspect, struct json *status);

    /* Appends a line for each warning about the last plan. */
    void (*format_warnings)(const struct installer *, struct ds *);
};

/* The sessions, counts and reflective rules in a target's datapath.  Only
 * 'clear_sessions' may be NULL. */
struct datapath_class {
    /* Returns true if the bridge has this datapath, even if the target is not
     * chosen.  All but the next two functions are called only then. */
    bool (*exists)(const struct installer *);

    /* Returns a number that stays the same for as long as the bridge's session
     * table does, or 0 if there is no table to keep up to date. */
    uint32_t (*get_session_table_id)(const struct installer *);

    /* Returns a writer for that table, which may outlive the installer. */
    struct session_writer *(*open_session_table)(const struct installer *);

    /* Empties a session table that outlives the target's flows.  May wait. */
    char *(*clear_sessions)(struct installer *);

    /* Fills in 'counts', which is all zeros, as far as it can.  The snapshot
     * is fresh.  May send a batch, whose replies go to 'absorb'. */
    void (*read_counts)(struct installer *);

    /* These count the rules into 'rule_stats', and delete them all.  To do so
     * they may send a batch, whose replies go to 'absorb'. */
    char *(*count_rules)(struct installer *);
    char *(*flush_rules)(struct installer *);

    /* Calls back for each rule that is in force, in no order, and holds only a
     * few in memory at a time.  May wait. */
    char *(*list_rules)(struct installer *, listed_rule_cb *, void *aux);
};

#endif /* targets/installer-provider.h */
