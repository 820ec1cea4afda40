/* What the files of the pin layer, and arduino/, need of each other. */
#ifndef LAYER_H
#define LAYER_H

#include "hil_pins.h"
#include "host.h"

#define NS_PER_US 1000ull
#define NS_PER_MS 1000000ull
#define NEVER UINT64_MAX

/* clock.c */
uint64_t clock_ns(void);
/* False while the firmware waits for the bench or for hil_wiring. */
bool clock_is_running(void);
void clock_wait_until(uint64_t end_ns);
/* Calls hil_wiring with the clock stopped. */
void clock_call_wiring(const hil_tick_t *tick);
/* With --verbose, prints a line with the firmware's time before it. */
void clock_log(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* bench.c */
/* Answers the tick before and waits for the next. Returns how far the bench's clock has moved. */
uint32_t bench_next_tick_ms(void);
void bench_rewire(void);

/* halt.c */
void halt_watch(void);

/* pins.c */
/* The handler of a pin interrupt that is waiting, which then no longer is; or NULL. */
hil_handler_t pins_take_interrupt(void);
bool pins_is_analog(unsigned pin);

#endif
