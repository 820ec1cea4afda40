/* socketcand's raw mode. Lock step is the same text, with `< step MS >` and `< done >` added. */
#define _POSIX_C_SOURCE 200809L

#include <errno.h>
#include <fcntl.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <unistd.h>

#include "host.h"

#define EXTENDED_DIGITS 8
#define LONGEST_SEND 64
#define HANDSHAKE_S 10

static int fd;
static const char *peer;
static bool in_lock_step, has_step;
static uint32_t step_ms;
static char incoming[8192];
static size_t incoming_size;
static char outgoing[4096];
static size_t outgoing_size;

static void flush(void)
{
    for (size_t sent = 0; sent < outgoing_size;) {
        ssize_t size = write(fd, outgoing + sent, outgoing_size - sent);
        if (size < 0 && errno != EINTR) {
            host_fail(peer, "the bench has gone");
        }
        sent += size < 0 ? 0u : (size_t)size;
    }
    outgoing_size = 0;
}

static void queue(const char *text)
{
    size_t size = strlen(text);
    if (outgoing_size + size > sizeof outgoing) {
        flush();
    }
    memcpy(outgoing + outgoing_size, text, size);
    outgoing_size += size;
}

static void say(const char *text)
{
    queue(text);
    flush();
}

static void send_frame(const hil_frame_t *frame)
{
    char text[LONGEST_SEND];
    int digits = frame->extended ? EXTENDED_DIGITS : 3;
    unsigned long id = frame->id;
    size_t size = (size_t)snprintf(text, sizeof text, "< send %0*lX %d", digits, id, frame->length);
    for (size_t i = 0; i < frame->length; i++) {
        size += (size_t)snprintf(text + size, sizeof text - size, " %02X", frame->data[i]);
    }
    snprintf(text + size, sizeof text - size, " >");
    (in_lock_step ? queue : say)(text);
}

/* The text after `frame`: the id, a time, and the data with or without blanks. */
static void take_frame(char *text)
{
    hil_frame_t frame = {0};
    char *rest;
    text += strspn(text, " ");
    frame.id = (uint32_t)strtoul(text, &rest, 16);
    frame.extended = rest - text == EXTENDED_DIGITS;
    (void)strtod(rest, &rest);
    for (rest += strspn(rest, " "); rest[0] && rest[1]; rest += 2 + strspn(rest + 2, " ")) {
        if (frame.length == sizeof frame.data) {
            return;
        }
        char pair[] = {rest[0], rest[1], '\0'};
        frame.data[frame.length++] = (uint8_t)strtoul(pair, NULL, 16);
    }
    host_deliver(&frame);
}

static char *after(char *text, const char *start)
{
    return strncmp(text, start, strlen(start)) ? NULL : text + strlen(start);
}

static void take_message(char *text)
{
    char *rest;
    text += strspn(text, " \r\n");
    if ((rest = after(text, "< frame "))) {
        take_frame(rest);
    } else if (in_lock_step && (rest = after(text, "< step "))) {
        step_ms = (uint32_t)strtoul(rest, NULL, 10);
        has_step = true;
    } else if (after(text, "< access read-only")) {
        host_fail(peer, "the port is read-only; set can.allow_remote_commands in the rig");
    }
}

static void read_messages(void)
{
    ssize_t size = read(fd, incoming + incoming_size, sizeof incoming - incoming_size);
    if (size < 0 && errno == EINTR) {
        return;
    }
    if (size <= 0) {
        host_fail(peer, "the bench has gone");
    }
    char *start = incoming, *end = incoming + incoming_size + size, *close;
    while ((close = memchr(start, '>', (size_t)(end - start)))) {
        *close = '\0';
        take_message(start);
        start = close + 1;
    }
    /* A message that fills the buffer is rubbish. */
    incoming_size = (size_t)(end - start) % sizeof incoming;
    memmove(incoming, start, incoming_size);
}

uint32_t host_next_step(void)
{
    /* The first of these says that the firmware has started. */
    say("< done >");
    for (has_step = false; !has_step;) {
        read_messages();
    }
    return step_ms;
}

static void expect(const char *reply)
{
    char text[16];
    ssize_t size = (ssize_t)strlen(reply);
    if (recv(fd, text, (size_t)size, MSG_WAITALL) != size || memcmp(text, reply, (size_t)size)) {
        host_fail(peer, "what answers there is not a bench's socketcand port");
    }
}

static int connect_to(const char *address)
{
    const char *colon = strrchr(address, ':');
    char host[256];
    if (!colon) {
        host_fail(address, "give the address as HOST:PORT");
    }
    int bracket = address[0] == '[';
    snprintf(host, sizeof host, "%.*s", (int)(colon - address) - 2 * bracket, address + bracket);
    struct addrinfo hints = {.ai_socktype = SOCK_STREAM}, *found;
    int error = getaddrinfo(host, colon + 1, &hints, &found);
    if (error) {
        host_fail(address, gai_strerror(error));
    }
    int connected = -1;
    for (struct addrinfo *each = found; each && connected < 0; each = each->ai_next) {
        connected = socket(each->ai_family, each->ai_socktype, each->ai_protocol);
        if (connected >= 0 && connect(connected, each->ai_addr, each->ai_addrlen) < 0) {
            close(connected);
            connected = -1;
        }
    }
    freeaddrinfo(found);
    if (connected < 0) {
        host_fail(address, "no bench answers; start one with `hil run RIG --sim --set external={}`");
    }
    return connected;
}

host_bus_t host_open_socketcand(const char *address)
{
    int on = 1;
    struct timeval patience = {.tv_sec = HANDSHAKE_S};
    peer = address;
    fd = connect_to(address);
    fcntl(fd, F_SETFD, FD_CLOEXEC);
    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
    expect("< hi >");
    say("< open can0 >");
    expect("< ok >");
    say("< rawmode >");
    expect("< ok >");
    say("< access >");
    return (host_bus_t){fd, read_messages, send_frame};
}

host_bus_t host_open_lock_step(int inherited)
{
    peer = "--lock-step";
    fd = inherited;
    in_lock_step = true;
    return (host_bus_t){fd, read_messages, send_frame};
}
