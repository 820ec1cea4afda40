/* How the sketch's board is wired to the `precharge` rig. */
#include "hil_pins.h"

void hil_wiring(const hil_tick_t *tick)
{
    hil_set_level(2, tick->inputs.ready);
    hil_set_level(3, !tick->inputs.emergency_stop && !tick->inputs.loop_open);
    hil_drive(HIL_OUTPUT_MAIN_N, hil_is_high(4));
    hil_drive(HIL_OUTPUT_PRECHARGE, hil_is_high(5));
    hil_drive(HIL_OUTPUT_MAIN_P, hil_is_high(6));
}
