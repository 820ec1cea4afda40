/* The seam between a firmware and what it runs on. host/ is one port; your board is another. */
#ifndef HIL_PORT_H
#define HIL_PORT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* A classic CAN frame. */
typedef struct {
    uint32_t id;
    bool extended;
    uint8_t length;
    uint8_t data[8];
} hil_frame_t;

/* The firmware provides these. A port calls them from one context, never from an interrupt. */

void firmware_init(void);
/* Every frame on the bus but the firmware's own. */
void firmware_receive(const hil_frame_t *frame);
/* Once a tick in lock step, and about every millisecond in real time. It must return. The clock wraps. */
void firmware_poll(uint32_t now_ms);

/* The port provides these. */

void hil_port_send(const hil_frame_t *frame);
/* Non-volatile memory: one record. Loading fails if none of this size has been stored. */
bool hil_port_load(void *record, size_t size);
void hil_port_store(const void *record, size_t size);

#ifdef __cplusplus
}
#endif

#endif
