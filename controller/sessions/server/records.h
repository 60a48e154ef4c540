/* SPDX-License-Identifier: Apache-2.0 */

/* Reads and writes the records of a standalone OVSDB file (ovsdb(5)).  A
 * record is a line with a length and a checksum, and then a line of JSON.  The
 * first record is the schema. */

#ifndef SESSIONS_SERVER_RECORDS_H
#define SESSIONS_SERVER_RECORDS_H 1

#include <stdbool.h>
#include <stdio.h>

struct json;

enum records_step {
    RECORDS_VALID,   /* A record. */
    RECORDS_TORN,    /* Part of a record, up to the next one or the end. */
    RECORDS_DAMAGED, /* Anything else. */
    RECORDS_END,
};

struct records {
    const char *next; /* What is left to read. */
    const char *end;

    /* The JSON of the last valid record. */
    const char *body;
    size_t size;
};

enum records_step records_next(struct records *);
struct json *records_parse(const struct records *);

void records_put(FILE *, const char *body, size_t size);
void records_put_json(FILE *, const struct json *);

#endif /* sessions/server/records.h */
