/* A clock that only a timer interrupt moves, a main that takes an argument and ends, and a `delay` of its own. */
#include <stdlib.h>

#include "hil_pins.h"

static volatile uint32_t ticks;

static void systick(void)
{
    ticks++;
}

void delay(uint32_t ms)
{
    for (uint32_t start = ticks; ticks - start < ms;) {
    }
}

int main(int count, char **words)
{
    hil_every_us(1000, systick);
    delay(count > 1 ? (uint32_t)atoi(words[1]) : 0u);
    hil_pin_write(0, true);
    return 0;
}

void hil_wiring(const hil_tick_t *tick)
{
    (void)tick;
    hil_drive(HIL_OUTPUT_READY_LAMP, hil_is_high(0));
}
