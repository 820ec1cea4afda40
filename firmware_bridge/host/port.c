/* The command line, the clock and restarts. */
#define _XOPEN_SOURCE 700

#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>
#include <time.h>
#include <unistd.h>
#ifdef __linux__
#include <sys/prctl.h>
#endif

#include "hil_dbc.h"
#include "hil_e2e.h"
#include "host.h"

#define USAGE "[--connect HOST:PORT | --socketcan INTERFACE] [--store FILE] [--verbose] [WORD...]"
#define POLL_MS 1

bool host_verbose;

static char **arguments;
static host_bus_t bus;
static bool in_lock_step;

void host_fail(const char *place, const char *cause)
{
    fprintf(stderr, "%s: %s: %s\n", arguments[0], place, cause);
    fflush(NULL);
    /* Not exit, which the pin layer takes for the end of the firmware's main. */
    _exit(2);
}

void host_restart(void)
{
    /* The pin layer's timer would outlive its handler. */
    setitimer(ITIMER_VIRTUAL, &(struct itimerval){{0, 0}, {0, 0}}, NULL);
    fflush(NULL);
    execvp(arguments[0], arguments);
    host_fail("restart", "the program is no longer there");
}

void hil_port_send(const hil_frame_t *frame)
{
    if (frame->length > sizeof frame->data) {
        host_fail("hil_port_send", "a frame has at most 8 bytes");
    }
    bus.send(frame);
}

/* A test restarts the device by cutting its power, and only a new process loses as much as that does. */
static void follow_restarts(const hil_frame_t *frame)
{
    static hil_e2e_t receiver;
    static struct hil_external_tick_t first;
    struct hil_external_tick_t tick;
    bool known = receiver.started;
    if (frame->extended || frame->id != HIL_EXTERNAL_TICK_FRAME_ID || !hil_e2e_check(&receiver, frame)) {
        return;
    }
    (void)hil_external_tick_unpack(known ? &tick : &first, frame->data, frame->length);
    if (known && tick.resets != first.resets) {
        host_erase_store();
    }
    if (known && tick.restarts != first.restarts) {
        host_restart();
    }
}

void host_deliver(const hil_frame_t *frame)
{
    follow_restarts(frame);
    firmware_receive(frame);
}

static uint32_t clock_ms(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint32_t)now.tv_sec * 1000u + (uint32_t)(now.tv_nsec / 1000000);
}

uint32_t host_next_poll(void)
{
    if (in_lock_step) {
        return host_next_step();
    }
    struct pollfd wanted = {.fd = bus.fd, .events = POLLIN};
    if (poll(&wanted, 1, POLL_MS) > 0) {
        bus.read();
    }
    return clock_ms();
}

static void open_bus(const char *way, const char *where)
{
    in_lock_step = !strcmp(way, "--lock-step");
    if (!in_lock_step) {
        bus = strcmp(way, "--connect") ? host_open_socketcan(where) : host_open_socketcand(where);
        return;
    }
#ifdef __linux__
    /* A firmware that has hung would never notice that the bench is gone. */
    prctl(PR_SET_PDEATHSIG, SIGKILL);
#endif
    bus = host_open_lock_step(atoi(where));
}

void host_open(int count, char **values)
{
    const char *way = "--connect", *where = "127.0.0.1:29536", *store = NULL;
    arguments = values;
    for (int i = 1; i < count; i++) {
        const char *word = values[i];
        bool has_value = i + 1 < count;
        bool is_way = !strcmp(word, "--connect") || !strcmp(word, "--socketcan") || !strcmp(word, "--lock-step");
        if (is_way && has_value) {
            way = word;
            where = values[++i];
        } else if (!strcmp(word, "--store") && has_value) {
            store = values[++i];
        } else if (!strcmp(word, "--verbose")) {
            host_verbose = true;
        } else if (!strncmp(word, "--", 2)) {
            host_fail("usage", USAGE);
        }
    }
    /* The bench ends a firmware without warning, and what it has printed should not be lost. */
    setvbuf(stdout, NULL, _IOLBF, 0);
    signal(SIGPIPE, SIG_IGN);
    host_open_store(store);
    open_bus(way, where);
}
