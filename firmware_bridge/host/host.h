/* The port that runs a firmware as a POSIX process. */
#ifndef HOST_H
#define HOST_H

#include "hil_port.h"

/* A way to the bus. Both functions end the process when it is gone. */
typedef struct {
    int fd;
    /* Take what can be read without waiting longer than one read, and give each frame to host_deliver. */
    void (*read)(void);
    void (*send)(const hil_frame_t *frame);
} host_bus_t;

host_bus_t host_open_socketcand(const char *address);
host_bus_t host_open_lock_step(int fd);
host_bus_t host_open_socketcan(const char *interface);

void host_deliver(const hil_frame_t *frame);

/* `path` is NULL for memory that lasts as long as the process and its restarts. */
void host_open_store(const char *path);
void host_erase_store(void);

/* Prints the place and the cause, and exits with 2. */
void host_fail(const char *place, const char *cause) __attribute__((noreturn));

#endif
