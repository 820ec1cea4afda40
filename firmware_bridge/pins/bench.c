/* The pin layer's end of the link. It answers every tick, so the outputs hold while the firmware blocks. */
#include "layer.h"

#define LONGEST_TICK_MS 100u

static hil_link_t bench;
/* The tick that the pins show. */
static hil_tick_t wired;
static hil_outputs_t driven;
static hil_fault_t faults[HIL_MOST_FAULTS];
static size_t fault_count;

void firmware_receive(const hil_frame_t *frame)
{
    hil_link_receive(&bench, frame);
}

void hil_drive(hil_outputs_t outputs, bool on)
{
    driven |= on ? outputs : 0u;
}

void hil_fault_at(uint16_t code, uint16_t place, bool active)
{
    if (active && fault_count < HIL_MOST_FAULTS) {
        faults[fault_count++] = (hil_fault_t){code, place, false};
    }
}

void hil_fault(uint16_t code, bool active)
{
    hil_fault_at(code, 0u, active);
}

void bench_rewire(void)
{
    driven = 0u;
    fault_count = 0u;
    clock_call_wiring(&wired);
}

/* Answers the tick before, if there was one, and waits for the next. Returns the time between the two. */
static uint32_t exchange_ms(void)
{
    bool is_first = !bench.has_ticked;
    if (is_first) {
        hil_link_init(&bench);
    } else {
        bench_rewire();
        hil_link_faults(&bench, faults, fault_count);
        hil_link_command(&bench, driven);
    }
    while (hil_link_poll(&bench, host_next_poll()) != HIL_TICK) {
    }
    /* A bench that has started again may go back in time. */
    int32_t passed_ms = (int32_t)(bench.tick.time_ms - wired.time_ms);
    return is_first || passed_ms < 0 ? 1u : (uint32_t)passed_ms;
}

uint32_t bench_next_tick_ms(void)
{
    static bool is_catching_up;
    uint32_t passed_ms = is_catching_up ? LONGEST_TICK_MS : exchange_ms();
    /* A campaign takes long steps over a rest. What is new at the end of one must not seem to have been so all along. */
    is_catching_up = passed_ms > LONGEST_TICK_MS;
    if (is_catching_up) {
        return passed_ms - LONGEST_TICK_MS;
    }
    wired = bench.tick;
    bench_rewire();
    return passed_ms;
}
