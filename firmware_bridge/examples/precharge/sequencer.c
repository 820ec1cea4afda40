/* - A request that vanishes never ends a precharge.
 * - A fault opens everything at once, and nothing starts again until the request has dropped.
 * - Each contactor is proved open on its own, before every precharge and at every opening.
 */
#include "sequencer.h"

#include <math.h>
#include <string.h>

#define SETTING(name) setting[HIL_SETTING_##name]
#define CHOSEN(name, choice) ((int)SETTING(name) == HIL_##name##_##choice)
/* One bad reading does not drop a running vehicle. */
#define CONFIRM_S 0.025f
/* The capacitors may be this much above their rating. */
#define HEAT_MARGIN 1.2f

static const hil_outputs_t CLOSED[] = {
    [ALL_OPEN] = 0u,
    [PROVING_LAST] = HIL_ROLE_FIRST,
    [PROVING_FIRST] = HIL_ROLE_PRECHARGE,
    [RISING] = HIL_ROLE_FIRST | HIL_ROLE_PRECHARGE,
    [BOTH_WAYS] = HIL_ROLE_FIRST | HIL_ROLE_PRECHARGE | HIL_ROLE_LAST,
    [CONNECTED] = HIL_ROLE_FIRST | HIL_ROLE_LAST,
    [TRICKLING] = HIL_ROLE_FIRST | HIL_ROLE_PRECHARGE,
    [FALLING] = HIL_ROLE_FIRST,
};

void sequencer_init(sequencer_t *self, const memory_t *stored)
{
    memset(self, 0, sizeof *self);
    self->memory = *stored;
    self->verdict = stored->welded ? VERDICT(WELDED) : VERDICT(NONE);
    /* A button that is already down at start-up is not a press. */
    self->pressed = true;
}

static void begin(sequencer_t *self, phase_t phase)
{
    if (CLOSED[phase] != CLOSED[self->phase]) {
        self->now.driven_s = 0.0f;
        self->now.settled_s = -1.0f;
    }
    self->phase = phase;
    self->start_gap_v = self->now.gap_v;
    self->wrong_s = 0.0f;
    memset(&self->check, 0, sizeof self->check);
    if (phase == RISING) {
        self->memory.count++;
    }
}

static void enter(sequencer_t *self, uint8_t state, phase_t phase)
{
    self->state = state;
    self->state_s = 0.0f;
    self->request_dropped = false;
    if (phase != self->phase) {
        begin(self, phase);
    }
}

void sequencer_trip(sequencer_t *self)
{
    if (self->state == STATE(PRECHARGE) && self->phase != RISING) {
        self->memory.count++;
    }
    if (self->state != STATE(FAULT)) {
        self->latched = false;
        enter(self, STATE(FAULT), ALL_OPEN);
    }
}

static void fail(sequencer_t *self, const float *setting, uint16_t code, uint16_t place)
{
    self->fault = (hil_fault_t){.code = code, .place = place};
    if (self->state == STATE(PRECHARGE) && ++self->memory.failures >= SETTING(RETRY_LIMIT)) {
        self->memory.locked_out = true;
        self->memory.failures = 0u;
    }
    sequencer_trip(self);
}

/* The place of a sensor that has no valid reading, or 0. */
static uint16_t sample(sequencer_t *self, const hil_tick_t *tick)
{
    static const uint8_t buses[] = HIL_ROLE_BUS_SENSORS;
    static const uint16_t places[] = HIL_SENSOR_PLACES;
    sample_t *now = &self->now;
    uint16_t blind = tick->valid[HIL_ROLE_BATTERY_SENSOR] ? 0u : places[HIL_ROLE_BATTERY_SENSOR];
    now->battery_v = tick->reading[HIL_ROLE_BATTERY_SENSOR];
    for (size_t i = 0; i < sizeof buses; i++) {
        float bus_v = tick->reading[buses[i]];
        if (i == 0u || fabsf(now->battery_v - bus_v) > fabsf(now->gap_v)) {
            now->bus_v = bus_v;
            now->gap_v = now->battery_v - bus_v;
        }
        blind = blind || tick->valid[buses[i]] ? blind : places[buses[i]];
    }
    return blind;
}

