/* SPDX-License-Identifier: Apache-2.0 */

/* The journal, on a file in memory that loses commits and is itself lost. */

#include <config.h>

#include "learn/key.h"
#include "openvswitch/ofpbuf.h"
#include "random.h"
#include "sessions/disk/journal.h"
#include "sessions/disk/record.h"
#include "sessions/model/flow-text.h"
#include "tests/unit/unit.h"

#define N_NAMES 400
#define MAX_CHUNKS 4096

struct chunk {
    uint64_t position;
    struct ofpbuf bytes;
};

struct file {
    struct chunk chunks[MAX_CHUNKS];
    size_t n;
    uint64_t end;
};

struct daemon {
    struct catalog catalog;
    struct journal journal;
    bool has_database; /* Without one, every deletion is unpublished. */
    size_t n_unpublished;
};

static bool
has_row(const char *name OVS_UNUSED, void *d)
{
    return !((struct daemon *) d)->has_database;
}

static bool
needs_copies(void *aux OVS_UNUSED)
{
    return false;
}

static void
note_unpublished(const char *name OVS_UNUSED, long long int changed OVS_UNUSED,
                 void *d)
{
    ((struct daemon *) d)->n_unpublished++;
}

static void
load(struct daemon *d, const struct file *f, bool is_late)
{
    for (size_t i = 0; i < f->n; i++) {
        const struct chunk *c = &f->chunks[i];

        assert_true(journal_load(&d->journal, c->position,
                                 cursor_over(c->bytes.data, c->bytes.size),
                                 is_late));
    }
    journal_resume(&d->journal, f->end);
}

static void
start_daemon(struct daemon *d)
{
    *d = (struct daemon) {.has_database = true};
    catalog_init(&d->catalog);
    journal_init(
        &d->journal, &d->catalog,
        &(struct journal_hooks) {has_row, note_unpublished, needs_copies, d});
}

static void
stop_daemon(struct daemon *d)
{
    journal_destroy(&d->journal);
    catalog_destroy(&d->catalog);
}

static void
delete_before(struct file *f, uint64_t position)
{
    size_t n = 0;

    for (; n < f->n && f->chunks[n].position < position; n++) {
        ofpbuf_uninit(&f->chunks[n].bytes);
    }
    f->n -= n;
    memmove(f->chunks, f->chunks + n, f->n * sizeof *f->chunks);
}

/* Commits up to 'limit' chunks, but does not confirm them. */
static void
commit(struct daemon *d, struct file *f, size_t limit)
{
    while (limit--) {
        struct chunk *c = &f->chunks[f->n];

        assert_true(f->n < MAX_CHUNKS);
        c->position = d->journal.end;
        ofpbuf_init(&c->bytes, 0);
        if (!journal_compose(&d->journal, &c->bytes)) {
            break;
        }
        f->n++;
    }
    f->end = d->journal.end;
    delete_before(f, journal_first_needed(&d->journal));
}

static void
flush(struct daemon *d, struct file *f)
{
    commit(d, f, SIZE_MAX);
    journal_confirm(&d->journal, f->end);
    assert_int_equal(d->journal.n_unsaved, 0);
}

