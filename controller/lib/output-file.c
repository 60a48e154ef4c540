/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "lib/output-file.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "fatal-signal.h"
#include "ovs-ext/common/ovs-compat.h"
#include "util.h"

#define BUFFER_SIZE (256 << 10)
#define RELEASE_SIZE (8 << 20)

static char *
write_error(const struct output_file *output)
{
    return xasprintf("%s: cannot write it (%s)", output->name,
                     ovs_strerror(errno));
}

static mode_t
default_mode(void)
{
    mode_t mask = umask(0);

    umask(mask);
    return 0666 & ~mask;
}

static FILE *
open_temporary(struct output_file *output, mode_t mode)
{
    char *dir = dir_name(output->path);
    char *temporary = xasprintf("%s/.qosmap.XXXXXX", dir);

    free(dir);
    fatal_signal_init();

    int fd = mkstemp(temporary);
    if (fd < 0) {
        free(temporary);
        return NULL;
    }
    fatal_signal_add_file_to_unlink(temporary);
    output->temporary = temporary;

    /* Some file systems have no modes. */
    ovs_ignore(fchmod(fd, mode));
    return fdopen(fd, "wb");
}

/* Returns true if writing the file 'name' would replace the file 'input',
 * which is "-" for the standard input. */
bool
output_file_is_input(const char *name, const char *input)
{
    struct stat in;
    struct stat out;

    return !(strcmp(input, "-") ? stat(input, &in) : fstat(STDIN_FILENO, &in))
           && !stat(name, &out) && S_ISREG(in.st_mode)
           && in.st_dev == out.st_dev && in.st_ino == out.st_ino;
}

/* Opens 'output->file' for writing the file 'name'.  The caller must call
 * output_file_close(), even after an error. */
char *
output_file_open(struct output_file *output, const char *name)
{
    struct stat old;
    bool exists = !stat(name, &old);

    *output = (struct output_file) {.name = name};
    if (exists && !S_ISREG(old.st_mode)) {
        output->file = fopen(name, "wb");
    } else if (!exists || !access(name, W_OK)) {
        output->path = follow_symlinks(name);
        output->file = open_temporary(output, exists ? old.st_mode & 0777
                                                     : default_mode());
    }
    if (!output->file) {
        return write_error(output);
    }
    output->buffer = xmalloc(BUFFER_SIZE);
    setvbuf(output->file, output->buffer, _IOFBF, BUFFER_SIZE);
    return NULL;
}

/* Appends the 'size' bytes at 'data' to 'output'. */
char *
output_file_write(struct output_file *output, const void *data, size_t size)
{
    /* Has the disk start on a long file, and frees the pages that it has. */
    output->n_unreleased += size;
    if (output->n_unreleased >= RELEASE_SIZE) {
        output->n_unreleased = 0;
        posix_fadvise(fileno(output->file), 0, 0, POSIX_FADV_DONTNEED);
    }
    return fwrite_unlocked(data, 1, size, output->file) == size
               ? NULL
               : write_error(output);
}

/* Returns false, with errno set, if anything written to 'file' is lost. */
static bool
flush(FILE *file)
{
    if (!ferror(file)) {
        return !fflush(file);
    }

    /* The errno of the failed write is gone.  Write again to get it. */
    if (putc('\n', file) != EOF && !fflush(file)) {
        errno = EIO;
    }
    return false;
}

/* Closes 'output'.  If 'keep' is true, puts the new file in place, and
 * otherwise deletes it. */
char *
output_file_close(struct output_file *output, bool keep)
{
    char *error = NULL;

    if (keep
        && (!flush(output->file)
            || (output->temporary
                && (fsync(fileno(output->file))
                    || rename(output->temporary, output->path))))) {
        error = write_error(output);
    }
    if (output->file) {
        fclose(output->file);
    }
    if (output->temporary) {
        if (error || !keep) {
            unlink(output->temporary);
        }
        fatal_signal_remove_file_to_unlink(output->temporary);
    }
    free(output->buffer);
    free(output->temporary);
    free(output->path);
    return error;
}

/* Flushes stdout and returns the exit status 'status'.  If any output was
 * lost, prints an error and returns EXIT_FAILURE. */
int
flush_stdout(int status)
{
    if (flush(stdout)) {
        return status;
    }
    fprintf(stderr, "%s: cannot write the result (%s)\n", program_name,
            ovs_strerror(errno));
    return EXIT_FAILURE;
}
