/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "replay/follow.h"

#include <errno.h>

#include "learn/link.h"
#include "util.h"

void
follower_init(struct follower *f, const struct learn_config *config)
{
    catalog_init(&f->catalog);
    f->learner = learner_create(config, &f->catalog);
    f->n_frames = 0;
}

void
follower_destroy(struct follower *f)
{
    learner_destroy(f->learner);
    catalog_destroy(&f->catalog);
}

/* Learns from 'block', which holds a packet. */
void
follower_take(struct follower *f, const struct block *block)
{
    struct cursor packet = cursor_over(block->packet, block->captured);

    f->n_frames++;
    learner_advance(f->learner, block->usec);
    learner_input(f->learner,
                  link_get_ip(link_find(block->link_type), packet));
}

/* Learns from a capture up to 'last_frame', which it leaves in 'block', or if
 * that is 0, to the end.  Returns NULL, or an error for the caller to free. */
char *
follower_read(struct follower *f, const char *file_name, uint64_t last_frame,
              struct block *block)
{
    struct capture capture = {.file = fopen(file_name, "rb")};
    char *problem = NULL;

    if (!capture.file) {
        return xasprintf("%s: cannot read it (%s)", file_name,
                         ovs_strerror(errno));
    }
    while (!last_frame || f->n_frames < last_frame) {
        problem = capture_read(&capture, block);
        if (problem || !block->size) {
            break;
        }
        if (block->packet) {
            follower_take(f, block);
        }
    }
    if (!problem && f->n_frames < last_frame) {
        problem = xasprintf("it has only %" PRIu64 " frames", f->n_frames);
    }
    fclose(capture.file);
    capture_destroy(&capture);

    char *error = problem ? xasprintf("%s: %s", file_name, problem) : NULL;
    free(problem);
    return error;
}
