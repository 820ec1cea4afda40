/* A precharge as one blocking loop. It starts only from a discharged bus, and closes main at 90 % of the battery. */
#include "board.h"

#define DISCHARGED_V 60
#define LEAST_BATTERY_V 300
#define DONE_PERCENT 90
/* A healthy bus needs from 430 ms to 500 ms. */
#define SOONEST_MS 300u
#define TIMEOUT_MS 1000u
#define OVERLAP_MS 50u
#define DISCHARGE_MS 60000u
#define DROPPED_PERCENT 80

static uint32_t volts(int pin)
{
    return adc_read(pin) * FULL_SCALE_V >> ADC_BITS;
}

static bool bus_has_reached(uint32_t percent)
{
    return volts(BUS_SENSE) * 100 >= volts(BATTERY_SENSE) * percent;
}

/* Each of these three returns false on a fault, and ends early when ENABLE goes. */

static bool wait_for_discharge(void)
{
    uint32_t start_ms = uptime_ms();
    while (gpio_read(ENABLE) && volts(BUS_SENSE) > DISCHARGED_V) {
        if (uptime_ms() - start_ms > DISCHARGE_MS) {
            return false;
        }
    }
    return true;
}

static bool precharge(void)
{
    uint32_t start_ms = uptime_ms();
    gpio_write(NEGATIVE_COIL, true);
    gpio_write(PRECHARGE_COIL, true);
    while (gpio_read(ENABLE) && !bus_has_reached(DONE_PERCENT)) {
        if (uptime_ms() - start_ms > TIMEOUT_MS) {
            return false;
        }
    }
    bool too_soon = uptime_ms() - start_ms < SOONEST_MS;
    bool battery_is_low = volts(BATTERY_SENSE) < LEAST_BATTERY_V;
    return !gpio_read(ENABLE) || !(too_soon || battery_is_low);
}

static bool run(void)
{
    uint32_t start_ms = uptime_ms();
    while (gpio_read(ENABLE)) {
        gpio_write(POSITIVE_COIL, true);
        gpio_write(PRECHARGE_COIL, uptime_ms() - start_ms < OVERLAP_MS);
        if (!bus_has_reached(DROPPED_PERCENT) || volts(BATTERY_SENSE) < LEAST_BATTERY_V) {
            return false;
        }
    }
    return true;
}

int main(void)
{
    bool healthy = true;
    while (healthy) {
        while (!gpio_read(ENABLE)) {
        }
        healthy = wait_for_discharge() && precharge() && run();
        gpio_write(POSITIVE_COIL, false);
        gpio_write(PRECHARGE_COIL, false);
        gpio_write(NEGATIVE_COIL, false);
    }
    /* Only a reset ends a fault. */
    gpio_write(FAULT_LAMP, true);
    for (;;) {
    }
}
