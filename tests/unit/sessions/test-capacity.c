/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "random.h"
#include "sessions/tunnels/capacity.h"
#include "tests/unit/unit.h"

#define N_GRANTS 40
#define KBPS 100

struct port {
    struct capacity capacity;
    struct grant grants[N_GRANTS];
    bool is_there[N_GRANTS];
    bool was_told[N_GRANTS]; /* The last verdict. */
};

static void
note_verdict(struct grant *g, void *port_)
{
    struct port *port = port_;

    port->was_told[g - port->grants] = g->is_admitted;
}

/* Returns what is free, or held by pre-emptable grants below 'level'. */
static int
get_room(const struct port *port, int level)
{
    int kbps = KBPS;

    for (const struct grant *g = port->grants; g < &port->grants[N_GRANTS];
         g++) {
        if (port->was_told[g - port->grants]
            && !(g->preemptable && g->level > level)) {
            kbps -= (int) g->kbps;
        }
    }
    return kbps;
}

static int
get_room_for(const struct port *port, const struct grant *g)
{
    return get_room(port, g->may_preempt ? g->level : ARP_MAX);
}

static void
add_and_check(struct port *port, struct grant *new)
{
    bool before[N_GRANTS];

    *new = (struct grant){1 + random_range(30), 1 + random_range(5) * 3,
                          random_range(2), .preemptable = random_range(4)};
    memcpy(before, port->was_told, sizeof before);

    bool fits = get_room_for(port, new) >= (int) new->kbps;
    capacity_add(&port->capacity, new);
    assert_int_equal(new->is_admitted, fits);
    for (size_t i = 0; i < N_GRANTS; i++) {
        const struct grant *victim = &port->grants[i];

        if (before[i] && !port->was_told[i]) {
            assert_true(fits && new->may_preempt && victim->preemptable);
            assert_true(victim->level > new->level);

            /* It could not have stayed. */
            assert_true(get_room(port, ARP_MAX) < (int) victim->kbps);
        }
    }
}

TEST(only_the_needed_are_preempted_and_nothing_that_fits_waits)
{
    struct port port = {.is_there = {false}};

    capacity_init(&port.capacity, KBPS, note_verdict, &port);
    for (int step = 0; step < 20000; step++) {
        int i = random_range(N_GRANTS);

        if (port.is_there[i]) {
            capacity_remove(&port.capacity, &port.grants[i]);
            port.was_told[i] = false;
        } else {
            add_and_check(&port, &port.grants[i]);
        }
        port.is_there[i] = !port.is_there[i];
        capacity_fill(&port.capacity);

        assert_true(get_room(&port, ARP_MAX) >= 0);
        assert_int_equal(port.capacity.admitted_kbps,
                         KBPS - get_room(&port, ARP_MAX));
        for (i = 0; i < N_GRANTS; i++) {
            const struct grant *g = &port.grants[i];

            assert_true(!port.is_there[i] || port.was_told[i]
                        || get_room_for(&port, g) < (int) g->kbps);
        }
    }
    assert_true(port.capacity.n_preempted > 1000);
    capacity_destroy(&port.capacity);
}

int
test_capacity(void)
{
    const struct CMUnitTest capacity_tests[] = {
        cmocka_unit_test(
            only_the_needed_are_preempted_and_nothing_that_fits_waits),
    };

    return cmocka_run_group_tests(capacity_tests, NULL, NULL);
}
