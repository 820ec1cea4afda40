/* The port that runs a firmware as a POSIX process. */
#ifndef HOST_H
#define HOST_H

#include "hil_port.h"

/* `--verbose` was given. */
extern bool host_verbose;

/* Reads the command line, and opens the bus and the store. */
void host_open(int count, char **values);
/* Hands over frames until the firmware is due to be polled, and returns its clock in milliseconds. */
uint32_t host_next_poll(void);
/* Starts the program afresh, as a reset does. */
void host_restart(void) __attribute__((noreturn));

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

/* In lock step: ends the step before, and returns the time of the next. */
uint32_t host_next_step(void);

void host_deliver(const hil_frame_t *frame);

/* `path` is NULL for memory that lasts as long as the process and its restarts. */
void host_open_store(const char *path);
void host_erase_store(void);

/* Prints the place and the cause, and exits with 2. */
void host_fail(const char *place, const char *cause) __attribute__((noreturn));

#endif
