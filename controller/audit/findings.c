/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "audit/findings.h"

#include <ctype.h>

#include "lib/json-put.h"
#include "simap.h"
#include "util.h"

struct listed_finding {
    const char *kind;
    enum severity severity;
    bool is_about_voice;
    uint64_t n_packets;
    size_t index;
    struct json *json;
};

static void
put_sentence(struct json *object, const char *name, const char *clause)
{
    char *sentence = xasprintf("%c%s.", toupper(clause[0]), clause + 1);

    json_put_text(object, name, sentence);
    free(sentence);
}

/* Adds a copy of 'f' to 'list', with the message from 'format'.  The message
 * and the mend are clauses, of which this makes sentences. */
void
findings_add(struct findings *list, struct finding f, const char *format, ...)
{
    static const char *const severities[] = {"error", "warning", "note"};
    struct json *json = json_object_create();
    va_list args;

    va_start(args, format);
    char *message = xvasprintf(format, args);
    va_end(args);

    json_put_text(json, "kind", f.kind);
    json_put_text(json, "severity", severities[f.severity]);
    put_sentence(json, "message", message);
    put_sentence(json, "mend", f.mend);
    json_put_text(json, "profile", f.profile);
    json_put_count(json, "packets", f.evidence->n_packets);
    json_object_put(json, "evidence", evidence_to_json(f.evidence));
    free(message);

    if (list->n == list->allocated) {
        list->items =
            x2nrealloc(list->items, &list->allocated, sizeof *list->items);
    }
    list->items[list->n] = (struct listed_finding) {
        f.kind,  f.severity, f.is_about_voice, f.evidence->n_packets,
        list->n, json};
    list->n++;
}

static int
compare_findings(const void *a_, const void *b_)
{
    const struct listed_finding *a = a_;
    const struct listed_finding *b = b_;

    if (a->severity != b->severity) {
        return a->severity < b->severity ? -1 : 1;
    }
    if (a->is_about_voice != b->is_about_voice) {
        return a->is_about_voice ? -1 : 1;
    }
    if (a->n_packets != b->n_packets) {
        return a->n_packets > b->n_packets ? -1 : 1;
    }
    return a->index < b->index ? -1 : 1;
}

/* Returns the report's "findings", worst first, and frees those of 'list'. */
struct json *
findings_finish(struct findings *list)
{
    struct simap counts = SIMAP_INITIALIZER(&counts);
    struct json *array = json_array_create_empty();

    if (list->n) {
        qsort(list->items, list->n, sizeof *list->items, compare_findings);
    }
    for (size_t i = 0; i < list->n; i++) {
        const struct listed_finding *f = &list->items[i];

        if (simap_increase(&counts, f->kind, 1) <= FINDINGS_MAX_OF_KIND) {
            json_array_add(array, f->json);
        } else {
            json_destroy(f->json);
        }
    }
    simap_destroy(&counts);
    free(list->items);
    return array;
}
