#define _DEFAULT_SOURCE

#include "host.h"

#ifdef __linux__

#include <errno.h>
#include <linux/can.h>
#include <net/if.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

static int fd;
static const char *name;

/* A link that is down or full loses frames, as a real one does, and the timeouts deal with that. */
static void check(ssize_t size)
{
    if (size < 0 && (errno == ENODEV || errno == ENXIO)) {
        host_fail(name, "the interface has gone");
    }
}

static void read_frame(void)
{
    struct can_frame raw;
    ssize_t size = read(fd, &raw, sizeof raw);
    check(size);
    if (size != sizeof raw || raw.can_id & (CAN_ERR_FLAG | CAN_RTR_FLAG) || raw.can_dlc > CAN_MAX_DLEN) {
        return;
    }
    hil_frame_t frame = {.id = raw.can_id & CAN_EFF_MASK, .length = raw.can_dlc};
    frame.extended = raw.can_id & CAN_EFF_FLAG;
    memcpy(frame.data, raw.data, frame.length);
    host_deliver(&frame);
}

static void send_frame(const hil_frame_t *frame)
{
    struct can_frame raw = {.can_id = frame->id | (frame->extended ? CAN_EFF_FLAG : 0u)};
    raw.can_dlc = frame->length;
    memcpy(raw.data, frame->data, frame->length);
    check(write(fd, &raw, sizeof raw));
}

host_bus_t host_open_socketcan(const char *interface)
{
    struct sockaddr_can address = {.can_family = AF_CAN, .can_ifindex = (int)if_nametoindex(interface)};
    name = interface;
    /* Index 0 would mean every interface. */
    if (address.can_ifindex == 0) {
        host_fail(name, "there is no such interface; `ip link` lists them");
    }
    fd = socket(PF_CAN, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, CAN_RAW);
    if (fd < 0 || bind(fd, (struct sockaddr *)&address, sizeof address) < 0) {
        host_fail(name, strerror(errno));
    }
    return (host_bus_t){fd, read_frame, send_frame};
}

#else

host_bus_t host_open_socketcan(const char *interface)
{
    host_fail(interface, "SocketCAN needs Linux; use --connect");
}

#endif
