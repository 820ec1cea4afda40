/* The board's drivers on the bench's pins, and how those are wired to the `precharge` rig. */
#include "board.h"
#include "hil_pins.h"

bool gpio_read(int pin) { return hil_pin_read(pin); }
void gpio_write(int pin, bool high) { hil_pin_write(pin, high); }
uint32_t adc_read(int pin) { return hil_adc_read(pin, ADC_BITS); }
uint32_t uptime_ms(void) { return hil_millis(); }

void hil_wiring(const hil_tick_t *tick) {
    hil_set_level(ENABLE, tick->inputs.ready && !tick->inputs.emergency_stop && !tick->inputs.loop_open);
    hil_set_analog(BATTERY_SENSE, tick->reading[HIL_SENSOR_V_BATTERY] / FULL_SCALE_V);
    hil_set_analog(BUS_SENSE, tick->reading[HIL_SENSOR_V_BUS] / FULL_SCALE_V);
    hil_drive(HIL_OUTPUT_MAIN_N, hil_is_high(NEGATIVE_COIL));
    hil_drive(HIL_OUTPUT_PRECHARGE, hil_is_high(PRECHARGE_COIL));
    hil_drive(HIL_OUTPUT_MAIN_P, hil_is_high(POSITIVE_COIL));
    hil_fault(HIL_FAULT_EXTERNAL_FAULT, hil_is_high(FAULT_LAMP));
}
