/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "random.h"
#include "sessions/tunnels/capacity.h"
#include "tests/unit/unit.h"

#define N_RESERVATIONS 40
#define KBPS 100

struct port {
    struct capacity capacity;
    struct reservation reservations[N_RESERVATIONS];
    bool is_there[N_RESERVATIONS];
    bool was_told[N_RESERVATIONS]; /* The last verdict. */
};

static void
note_verdict(struct reservation *r, void *port_)
{
    struct port *port = port_;

    port->was_told[r - port->reservations] = r->is_admitted;
}

/* Returns what is free, or held by pre-emptable reservations below 'level'. */
static int
get_room(const struct port *port, int level)
{
    int kbps = KBPS;

    for (const struct reservation *r = port->reservations;
         r < &port->reservations[N_RESERVATIONS]; r++) {
        if (port->was_told[r - port->reservations]
            && !(r->preemptable && r->level > level)) {
            kbps -= (int) r->kbps;
        }
    }
    return kbps;
}

static int
get_room_for(const struct port *port, const struct reservation *r)
{
    return get_room(port, r->may_preempt ? r->level : ARP_MAX);
}

static void
add_and_check(struct port *port, struct reservation *new)
{
    bool before[N_RESERVATIONS];

    *new =
        (struct reservation) {1 + random_range(30), 1 + random_range(5) * 3,
                              random_range(2), .preemptable = random_range(4)};
    memcpy(before, port->was_told, sizeof before);

    bool fits = get_room_for(port, new) >= (int) new->kbps;
    capacity_add(&port->capacity, new);
    assert_int_equal(new->is_admitted, fits);
    for (size_t i = 0; i < N_RESERVATIONS; i++) {
        const struct reservation *victim = &port->reservations[i];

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
        int i = random_range(N_RESERVATIONS);

        if (port.is_there[i]) {
            capacity_remove(&port.capacity, &port.reservations[i]);
            port.was_told[i] = false;
        } else {
            add_and_check(&port, &port.reservations[i]);
        }
        port.is_there[i] = !port.is_there[i];
        capacity_fill(&port.capacity);

        assert_true(get_room(&port, ARP_MAX) >= 0);
        assert_int_equal(port.capacity.admitted_kbps,
                         KBPS - get_room(&port, ARP_MAX));
        for (i = 0; i < N_RESERVATIONS; i++) {
            const struct reservation *r = &port.reservations[i];

            assert_true(!port.is_there[i] || port.was_told[i]
                        || get_room_for(&port, r) < (int) r->kbps);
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