static void keep_time(sequencer_t *self, const hil_tick_t *tick, const float *setting, bool blind)
{
    sample_t *now = &self->now;
    memory_t *memory = &self->memory;
    now->step_s = self->has_ticked ? (float)(tick->time_ms - self->time_ms) / 1000.0f : 0.0f;
    self->time_ms = tick->time_ms;
    self->has_ticked = true;
    self->state_s += now->step_s;
    /* Timed from when the bench drove the coils, so that a slow bus between us does not matter. */
    bool driven = (tick->driven & CLOSED[BOTH_WAYS]) == CLOSED[self->phase];
    now->driven_s = driven || now->driven_s > 0.0f ? now->driven_s + now->step_s : 0.0f;
    now->settled_s = now->driven_s - SETTING(SETTLE_S) - now->step_s;
    self->undriven_s = driven ? 0.0f : self->undriven_s + now->step_s;
    self->blind_s = blind ? self->blind_s + now->step_s : 0.0f;

    if (self->state != STATE(PRECHARGE)) {
        self->countdown_s = memory->count ? self->countdown_s + now->step_s : 0.0f;
        if (self->countdown_s >= SETTING(COUNTDOWN_S)) {
            self->countdown_s -= SETTING(COUNTDOWN_S);
            memory->count--;
        }
    }
    float above_k = memory->resistor_c - SETTING(RESISTOR_AMBIENT_C);
    float gap_v = blind ? SETTING(BATTERY_V) : now->gap_v;
    bool heats = CLOSED[self->phase] == CLOSED[RISING] && now->settled_s >= 0.0f;
    memory->resistor_c += now->step_s * ((heats ? SETTING(RESISTOR_K_PER_V2_S) * gap_v * gap_v : 0.0f) -
                                         above_k / SETTING(RESISTOR_COOLING_S));
}

static void read_request(sequencer_t *self, const struct hil_applied_inputs_t *inputs, const float *setting)
{
    if (inputs->power_switch && !self->pressed) {
        self->latched = !self->latched && inputs->brake;
    }
    self->pressed = inputs->power_switch;
    bool switched = CHOSEN(POWER_SWITCH, LATCH) ? self->latched : inputs->power_switch && inputs->brake;
    self->requested = switched || inputs->ready || inputs->charge_gun || inputs->aircon;
}

/* A resistor in the way leaves a gap, and a main contactor leaves none. */
static hil_outputs_t suspects(const sequencer_t *self, const float *setting)
{
    if (self->phase == PROVING_FIRST) {
        return HIL_ROLE_FIRST;
    }
    return fabsf(self->now.gap_v) > SETTING(PLATEAU_V) / 3.0f ? HIL_ROLE_PRECHARGE : HIL_ROLE_LAST;
}

static result_t watch_connection(sequencer_t *self, const float *setting, bool battery_fits)
{
    bool dropped = fabsf(self->now.gap_v) > SETTING(DROP_GAP_V);
    self->wrong_s = dropped || !battery_fits ? self->wrong_s + self->now.step_s : 0.0f;
    if (self->wrong_s >= CONFIRM_S) {
        fail(self, setting, dropped ? HIL_FAULT_BUS_DROPPED : HIL_FAULT_BATTERY_IMPLAUSIBLE, 0u);
    }
    return UNDECIDED;
}

static result_t run_check(sequencer_t *self, const float *setting)
{
    const sample_t *now = &self->now;
    bool battery_fits = fabsf(now->battery_v / SETTING(BATTERY_V) - 1.0f) <= SETTING(BATTERY_TOLERANCE);
    if (self->phase == CONNECTED || self->phase == TRICKLING) {
        return watch_connection(self, setting, battery_fits);
    }
    if (!battery_fits) {
        fail(self, setting, HIL_FAULT_BATTERY_IMPLAUSIBLE, 0u);
        return UNDECIDED;
    }
    if (self->phase == RISING) {
        bool early = MISTAKE == CLOSES_MAIN_EARLY && now->bus_v > 0.8f * now->battery_v;
        return early ? PASSED : check_rise(&self->check, setting, now, self->start_gap_v);
    }
    if (self->phase == BOTH_WAYS || MISTAKE == MISSES_WELD) {
        return PASSED;
    }
    return (self->phase == FALLING ? check_slope : check_isolation)(&self->check, setting, now);
}

