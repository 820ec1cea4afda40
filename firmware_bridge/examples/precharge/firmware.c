/* Joins the sequencer to the bench and to non-volatile memory. */
#include "sequencer.h"

#define FLASH_S 0.25f

static hil_link_t bench;
static sequencer_t sequencer;

void firmware_init(void)
{
    memory_t stored;
    hil_link_init(&bench);
    if (!hil_port_load(&stored, sizeof stored)) {
        stored = (memory_t){.resistor_c = bench.setting[HIL_SETTING_RESISTOR_AMBIENT_C]};
    }
    sequencer_init(&sequencer, &stored);
}

void firmware_receive(const hil_frame_t *frame)
{
    hil_link_receive(&bench, frame);
}

static void report_faults(void)
{
    static const uint16_t places[] = HIL_OUTPUT_PLACES;
    hil_fault_t faults[HIL_MOST_FAULTS];
    size_t count = 0;
    if (sequencer.fault.code && sequencer.fault.code != HIL_FAULT_WELDED) {
        faults[count++] = sequencer.fault;
    }
    if (sequencer.memory.locked_out) {
        faults[count++] = (hil_fault_t){.code = HIL_FAULT_PRECHARGE_LOCKOUT};
    }
    if (sequencer.too_hot) {
        faults[count++] = (hil_fault_t){.code = HIL_FAULT_RESISTOR_HOT};
    }
    for (size_t i = 0, before = count; i < sizeof places / sizeof *places && count < HIL_MOST_FAULTS; i++) {
        if (sequencer.memory.welded >> i & 1u) {
            faults[count] = (hil_fault_t){HIL_FAULT_WELDED, places[i], count > before};
            count++;
        }
    }
    hil_link_faults(&bench, faults, count);
}

static void report_status(void)
{
    struct hil_external_sequencer_t status = {
        .state = sequencer.state,
        .waiting = sequencer.waiting,
        .stage = sequencer.phase != ALL_OPEN,
        .count = sequencer.memory.count,
        .wait_s = HIL_EXTERNAL_SEQUENCER_WAIT_S_NOT_AVAILABLE_CHOICE,
        .resistor_c = hil_external_sequencer_resistor_c_encode((double)sequencer.memory.resistor_c),
    };
    bool at_rest = sequencer.state == STATE(OFF) && !sequencer.requested;
    struct hil_external_weld_t weld = {
        .verdict = sequencer.verdict,
        .low_power = at_rest && sequencer.verdict == VERDICT(OPEN),
    };
    hil_link_sequencer(&bench, &status);
    hil_link_weld(&bench, &weld);
}

static hil_outputs_t lamps(void)
{
    bool flash = sequencer.state == STATE(PRECHARGE) && (unsigned)(sequencer.state_s / FLASH_S) % 2u == 0u;
    return (flash || sequencer.state == STATE(MAIN) ? HIL_ROLE_LAMP : 0u) |
           (sequencer.memory.welded ? HIL_ROLE_WELD_INDICATOR : 0u);
}

/* A normally open switch is driven only while opening, so that a weld cannot burn its resistor for long. */
static hil_outputs_t discharge(void)
{
    if (sequencer.state == STATE(OPENING)) {
        return HIL_ROLE_DISCHARGE;
    }
    return sequencer.phase == ALL_OPEN ? 0u : HIL_ROLE_DISCHARGE_OFF;
}

void firmware_poll(uint32_t now_ms)
{
    uint8_t state = sequencer.state, count = sequencer.memory.count;
    hil_event_t event = hil_link_poll(&bench, now_ms);
    if (event == HIL_LOST && sequencer.phase != ALL_OPEN) {
        sequencer_trip(&sequencer);
    }
    if (event == HIL_TICK) {
        hil_outputs_t contactors = sequencer_step(&sequencer, &bench.tick, bench.setting);
        for (volatile bool stuck = MISTAKE == HANGS && sequencer.state == STATE(MAIN); stuck;) {
        }
        report_faults();
        report_status();
        hil_link_command(&bench, contactors | discharge() | lamps());
    }
    /* Not on every tick: flash wears out. */
    bool cleared = event == HIL_TICK && bench.tick.cleared;
    if (cleared || state != sequencer.state || count != sequencer.memory.count) {
        hil_port_store(&sequencer.memory, sizeof sequencer.memory);
    }
}
