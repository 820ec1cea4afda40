/* A microcontroller's pins, clock and interrupts, in the bench's time.
 *
 * The firmware keeps its own main loop, and may block as it likes. You add `hil_wiring`, which stands for the board.
 * Pins have any numbers below HIL_PINS.
 */
#ifndef HIL_PINS_H
#define HIL_PINS_H

#include "hil_link.h"

#ifdef __cplusplus
extern "C" {
#endif

#define HIL_PINS 256u

/* You provide this. It is called whenever either side may have changed, so it keeps no state. It takes no time. */
void hil_wiring(const hil_tick_t *tick);

/* For hil_wiring: from the bench to the pins. */

void hil_set_level(unsigned pin, bool high);
/* `share` is of the ADC's full scale, and is limited to 0..1. */
void hil_set_analog(unsigned pin, double share);
/* A square wave, as from a voltage-to-frequency converter. It can be read and timed, but raises no interrupt. */
void hil_set_frequency(unsigned pin, double hertz);

/* For hil_wiring: from the pins to the bench. */

/* A pin that is not an output is neither high nor low. One under PWM is both, so it holds a coil of either kind. */
bool hil_is_high(unsigned pin);
bool hil_is_low(unsigned pin);
/* `outputs` are HIL_OUTPUT_ bits. Those that no call turns on are off. */
void hil_drive(hil_outputs_t outputs, bool on);
/* `code` is a HIL_FAULT_; HIL_FAULT_EXTERNAL_FAULT suits a lamp that stands for any fault. */
void hil_fault(uint16_t code, bool active);
/* The same, with the HIL_PLACE_ that the firmware blames. */
void hil_fault_at(uint16_t code, uint16_t place, bool active);

/* For the firmware, through arduino/ or your own hardware layer. */

/* Writing makes the pin an output. `duty` is 0..1. */
void hil_pin_write(unsigned pin, bool high);
void hil_pin_pwm(unsigned pin, double duty);
/* Every pin starts as an input. The pull-up matters only where hil_wiring leaves the pin open. */
void hil_pin_input(unsigned pin, bool pull_up);
bool hil_pin_read(unsigned pin);
/* Takes 100 microseconds. */
uint32_t hil_adc_read(unsigned pin, unsigned bits);
/* The length of the next whole pulse at this level, or 0 if none ends in time. */
uint32_t hil_pulse_us(unsigned pin, bool high, uint32_t timeout_us);

/* Both count from the firmware's start, and wrap. */
uint32_t hil_millis(void);
uint32_t hil_micros(void);
void hil_delay_ms(uint32_t ms);
void hil_delay_us(uint32_t us);

typedef void (*hil_handler_t)(void);
typedef enum { HIL_RISING = 1, HIL_FALLING = 2, HIL_BOTH_EDGES = 3 } hil_edges_t;

/* A timer interrupt. A second call for a handler changes its period, and a period of 0 ends it. */
void hil_every_us(uint32_t period_us, hil_handler_t handler);
/* A pin interrupt. NULL ends it. */
void hil_on_edge(unsigned pin, hil_edges_t edges, hil_handler_t handler);
/* They start enabled. One that comes while they are disabled, or during another, waits. */
void hil_interrupts(bool enabled);

/* Resets the firmware unless this is called again within `timeout_ms`. 0 stops the watchdog. */
void hil_watchdog(uint32_t timeout_ms);
/* Starts the firmware afresh. Only what it has given to hil_port_store is kept. */
void hil_reset(void) __attribute__((noreturn));

#ifdef __cplusplus
}
#endif

#endif