/* Whether the phase has come to a good end. A bad one is a fault. */
static bool run_phase(sequencer_t *self, const float *setting, uint16_t blind)
{
    static const uint16_t CODES[] = {
        [WELDED] = HIL_FAULT_WELDED,
        [INCONCLUSIVE] = HIL_FAULT_WELD_INCONCLUSIVE,
        [TOO_FAST] = HIL_FAULT_PRECHARGE_TOO_FAST,
        [STALLED] = HIL_FAULT_PRECHARGE_STALLED,
        [TIMED_OUT] = HIL_FAULT_PRECHARGE_TIMEOUT,
    };
    if (self->phase == ALL_OPEN) {
        return self->now.settled_s >= 0.0f;
    }
    bool gave_up = self->blind_s >= SETTING(SENSOR_WAIT_S);
    if (gave_up && self->state != STATE(OPENING)) {
        fail(self, setting, HIL_FAULT_SENSOR_LOST, blind);
        return false;
    }
    bool can_judge = !blind && self->now.settled_s >= 0.0f;
    result_t result = gave_up ? INCONCLUSIVE : can_judge ? run_check(self, setting) : UNDECIDED;
    if (result == WELDED) {
        self->memory.welded |= suspects(self, setting);
    }
    if (result == WELDED || result == INCONCLUSIVE) {
        self->verdict = result == WELDED ? VERDICT(WELDED) : VERDICT(INCONCLUSIVE);
    }
    if (result > PASSED) {
        fail(self, setting, CODES[result], 0u);
    }
    return result == PASSED;
}

static bool checks_welds(const float *setting)
{
    return SETTING(WELD_GROUP_S) > 0.0f;
}

static bool at_limit(const sequencer_t *self, const float *setting)
{
    return self->memory.count >= SETTING(COUNT_LIMIT);
}

static void open_in_order(sequencer_t *self, const float *setting)
{
    self->verdict = VERDICT(NONE);
    enter(self, STATE(OPENING), checks_welds(setting) ? FALLING : ALL_OPEN);
}

/* No request is left: stay connected where that spares the resistor a precharge, or else open. */
static void wind_down(sequencer_t *self, const float *setting)
{
    if (at_limit(self, setting) && SETTING(COOLING) > 0.0f) {
        enter(self, STATE(COOLING), self->phase);
    } else if (!CHOSEN(SECOND_WAIT, NONE)) {
        enter(self, STATE(STANDBY), self->phase);
    } else {
        open_in_order(self, setting);
    }
}

static void in_off(sequencer_t *self, const hil_tick_t *tick, const float *setting, bool blind)
{
    float gap_v = self->now.gap_v;
    float heat_k = HEAT_MARGIN * SETTING(RESISTOR_K_PER_V2_S) * gap_v * gap_v * SETTING(RISE_S) / 2.0f;
    bool may_start = self->requested && !at_limit(self, setting) && !blind;
    self->too_hot = may_start && self->memory.resistor_c + heat_k > SETTING(RESISTOR_LIMIT_C);
    if (!may_start) {
        self->waiting = !self->requested ? WAITING(REQUEST) : blind ? WAITING(READINGS) : WAITING(COUNT);
    } else if (self->too_hot || tick->reaction >= REACTION(INHIBIT)) {
        self->waiting = self->too_hot ? WAITING(RESISTOR) : WAITING(FAULTS);
    } else {
        enter(self, STATE(PRECHARGE), checks_welds(setting) ? PROVING_LAST : RISING);
    }
}

static void in_precharge(sequencer_t *self, const float *setting, bool done)
{
    self->waiting = self->phase == RISING ? WAITING(BUS) : WAITING(WELD_CHECK);
    if (done && self->phase != RISING) {
        begin(self, self->phase == PROVING_LAST ? PROVING_FIRST : RISING);
    } else if (done) {
        self->memory.failures = 0u;
        begin(self, TRICKLING);
        if (self->requested) {
            enter(self, STATE(MAIN), TRICKLING);
        } else {
            wind_down(self, setting);
        }
    }
}

/* `main`, `cooling` and `standby`. */
static void while_connected(sequencer_t *self, const hil_tick_t *tick, const float *setting)
{
    bool in_main = self->state == STATE(MAIN), in_standby = self->state == STATE(STANDBY);
    if (tick->reaction >= REACTION(OPEN) || (in_main && !self->requested && CHOSEN(LEAVE_MAIN, OFF))) {
        open_in_order(self, setting);
    } else if (self->requested) {
        if (!in_main) {
            enter(self, STATE(MAIN), self->phase);
        }
    } else if (in_standby && self->state_s >= SETTING(WAIT_S)) {
        open_in_order(self, setting);
    } else if (in_main || (!in_standby && !at_limit(self, setting))) {
        wind_down(self, setting);
    }
}