/* Returns a session in which every member has a value. */
static struct session *
make_session(int n, long long int changed)
{
    static const char *const flows[] = {
        "address=2001:db8::1,teid=0xffffffff,direction=uplink,qfi=63,"
        "or-no-qfi,5qi=255,arp=15,may-preempt,not-preemptable,outer=46,"
        "inner=copy-outer,mbr-kbps=4294967295,gbr-kbps=2,in-ambr,mbr-group=3,"
        "precedence=4,not-ip,opaque,partial,at-sender,pdr=65535",
        "address=192.0.2.1,gre-key=5,direction=downlink,protocol=17,"
        "src=10.0.0.0/8,dst=10.0.0.1-10.0.0.6,dst-port=1-2,dscp=3-4",
        "address=192.0.2.1,teid=1,src=::/3,spi=7,flow-label=8,tos=0xb8/0xfc",
    };
    struct session *s =
        session_create(n % N_ORIGINS, key_format("s%d", n).text);

    for (size_t i = 0; i < ARRAY_SIZE(flows); i++) {
        assert_null(session_parse_flow(s, flows[i]));
    }
    s->dnn = xstrdup("ims");
    s->ambr_group = xstrdup("group");
    s->node = xstrdup("node");
    s->state = xasprintf("%0*d", random_range(20) ? 1 : 5000, n);
    svec_add(&s->keys, "b");
    svec_add(&s->keys, "a");
    session_add_ue_address(s, &(struct prefix) {4, 32, {10, 0, 0, 1}});
    session_add_ue_address(s, &(struct prefix) {6, 56, {0x20, 1}});
    for (int i = 0; i < N_DIRECTIONS; i++) {
        s->ambr_kbps[i] = random_uint32();
        s->node_ambr_kbps[i] = random_uint32();
    }
    s->reflective = random_range(2);
    s->changed = changed;
    s->seen = changed + 1;
    session_normalize(s);
    return s;
}

static void
change(struct daemon *d, long long int now)
{
    struct session *s = make_session(random_range(N_NAMES), now);

    if (random_range(3)) {
        s->is_copy = random_range(2);
        catalog_put(&d->catalog, s);
    } else {
        catalog_remove_name(&d->catalog, s->name);
        session_destroy(s);
    }
}

static void
assert_file_has(const struct file *f, const struct catalog *expected)
{
    size_t position = 0;
    const struct session *s;
    struct daemon d;

    start_daemon(&d);
    load(&d, f, false);
    assert_int_equal(catalog_count(&d.catalog), catalog_count(expected));
    while ((s = catalog_next(expected, &position))) {
        const struct session *got = catalog_get(&d.catalog, s->name);

        assert_false(session_has_changed(s, got));
        assert_int_equal(got->seen, s->seen);
        assert_int_equal(got->is_copy, s->is_copy);
    }
    stop_daemon(&d);
}

TEST(file_follows_the_catalog_and_stays_small)
{
    static struct file f;
    struct daemon d;

    start_daemon(&d);
    for (int round = 1; round <= 600; round++) {
        for (int n = random_range(100); n > 0; n--) {
            change(&d, round * 1000 + n);
        }
        d.has_database ^= !random_range(20);
        switch (random_range(12)) {
        case 0: { /* A commit fails. */
            static struct file lost;

            commit(&d, &lost, 3);
            delete_before(&lost, UINT64_MAX);
            journal_resume(&d.journal, f.end);
            break;
        }
        case 1: /* Its confirmation is lost. */
            commit(&d, &f, 3);
            journal_resume(&d.journal, f.end);
            break;
        case 2: /* The file is lost. */
            delete_before(&f, UINT64_MAX);
            journal_resume(&d.journal, f.end = 0);
            break;
        case 3: /* The daemon restarts. */
            flush(&d, &f);
            stop_daemon(&d);
            start_daemon(&d);
            load(&d, &f, false);
            break;
        case 4:
            flush(&d, &f);
            assert_file_has(&f, &d.catalog);
            assert_true(f.end - f.chunks[0].position
                        < 2 * d.journal.live_size + 100000);
            break;
        default:
            commit(&d, &f, random_range(20));
            journal_confirm(&d.journal, f.end);
        }
    }
    stop_daemon(&d);
    delete_before(&f, UINT64_MAX);
}

TEST(unpublished_deletion_outlasts_compaction_until_it_is_published)
{
    static struct file f;
    struct daemon d;

    for (int has_database = 0; has_database < 2; has_database++) {
        start_daemon(&d);
        load(&d, &f, false);
        assert_int_equal(d.n_unpublished, has_database);
        d.has_database = has_database;
        if (!has_database) {
            catalog_put(&d.catalog, make_session(1, 1));
            catalog_remove_name(&d.catalog, "s1");
        }
        for (int i = 0; i < 1000; i++) {
            catalog_put(&d.catalog, make_session(2, i));
            flush(&d, &f);
        }
        stop_daemon(&d);
    }
    start_daemon(&d);
    load(&d, &f, false);
    assert_int_equal(d.n_unpublished, 0);
    assert_int_equal(catalog_count(&d.catalog), 1);
    stop_daemon(&d);
    delete_before(&f, UINT64_MAX);
}

