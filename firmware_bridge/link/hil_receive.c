/* The link's way in: the bench's frames are gathered into a tick. */
#include <string.h>

#include "hil_link.h"

/* A value is stale once it has missed this many ticks. */
#define STALE 3u

void hil_link_init(hil_link_t *link)
{
    static const float defaults[HIL_SETTINGS] = HIL_SETTING_DEFAULTS;
    memset(link, 0, sizeof *link);
    memcpy(link->setting, defaults, sizeof defaults);
    memset(link->reading_age, STALE, sizeof link->reading_age);
    link->inputs_age = STALE;
}

static bool accept(hil_link_t *link, hil_e2e_t *receiver, const hil_frame_t *frame)
{
    bool good = hil_e2e_check(receiver, frame);
    link->refused += good ? 0u : 1u;
    return good;
}

/* Whether it was still fresh. */
static bool grow_older(uint8_t *age)
{
    if (*age >= STALE) {
        return false;
    }
    (*age)++;
    return true;
}

static void take_tick(hil_link_t *link, const hil_frame_t *frame)
{
    struct hil_external_tick_t message;
    (void)hil_external_tick_unpack(&message, frame->data, frame->length);
    hil_tick_t *next = &link->next;
    for (size_t i = 0; i < HIL_MOST_SENSORS; i++) {
        if (!grow_older(&link->reading_age[i])) {
            next->valid[i] = false;
            next->reading[i] = 0.0f;
        }
    }
    /* Without the inputs a stop could go unseen, so such a tick does not count. */
    if (!grow_older(&link->inputs_age)) {
        return;
    }
    next->time_ms = message.time_ms;
    next->reaction = message.reaction;
    bool not_yet_seen = link->is_pending && link->tick.cleared;
    next->cleared = not_yet_seen || (link->has_ticked && message.clears != link->clears);
    link->clears = message.clears;
    link->tick = *next;
    link->has_ticked = link->is_pending = true;
}

static void take_switches(hil_link_t *link, const hil_frame_t *frame)
{
    struct hil_switches_t message;
    (void)hil_switches_unpack(&message, frame->data, frame->length);
    link->next.driven = 0u;
#define TAKE(output, field) link->next.driven |= message.field ? (output) : 0u;
    HIL_EACH_OUTPUT(TAKE)
#undef TAKE
}

static void take_setting(hil_link_t *link, const hil_frame_t *frame)
{
    struct hil_external_setting_t message;
    (void)hil_external_setting_unpack(&message, frame->data, frame->length);
    if (message.setting < HIL_SETTINGS && hil_external_setting_value_is_in_range(message.value)) {
        link->setting[message.setting] = message.value;
    }
}

static void take_contacts(hil_link_t *link, const hil_frame_t *frame)
{
    struct hil_external_contacts_t message;
    (void)hil_external_contacts_unpack(&message, frame->data, frame->length);
    link->next.contacts = message.closed;
}

static void take_readings(hil_link_t *link, const hil_frame_t *frame)
{
    bool refused = false;
    /* Each sensor checks its message for itself; not-available is the one value out of range. */
#define TAKE(sensor, frame_id, name, field)                                                            \
    if (frame->id == (frame_id)) {                                                                     \
        struct name##_t message;                                                                       \
        refused = !hil_e2e_check(&link->from_readings[sensor], frame);                                 \
        if (!refused) {                                                                                \
            (void)name##_unpack(&message, frame->data, frame->length);                                 \
            bool valid = name##_##field##_is_in_range(message.field);                                  \
            link->next.valid[sensor] = valid;                                                          \
            link->next.reading[sensor] = valid ? (float)name##_##field##_decode(message.field) : 0.0f; \
            link->reading_age[sensor] = 0u;                                                            \
        }                                                                                              \
    }
    HIL_EACH_SENSOR(TAKE)
#undef TAKE
    (void)frame; /* A rig may have no sensor. */
    link->refused += refused ? 1u : 0u;
}

void hil_link_receive(hil_link_t *link, const hil_frame_t *frame)
{
    if (frame->extended) {
        return;
    }
    switch (frame->id) {
    case HIL_EXTERNAL_TICK_FRAME_ID:
        if (accept(link, &link->from_tick, frame)) {
            take_tick(link, frame);
        }
        break;
    case HIL_APPLIED_INPUTS_FRAME_ID:
        if (accept(link, &link->from_inputs, frame)) {
            (void)hil_applied_inputs_unpack(&link->next.inputs, frame->data, frame->length);
            link->inputs_age = 0u;
        }
        break;
    case HIL_SWITCHES_FRAME_ID:
        if (accept(link, &link->from_switches, frame)) {
            take_switches(link, frame);
        }
        break;
    case HIL_EXTERNAL_CONTACTS_FRAME_ID:
        if (accept(link, &link->from_contacts, frame)) {
            take_contacts(link, frame);
        }
        break;
    case HIL_EXTERNAL_SETTING_FRAME_ID:
        if (accept(link, &link->from_setting, frame)) {
            take_setting(link, frame);
        }
        break;
    default:
        take_readings(link, frame);
    }
}

hil_event_t hil_link_poll(hil_link_t *link, uint32_t now_ms)
{
    if (link->is_pending) {
        link->is_pending = false;
        link->heard_ms = now_ms;
        return HIL_TICK;
    }
    bool silent = (float)(now_ms - link->heard_ms) >= 1000.0f * link->setting[HIL_SETTING_LINK_TIMEOUT_S];
    return link->has_ticked && silent ? HIL_LOST : HIL_WAITING;
}
