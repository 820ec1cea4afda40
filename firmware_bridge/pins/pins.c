/* The pins: what the firmware drives, and what the wiring puts on them. */
#include <math.h>

#include "layer.h"

/* About what the Arduino core takes on an AVR. */
#define ACCESS_US 4u
#define CONVERSION_US 100u

typedef enum { OPEN, LEVEL, ANALOG, WAVE } source_t;

typedef struct {
    bool is_output, pull_up, was_read;
    double duty;
    source_t source;
    double share;
    /* A wave is high in its odd half periods. They are counted up to each change, so that it never jumps. */
    double halves, halves_per_ns;
    uint64_t counted_ns;
    hil_handler_t handler;
    hil_edges_t edges;
    bool is_waiting;
} pin_t;

static pin_t pins[HIL_PINS];
static unsigned waiting_count;
/* An output has changed, and the wiring may lead it back to an input, as through a multiplexer. */
static bool is_stale;

static pin_t *find(unsigned pin)
{
    if (pin >= HIL_PINS) {
        host_fail("pins", "a pin's number must be from 0 to 255");
    }
    return &pins[pin];
}

static double limited(double share)
{
    return share > 1.0 ? 1.0 : share > 0.0 ? share : 0.0;
}

static double halves_now(const pin_t *it)
{
    return it->halves + it->halves_per_ns * (double)(clock_ns() - it->counted_ns);
}

static void put(pin_t *it, source_t source, double share)
{
    bool was_high = it->share > 0.5, is_high = share > 0.5;
    bool is_edge = it->source != OPEN && was_high != is_high;
    if (is_edge && it->handler && it->edges & (is_high ? HIL_RISING : HIL_FALLING) && !it->is_waiting) {
        it->is_waiting = true;
        waiting_count++;
    }
    it->source = source;
    it->share = share;
}

void hil_set_level(unsigned pin, bool high)
{
    put(find(pin), LEVEL, high);
}

void hil_set_analog(unsigned pin, double share)
{
    put(find(pin), ANALOG, limited(share));
}

void hil_set_frequency(unsigned pin, double hertz)
{
    pin_t *it = find(pin);
    it->source = WAVE;
    it->halves = halves_now(it);
    it->counted_ns = clock_ns();
    it->halves_per_ns = hertz > 0.0 ? 2e-9 * hertz : 0.0;
}

bool hil_is_high(unsigned pin)
{
    return find(pin)->is_output && pins[pin].duty > 0.0;
}

bool hil_is_low(unsigned pin)
{
    return find(pin)->is_output && pins[pin].duty < 1.0;
}

bool pins_is_analog(unsigned pin)
{
    return find(pin)->source == ANALOG;
}

void hil_pin_pwm(unsigned pin, double duty)
{
    pin_t *it = find(pin);
    duty = limited(duty);
    if (!it->is_output || it->duty != duty) {
        clock_log("pin %u: %g", pin, duty);
        is_stale = true;
    }
    it->is_output = true;
    it->duty = duty;
    hil_delay_us(ACCESS_US);
}

void hil_pin_write(unsigned pin, bool high)
{
    hil_pin_pwm(pin, high);
}

void hil_pin_input(unsigned pin, bool pull_up)
{
    pin_t *it = find(pin);
    is_stale |= it->is_output;
    it->is_output = false;
    it->pull_up = pull_up;
    hil_delay_us(ACCESS_US);
}

/* As a share of the supply. */
static double sample(unsigned pin)
{
    pin_t *it = find(pin);
    if (it->is_output) {
        return it->duty;
    }
    if (is_stale && clock_is_running()) {
        is_stale = false;
        bench_rewire();
    }
    if (it->source == OPEN && !it->was_read) {
        clock_log("pin %u is read, but hil_wiring puts nothing on it", pin);
    }
    it->was_read = true;
    return it->source == OPEN ? it->pull_up : it->source == WAVE ? fmod(floor(halves_now(it)), 2.0) : it->share;
}

bool hil_pin_read(unsigned pin)
{
    hil_delay_us(ACCESS_US);
    return sample(pin) > 0.5;
}

uint32_t hil_adc_read(unsigned pin, unsigned bits)
{
    double steps = ldexp(1.0, (int)bits), code = fmin(floor(sample(pin) * steps), steps - 1.0);
    hil_delay_us(CONVERSION_US);
    return (uint32_t)code;
}

static bool wait_for_level(unsigned pin, bool high, uint64_t deadline_ns)
{
    const pin_t *it = find(pin);
    while ((sample(pin) > 0.5) != high) {
        if (clock_ns() >= deadline_ns || !clock_is_running()) {
            return false;
        }
        double to_edge_ns = it->halves_per_ns > 0.0 ? (1.0 - fmod(halves_now(it), 1.0)) / it->halves_per_ns : INFINITY;
        /* Ticks, and so all other changes, fall on whole milliseconds. */
        clock_wait_until(clock_ns() + (uint64_t)fmin(to_edge_ns + 1.0, (double)(NS_PER_MS - clock_ns() % NS_PER_MS)));
    }
    return true;
}

uint32_t hil_pulse_us(unsigned pin, bool high, uint32_t timeout_us)
{
    uint64_t deadline_ns = clock_ns() + NS_PER_US * timeout_us;
    if (!wait_for_level(pin, !high, deadline_ns) || !wait_for_level(pin, high, deadline_ns)) {
        return 0u;
    }
    uint64_t start_ns = clock_ns();
    bool ended = wait_for_level(pin, !high, deadline_ns);
    return ended ? (uint32_t)((clock_ns() - start_ns + NS_PER_US / 2u) / NS_PER_US) : 0u;
}

void hil_on_edge(unsigned pin, hil_edges_t edges, hil_handler_t handler)
{
    pin_t *it = find(pin);
    waiting_count -= it->is_waiting;
    it->is_waiting = false;
    it->edges = edges;
    it->handler = handler;
}

hil_handler_t pins_take_interrupt(void)
{
    for (pin_t *it = pins; waiting_count; it++) {
        if (it->is_waiting) {
            it->is_waiting = false;
            waiting_count--;
            return it->handler;
        }
    }
    return NULL;
}
