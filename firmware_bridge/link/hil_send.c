/* The link's way out: commands, status and faults. */
#include <string.h>

#include "hil_link.h"

static hil_frame_t blank_frame(uint32_t id)
{
    hil_frame_t frame = {.id = id, .length = sizeof frame.data};
    return frame;
}

static void send_protected(hil_e2e_t *sender, hil_frame_t *frame)
{
    hil_e2e_protect(sender, frame);
    hil_port_send(frame);
    sender->started = true;
}

static bool is_due(const hil_link_t *link, const hil_e2e_t *sender, uint32_t sent_ms, uint32_t cycle_ms)
{
    return !sender->started || link->tick.time_ms - sent_ms >= cycle_ms;
}

void hil_link_command(hil_link_t *link, hil_outputs_t on)
{
    struct hil_external_command_t message = {.outputs = on};
    hil_frame_t frame = blank_frame(HIL_EXTERNAL_COMMAND_FRAME_ID);
    (void)hil_external_command_pack(frame.data, &message, sizeof frame.data);
    send_protected(&link->to_command, &frame);
}

static void send_status(const hil_link_t *link, hil_sender_t *sender, hil_frame_t *frame, uint32_t cycle_ms)
{
    bool changed = memcmp(sender->data, frame->data, sizeof sender->data) != 0;
    if (changed || is_due(link, &sender->e2e, sender->sent_ms, cycle_ms)) {
        memcpy(sender->data, frame->data, sizeof sender->data);
        sender->sent_ms = link->tick.time_ms;
        send_protected(&sender->e2e, frame);
    }
}

#define DEFINE_STATUS(name, NAME)                                                         \
    void hil_link_##name(hil_link_t *link, const struct hil_external_##name##_t *status)  \
    {                                                                                     \
        hil_frame_t frame = blank_frame(HIL_EXTERNAL_##NAME##_FRAME_ID);                  \
        (void)hil_external_##name##_pack(frame.data, status, sizeof frame.data);          \
        send_status(link, &link->to_##name, &frame, HIL_EXTERNAL_##NAME##_CYCLE_TIME_MS); \
    }

DEFINE_STATUS(sequencer, SEQUENCER)
DEFINE_STATUS(weld, WELD)
DEFINE_STATUS(regulator, REGULATOR)
DEFINE_STATUS(failover, FAILOVER)

/* Keeps the list, and says whether it differs from the one before. */
static bool keep_faults(hil_link_t *link, const hil_fault_t *faults, size_t count)
{
    bool changed = count != link->fault_count;
    for (size_t i = 0; i < count; i++) {
        const hil_fault_t *old = &link->faults[i];
        changed |= old->code != faults[i].code || old->place != faults[i].place;
        changed |= old->joined != faults[i].joined;
        link->faults[i] = faults[i];
    }
    link->fault_count = count;
    return changed;
}

void hil_link_faults(hil_link_t *link, const hil_fault_t *faults, size_t count)
{
    count = count < HIL_MOST_FAULTS ? count : HIL_MOST_FAULTS;
    bool changed = keep_faults(link, faults, count);
    if (!changed && !is_due(link, &link->to_faults, link->faults_sent_ms, HIL_EXTERNAL_FAULTS_CYCLE_TIME_MS)) {
        return;
    }
    link->faults_sent_ms = link->tick.time_ms;
    /* An empty list is a frame too. */
    for (size_t i = 0; i < count || i == 0u; i++) {
        struct hil_external_faults_t message = {.total = (uint8_t)count, .index = (uint8_t)i};
        if (count > 0u) {
            message.code = faults[i].code;
            message.place = faults[i].place;
            message.joined = faults[i].joined;
        }
        hil_frame_t frame = blank_frame(HIL_EXTERNAL_FAULTS_FRAME_ID);
        (void)hil_external_faults_pack(frame.data, &message, sizeof frame.data);
        send_protected(&link->to_faults, &frame);
    }
}
