/* The firmware's time, and its interrupts.
 *
 * The Makefile has the compiler put a call into each basic block of the firmware, and each such call moves the
 * clock on. So time passes in any loop, whatever it waits for, and a run repeats exactly. When the clock reaches the
 * bench's, the layer answers the tick from within that call, and returns once the next tick has come.
 */
#include <stdarg.h>
#include <stdio.h>

#include "layer.h"

/* About what a block takes on an 8-bit microcontroller at 16 MHz. */
#ifndef HIL_BLOCK_NS
#define HIL_BLOCK_NS 1000u
#endif
#define MOST_TIMERS 8u

static struct {
    hil_handler_t handler;
    uint64_t period_ns, due_ns;
} timers[MOST_TIMERS];

static uint64_t now_ns, tick_ends_ns, watchdog_ns = NEVER;
/* The earliest time at which there may be something to serve. A sanitizer runs blocks before power_on. */
static uint64_t event_ns = NEVER;
static bool enabled = true, in_interrupt;
static bool in_wiring, in_exchange;

static uint64_t earlier(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}

static void plan_next_event(void)
{
    event_ns = earlier(tick_ends_ns, watchdog_ns);
    for (size_t i = 0; i < MOST_TIMERS && enabled && !in_interrupt; i++) {
        event_ns = timers[i].period_ns ? earlier(event_ns, timers[i].due_ns) : event_ns;
    }
}

static void interrupt(hil_handler_t handler)
{
    in_interrupt = true;
    plan_next_event();
    handler();
    in_interrupt = false;
}

static void serve_interrupts(void)
{
    for (hil_handler_t handler; (handler = pins_take_interrupt());) {
        interrupt(handler);
    }
    for (size_t i = 0; i < MOST_TIMERS; i++) {
        uint64_t period_ns = timers[i].period_ns;
        if (period_ns && timers[i].due_ns <= now_ns) {
            /* A timer has one flag, so periods that have piled up count as one. */
            timers[i].due_ns += period_ns * (1u + (now_ns - timers[i].due_ns) / period_ns);
            interrupt(timers[i].handler);
        }
    }
}

static void serve(void)
{
    while (now_ns >= tick_ends_ns) {
        in_exchange = true;
        tick_ends_ns += NS_PER_MS * bench_next_tick_ms();
        in_exchange = false;
    }
    if (now_ns >= watchdog_ns) {
        clock_log("the watchdog has run out");
        hil_reset();
    }
    if (enabled && !in_interrupt) {
        serve_interrupts();
    }
    plan_next_event();
}

void __sanitizer_cov_trace_pc(void)
{
    if (!in_wiring && (now_ns += HIL_BLOCK_NS) >= event_ns) {
        serve();
    }
}

uint64_t clock_ns(void)
{
    return now_ns;
}

bool clock_is_running(void)
{
    return !in_wiring && !in_exchange;
}

void clock_wait_until(uint64_t end_ns)
{
    while (now_ns < end_ns && !in_wiring) {
        now_ns = event_ns > now_ns ? earlier(end_ns, event_ns) : now_ns;
        if (now_ns >= event_ns) {
            serve();
        }
    }
}

void clock_call_wiring(const hil_tick_t *tick)
{
    if (!in_wiring) {
        in_wiring = true;
        hil_wiring(tick);
        in_wiring = false;
        /* It may have made an edge. */
        event_ns = 0u;
    }
}

void clock_log(const char *format, ...)
{
    if (host_verbose) {
        va_list values;
        va_start(values, format);
        printf("%9.3f s  ", (double)now_ns / 1e9);
        vprintf(format, values);
        putchar('\n');
        va_end(values);
    }
}

uint32_t hil_millis(void)
{
    return (uint32_t)(now_ns / NS_PER_MS);
}

uint32_t hil_micros(void)
{
    return (uint32_t)(now_ns / NS_PER_US);
}

void hil_delay_ms(uint32_t ms)
{
    clock_wait_until(now_ns + NS_PER_MS * ms);
}

void hil_delay_us(uint32_t us)
{
    clock_wait_until(now_ns + NS_PER_US * us);
}

void hil_every_us(uint32_t period_us, hil_handler_t handler)
{
    size_t i = 0;
    while (timers[i].handler && timers[i].handler != handler) {
        if (++i == MOST_TIMERS) {
            host_fail("hil_every_us", "there are only 8 timers");
        }
    }
    timers[i].handler = handler;
    timers[i].period_ns = NS_PER_US * period_us;
    timers[i].due_ns = now_ns + timers[i].period_ns;
    event_ns = 0u;
}

void hil_interrupts(bool wanted)
{
    enabled = wanted;
    event_ns = 0u;
}

void hil_watchdog(uint32_t timeout_ms)
{
    watchdog_ns = timeout_ms ? now_ns + NS_PER_MS * timeout_ms : NEVER;
    event_ns = earlier(event_ns, watchdog_ns);
}

void hil_reset(void)
{
    host_restart();
}

/* Before the firmware's own constructors, which may already use pins. The C library passes the command line. */
__attribute__((constructor(101))) static void power_on(int count, char **values)
{
    host_open(count, values);
    serve();
    halt_watch();
}
