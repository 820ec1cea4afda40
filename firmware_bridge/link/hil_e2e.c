#include "hil_e2e.h"

#include <string.h>

#include "hil_rig.h"

#define LENGTH 8u
#define CRC_BYTE (LENGTH - 1u)
#define POLYNOMIAL 0x1Du
#define LARGEST_STEP 3u

uint8_t hil_crc8(const uint8_t *bytes, size_t size)
{
    unsigned crc = 0xFFu;
    for (size_t i = 0; i < size; i++) {
        crc ^= bytes[i];
        for (int bit = 0; bit < 8; bit++) {
            crc = ((crc << 1) ^ ((crc & 0x80u) ? POLYNOMIAL : 0u)) & 0xFFu;
        }
    }
    return (uint8_t)(crc ^ 0xFFu);
}

/* The id counts too, so that one message cannot pass for another. */
static uint8_t frame_crc(const hil_frame_t *frame)
{
    uint8_t bytes[2u + CRC_BYTE] = {(uint8_t)frame->id, (uint8_t)(frame->id >> 8)};
    memcpy(&bytes[2], frame->data, CRC_BYTE);
    return hil_crc8(bytes, sizeof bytes);
}

void hil_e2e_protect(hil_e2e_t *sender, hil_frame_t *frame)
{
    unsigned others = frame->data[HIL_COUNTER_BYTE] & ~(HIL_COUNTER_MASK << HIL_COUNTER_SHIFT);
    frame->data[HIL_COUNTER_BYTE] = (uint8_t)(others | (unsigned)sender->counter << HIL_COUNTER_SHIFT);
    frame->data[CRC_BYTE] = frame_crc(frame);
    sender->counter = (uint8_t)((sender->counter + 1u) & HIL_COUNTER_MASK);
}

bool hil_e2e_check(hil_e2e_t *receiver, const hil_frame_t *frame)
{
    if (frame->length != LENGTH || frame->data[CRC_BYTE] != frame_crc(frame)) {
        return false;
    }
    unsigned counter = ((unsigned)frame->data[HIL_COUNTER_BYTE] >> HIL_COUNTER_SHIFT) & HIL_COUNTER_MASK;
    unsigned step = receiver->started ? (counter - receiver->counter) & HIL_COUNTER_MASK : 1u;
    receiver->counter = (uint8_t)counter;
    receiver->started = true;
    return step >= 1u && step <= LARGEST_STEP;
}
