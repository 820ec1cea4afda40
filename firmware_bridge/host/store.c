/* Non-volatile memory is a file. Its descriptor is handed from each run to the next. */
#define _POSIX_C_SOURCE 200809L

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "host.h"

#define INHERITED "HIL_STORE_FD"

static int fd;

static void require(bool done)
{
    if (!done) {
        host_fail("--store", strerror(errno));
    }
}

static int open_temporary(void)
{
    FILE *file = tmpfile();
    require(file != NULL);
    int copy = dup(fileno(file));
    fclose(file);
    return copy;
}

void host_open_store(const char *path)
{
    const char *inherited = getenv(INHERITED);
    fd = inherited ? atoi(inherited) : path ? open(path, O_RDWR | O_CREAT, 0666) : open_temporary();
    require(fd >= 0);
    char number[16];
    snprintf(number, sizeof number, "%d", fd);
    require(setenv(INHERITED, number, 1) == 0);
}

void host_erase_store(void)
{
    require(ftruncate(fd, 0) == 0);
}

bool hil_port_load(void *record, size_t size)
{
    struct stat status;
    require(fstat(fd, &status) == 0);
    return status.st_size == (off_t)size && pread(fd, record, size, 0) == (ssize_t)size;
}

void hil_port_store(const void *record, size_t size)
{
    require(pwrite(fd, record, size, 0) == (ssize_t)size && ftruncate(fd, (off_t)size) == 0);
}