TEST(late_load_keeps_what_is_newer_in_memory)
{
    static struct file f;
    struct daemon d;

    start_daemon(&d);
    for (int n = 1; n <= 3; n++) {
        catalog_put(&d.catalog, make_session(n, 5000000));
    }
    flush(&d, &f);
    stop_daemon(&d);

    start_daemon(&d);
    catalog_put(&d.catalog, make_session(1, 9000000));
    catalog_put(&d.catalog, make_session(2, 5000001));
    catalog_put(&d.catalog, make_session(4, 1));
    load(&d, &f, true);
    assert_int_equal(catalog_count(&d.catalog), 4);
    assert_int_equal(catalog_get(&d.catalog, "s1")->changed, 9000000);
    assert_int_equal(catalog_get(&d.catalog, "s2")->changed, 5000000);

    catalog_remove_name(&d.catalog, "s1");
    flush(&d, &f);
    assert_file_has(&f, &d.catalog);
    stop_daemon(&d);
    delete_before(&f, UINT64_MAX);
}

static void
put_copy(struct daemon *d, int n, long long int changed)
{
    struct session *s = make_session(n, changed);

    s->is_copy = true;
    catalog_put(&d->catalog, s);
}

/* The store would delete the row of a session that such a load removes. */
TEST(late_load_of_copies_removes_nothing)
{
    static struct file f;
    struct daemon d;

    start_daemon(&d);
    put_copy(&d, 1, 1);
    flush(&d, &f);
    catalog_put(&d.catalog, make_session(2, 1));
    flush(&d, &f);
    put_copy(&d, 2, 2);
    put_copy(&d, 3, 2);
    flush(&d, &f);
    stop_daemon(&d);

    /* The load is cut short, and starts again. */
    start_daemon(&d);
    assert_true(journal_load(
        &d.journal, 0,
        cursor_over(f.chunks[0].bytes.data, f.chunks[0].bytes.size), false));
    load(&d, &f, true);
    assert_int_equal(catalog_count(&d.catalog), 2);
    assert_non_null(catalog_get(&d.catalog, "s1"));
    assert_int_equal(catalog_get(&d.catalog, "s2")->changed, 2);
    flush(&d, &f);
    stop_daemon(&d);
    delete_before(&f, UINT64_MAX);
}

TEST(changed_record_is_refused_or_read_within_bounds)
{
    struct session *s = make_session(1, 1);
    int n_refused = 0;
    struct ofpbuf b;

    ofpbuf_init(&b, 0);
    record_put_session(&b, s);
    session_destroy(s);
    for (int i = 0; i < 20000; i++) {
        size_t size =
            random_range(4) ? b.size : (size_t) random_range(200) + 1;
        uint8_t *data = xmemdup(b.data, MIN(size, b.size));
        struct cursor c = cursor_over(data, MIN(size, b.size));

        mutate(data, c.size);
        if (record_pull(&c, &s) == RECORD_INVALID) {
            n_refused++;
        } else {
            session_destroy(s);
        }
        free(data);
    }
    assert_uint_in_range(n_refused, 5000, 19000);
    ofpbuf_uninit(&b);
}

int
test_journal(void)
{
    const struct CMUnitTest journal_tests[] = {
        cmocka_unit_test(file_follows_the_catalog_and_stays_small),
        cmocka_unit_test(
            unpublished_deletion_outlasts_compaction_until_it_is_published),
        cmocka_unit_test(late_load_keeps_what_is_newer_in_memory),
        cmocka_unit_test(late_load_of_copies_removes_nothing),
        cmocka_unit_test(changed_record_is_refused_or_read_within_bounds),
    };

    return cmocka_run_group_tests(journal_tests, NULL, NULL);
}
