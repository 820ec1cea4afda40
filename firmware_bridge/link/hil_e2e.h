/* The counter and the CRC that protect the bench's messages. */
#ifndef HIL_E2E_H
#define HIL_E2E_H

#include "hil_port.h"

#ifdef __cplusplus
extern "C" {
#endif

/* One message's sender or receiver. Start it at zero. */
typedef struct {
    uint8_t counter;
    bool started;
} hil_e2e_t;

/* CRC-8/SAE-J1850. */
uint8_t hil_crc8(const uint8_t *bytes, size_t size);

/* Put the next counter and the CRC into a packed frame of eight bytes. */
void hil_e2e_protect(hil_e2e_t *sender, hil_frame_t *frame);

/* Whether the length and the CRC are right and the counter has moved on; two frames may have been lost. */
bool hil_e2e_check(hil_e2e_t *receiver, const hil_frame_t *frame);

#ifdef __cplusplus
}
#endif

#endif
