/* A firmware's end of the bench's protocol: readings and inputs in, commands and status out.
 *
 * C99, with no allocation, no operating system and no state outside hil_link_t.
 */
#ifndef HIL_LINK_H
#define HIL_LINK_H

#include "hil_dbc.h"
#include "hil_e2e.h"
#include "hil_port.h"
#include "hil_rig.h"

#ifdef __cplusplus
extern "C" {
#endif

#define HIL_MOST_FAULTS 16u

/* A set of HIL_OUTPUT_ bits. */
typedef uint64_t hil_outputs_t;

/* One tick, as the bench saw it. */
typedef struct {
    /* The bench's clock. It wraps, so only subtract. */
    uint32_t time_ms;
    /* By HIL_SENSOR_, in volts, amperes or degrees. A reading that is not valid is 0. */
    float reading[HIL_MOST_SENSORS];
    bool valid[HIL_MOST_SENSORS];
    struct hil_applied_inputs_t inputs;
    /* What the interlock has let through to the coils, and which auxiliary contacts are closed. */
    hil_outputs_t driven;
    hil_outputs_t contacts;
    /* HIL_EXTERNAL_TICK_REACTION_..._CHOICE: what the bench's own faults call for. */
    uint8_t reaction;
    /* Faults have been cleared since the last tick. */
    bool cleared;
} hil_tick_t;

typedef struct {
    /* HIL_FAULT_, or a code of your own. */
    uint16_t code;
    /* HIL_PLACE_, or 0. */
    uint16_t place;
    /* A further suspected place of the fault before it. */
    bool joined;
} hil_fault_t;

typedef enum {
    /* Nothing new. */
    HIL_WAITING,
    /* There is a new `tick`: decide, and answer with hil_link_command. */
    HIL_TICK,
    /* No good tick for link_timeout_s: turn every output off. */
    HIL_LOST
} hil_event_t;

typedef struct {
    hil_e2e_t e2e;
    uint8_t data[8];
    uint32_t sent_ms;
} hil_sender_t;

typedef struct {
    hil_tick_t tick;
    /* By HIL_SETTING_: the rig's as the kit was written, until the bench sends its own. */
    float setting[HIL_SETTINGS];
    /* The bench's frames that failed their counter or CRC. */
    uint32_t refused;

    /* The rest is private. */
    hil_tick_t next;
    uint8_t reading_age[HIL_MOST_SENSORS];
    uint8_t inputs_age;
    uint8_t clears;
    bool has_ticked;
    bool is_pending;
    uint32_t heard_ms;
    hil_e2e_t from_tick, from_inputs, from_switches, from_contacts, from_setting;
    hil_e2e_t from_readings[HIL_MOST_SENSORS];
    hil_e2e_t to_command, to_faults;
    hil_sender_t to_sequencer, to_weld, to_regulator, to_failover;
    hil_fault_t faults[HIL_MOST_FAULTS];
    size_t fault_count;
    uint32_t faults_sent_ms;
} hil_link_t;

void hil_link_init(hil_link_t *link);
/* Give it every frame; it ignores those that are not for it. */
void hil_link_receive(hil_link_t *link, const hil_frame_t *frame);
/* `now_ms` is the firmware's own clock. Ticks that have piled up count as one. */
hil_event_t hil_link_poll(hil_link_t *link, uint32_t now_ms);

/* Call it once a tick from the code that decides, never from a timer: it is the sign of life. */
void hil_link_command(hil_link_t *link, hil_outputs_t on);

/* Optional. Call each once a tick, before the command; it is sent when it has changed or is due. */
void hil_link_faults(hil_link_t *link, const hil_fault_t *faults, size_t count);
void hil_link_sequencer(hil_link_t *link, const struct hil_external_sequencer_t *status);
void hil_link_weld(hil_link_t *link, const struct hil_external_weld_t *status);
void hil_link_regulator(hil_link_t *link, const struct hil_external_regulator_t *status);
void hil_link_failover(hil_link_t *link, const struct hil_external_failover_t *status);

#ifdef __cplusplus
}
#endif

#endif
