#define _POSIX_C_SOURCE 200809L

#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>
#ifdef __linux__
#include <sys/prctl.h>
#endif

#include "hil_dbc.h"
#include "hil_e2e.h"
#include "host.h"

#define USAGE "[--connect HOST:PORT | --socketcan INTERFACE] [--store FILE]"
#define POLL_MS 1

static char **arguments;
static host_bus_t bus;

void host_fail(const char *place, const char *cause)
{
    fprintf(stderr, "%s: %s: %s\n", arguments[0], place, cause);
    exit(2);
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
        fflush(NULL);
        execvp(arguments[0], arguments);
        host_fail("restart", "the program is no longer there");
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

static void run_in_real_time(void)
{
    for (;;) {
        struct pollfd wanted = {.fd = bus.fd, .events = POLLIN};
        if (poll(&wanted, 1, POLL_MS) > 0) {
            bus.read();
        }
        firmware_poll(clock_ms());
    }
}

static void run_in_lock_step(void)
{
#ifdef __linux__
    /* A firmware that has hung would never notice that the bench is gone. */
    prctl(PR_SET_PDEATHSIG, SIGKILL);
#endif
    for (;;) {
        bus.read();
    }
}

int main(int count, char **values)
{
    const char *way = "--connect", *where = "127.0.0.1:29536", *store = NULL;
    arguments = values;
    for (int i = 1; i < count; i += 2) {
        const char *option = values[i];
        bool is_way = !strcmp(option, "--connect") || !strcmp(option, "--socketcan") ||
                      !strcmp(option, "--lock-step");
        if (i + 1 == count || (!is_way && strcmp(option, "--store"))) {
            host_fail("usage", USAGE);
        }
        if (is_way) {
            way = option;
            where = values[i + 1];
        } else {
            store = values[i + 1];
        }
    }
    /* The bench ends a firmware without warning, and what it has printed should not be lost. */
    setvbuf(stdout, NULL, _IOLBF, 0);
    signal(SIGPIPE, SIG_IGN);
    host_open_store(store);
    bool lock_step = !strcmp(way, "--lock-step");
    if (lock_step) {
        bus = host_open_lock_step(atoi(where));
    } else {
        bus = strcmp(way, "--connect") ? host_open_socketcan(where) : host_open_socketcand(where);
    }
    firmware_init();
    (lock_step ? run_in_lock_step : run_in_real_time)();
    return 0;
}
