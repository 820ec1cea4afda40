#include <Arduino.h>

void hil_wiring(const hil_tick_t *tick)
{
    hil_set_level(2, !tick->inputs.cranking);
    hil_set_level(4, tick->inputs.cranking);
    hil_set_level(8, hil_is_high(13));
    hil_set_analog(A0, tick->reading[HIL_SENSOR_V_BATTERY] / 1000);
    hil_set_analog(A1, 1.5);
    hil_set_frequency(5, 1250);
    hil_drive(HIL_OUTPUT_READY_LAMP, hil_is_high(13));
    hil_drive(HIL_OUTPUT_WELD_LAMP, hil_is_low(13));
    hil_fault_at(HIL_FAULT_WELDED, HIL_PLACE_MAIN_N, tick->inputs.brake);
}
