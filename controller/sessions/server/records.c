/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "sessions/server/records.h"

#include "openvswitch/dynamic-string.h"
#include "openvswitch/json.h"
#include "sha1.h"
#include "util.h"

#define MAGIC "OVSDB JSON "
#define MAX_HEADER 80

/* Reads the record at 'start' into 'r', and advances past it.  Returns false,
 * and changes nothing, if no valid record is there. */
static bool
read_at(struct records *r, const char *start)
{
    const char *newline = memchr(start, '\n', MIN(r->end - start, MAX_HEADER));
    uint8_t digest[SHA1_DIGEST_SIZE];
    uint8_t wanted[SHA1_DIGEST_SIZE];
    char hex[SHA1_HEX_DIGEST_LEN + 1];
    char header[MAX_HEADER + 1] = "";
    size_t size;

    if (!newline) {
        return false;
    }
    memcpy(header, start, newline - start);

    const char *body = newline + 1;
    if (!ovs_scan(header, MAGIC "%zu %40s", &size, hex)
        || !sha1_from_hex(wanted, hex) || size > (size_t) (r->end - body)) {
        return false;
    }
    sha1_bytes(body, size, digest);
    if (memcmp(digest, wanted, sizeof digest) != 0) {
        return false;
    }
    *r = (struct records) {body + size, r->end, body, size};
    return true;
}

/* Returns what comes next in 'r', and advances past it if it is a valid or a
 * torn record. */
enum records_step
records_next(struct records *r)
{
    int n_lines = 0;

    if (r->next == r->end) {
        return RECORDS_END;
    }
    if (read_at(r, r->next)) {
        return RECORDS_VALID;
    }
    for (const char *p = r->next; (n_lines += *p == '\n') < 2;) {
        struct records rest = *r;

        if (++p == r->end || (*p == *MAGIC && read_at(&rest, p))) {
            r->next = p;
            return RECORDS_TORN;
        }
    }
    return RECORDS_DAMAGED;
}

/* Returns the last valid record, for the caller to free. */
struct json *
records_parse(const struct records *r)
{
    struct json_parser *parser = json_parser_create(0);

    json_parser_feed(parser, r->body, r->size);
    return json_parser_finish(parser);
}

/* Writes a record of 'body', which ends with a newline. */
void
records_put(FILE *file, const char *body, size_t size)
{
    uint8_t digest[SHA1_DIGEST_SIZE];

    sha1_bytes(body, size, digest);
    fprintf(file, MAGIC "%zu " SHA1_FMT "\n", size, SHA1_ARGS(digest));
    fwrite(body, 1, size, file);
}

void
records_put_json(FILE *file, const struct json *json)
{
    struct ds body = DS_EMPTY_INITIALIZER;

    json_to_ds(json, 0, &body);
    ds_put_char(&body, '\n');
    records_put(file, body.string, body.length);
    ds_destroy(&body);
}
