/* A precharge sequencer with a weld check, for a fixed battery between two main contactors. It does no I/O. */
#ifndef SEQUENCER_H
#define SEQUENCER_H

#include "checks.h"

/* `make faulty` builds one firmware with each of these, to show what the bench makes of it. */
enum { NO_MISTAKE, CLOSES_MAIN_EARLY, MISSES_WELD, HANGS };
#ifndef MISTAKE
#define MISTAKE NO_MISTAKE
#endif

#define STATE(name) HIL_EXTERNAL_SEQUENCER_STATE_##name##_CHOICE
#define WAITING(name) HIL_EXTERNAL_SEQUENCER_WAITING_##name##_CHOICE
#define VERDICT(name) HIL_EXTERNAL_WELD_VERDICT_##name##_CHOICE
#define REACTION(name) HIL_EXTERNAL_TICK_REACTION_##name##_CHOICE

/* What the contactors are doing within a state. */
typedef enum {
    ALL_OPEN,
    PROVING_LAST,  /* the first contactor alone, which shows a weld in the last or the precharge one */
    PROVING_FIRST, /* the precharge contactor alone */
    RISING,
    BOTH_WAYS, /* make before break, in either direction */
    CONNECTED,
    TRICKLING,
    FALLING /* the last contactor has just opened */
} phase_t;

/* What outlives a restart. */
typedef struct {
    hil_outputs_t welded;
    float resistor_c;
    uint8_t count;
    uint8_t failures;
    bool locked_out;
} memory_t;

typedef struct {
    memory_t memory;
    uint8_t state, waiting, verdict;
    /* The one fault that is not in the memory; its code is 0 if there is none. */
    hil_fault_t fault;
    bool too_hot, requested;
    float state_s;

    phase_t phase;
    check_t check;
    sample_t now;
    bool has_ticked, pressed, latched, request_dropped;
    uint32_t time_ms;
    float start_gap_v, blind_s, undriven_s, wrong_s, countdown_s;
} sequencer_t;

void sequencer_init(sequencer_t *self, const memory_t *stored);
/* The contactors that it wants closed. */
hil_outputs_t sequencer_step(sequencer_t *self, const hil_tick_t *tick, const float *setting);
/* Open everything, and wait for the request to drop. */
void sequencer_trip(sequencer_t *self);

#endif