/* Hold the bus by the main contactor or through the resistor, as the state wants, with no break between. */
static void choose_way(sequencer_t *self, const float *setting, bool done)
{
    bool before_change = CHOSEN(SECOND_WAIT, PRECHARGE_THEN_MAIN) && self->state_s < SETTING(PRECHARGE_WAIT_S);
    bool trickle = self->state == STATE(STANDBY) && (CHOSEN(SECOND_WAIT, PRECHARGE) || before_change);
    phase_t wanted = trickle ? TRICKLING : CONNECTED;
    bool gap_closed = self->blind_s == 0.0f && fabsf(self->now.gap_v) <= SETTING(DONE_GAP_V);
    self->waiting = self->state == STATE(MAIN)      ? WAITING(NOTHING)
                    : self->state == STATE(COOLING) ? WAITING(COUNT)
                                                    : WAITING(REQUEST);
    if (self->phase == BOTH_WAYS) {
        if (done) {
            begin(self, wanted);
        }
    } else if (self->phase != wanted && (gap_closed || MISTAKE == CLOSES_MAIN_EARLY)) {
        begin(self, BOTH_WAYS);
    }
}

static void in_opening(sequencer_t *self, bool done)
{
    self->waiting = WAITING(WELD_CHECK);
    if (!done) {
        return;
    }
    switch (self->phase) {
    case FALLING:
        self->verdict = VERDICT(OPEN);
        begin(self, PROVING_LAST);
        break;
    case PROVING_LAST:
        begin(self, PROVING_FIRST);
        break;
    case PROVING_FIRST:
        begin(self, ALL_OPEN);
        break;
    default:
        enter(self, STATE(OFF), ALL_OPEN);
    }
}

static void in_fault(sequencer_t *self, const float *setting, bool stopped, bool blocked)
{
    /* Releasing the stop must not be what starts the rig. */
    self->request_dropped = !stopped && (self->request_dropped || !self->requested);
    self->latched &= !stopped;
    bool needs_clearing = self->fault.code == HIL_FAULT_BUS_DROPPED;
    if (self->request_dropped && self->state_s >= SETTING(RETRY_PAUSE_S) && !needs_clearing) {
        self->fault.code = 0u;
    }
    if (blocked || needs_clearing) {
        self->waiting = WAITING(FAULTS);
    } else if (!self->request_dropped || self->fault.code) {
        self->waiting = self->request_dropped ? WAITING(PAUSE) : WAITING(REQUEST_DROP);
    } else {
        enter(self, STATE(OFF), ALL_OPEN);
    }
}

hil_outputs_t sequencer_step(sequencer_t *self, const hil_tick_t *tick, const float *setting)
{
    uint16_t blind = sample(self, tick);
    keep_time(self, tick, setting, blind);
    read_request(self, &tick->inputs, setting);
    if (tick->cleared) {
        self->memory.welded = 0u;
        self->memory.locked_out = false;
        self->fault.code = 0u;
    }
    bool done = run_phase(self, setting, blind);

    bool stopped = tick->inputs.emergency_stop || tick->inputs.loop_open;
    bool in_use = self->state >= STATE(MAIN) && self->state <= STATE(OPENING);
    bool blocked = stopped || self->memory.welded || self->memory.locked_out ||
                   tick->reaction >= (in_use ? REACTION(TRIP) : REACTION(OPEN));
    bool overruled = self->undriven_s > SETTING(LINK_TIMEOUT_S) + CONFIRM_S;
    if (blocked || overruled) {
        sequencer_trip(self);
    }
    switch (self->state) {
    case STATE(OFF):
        in_off(self, tick, setting, blind);
        break;
    case STATE(PRECHARGE):
        in_precharge(self, setting, done);
        break;
    case STATE(OPENING):
        in_opening(self, done);
        break;
    case STATE(FAULT):
        in_fault(self, setting, stopped, blocked);
        break;
    default:
        while_connected(self, tick, setting);
    }
    if (self->state >= STATE(MAIN) && self->state <= STATE(STANDBY)) {
        choose_way(self, setting, done);
    }
    return CLOSED[self->phase];
}
