/* The least that a firmware must do: answer each tick. It asks for nothing; put your controller in `decide`. */
#include "hil_link.h"

static hil_link_t bench;

/* generated/hil_rig.h has this rig's names: tick->reading[HIL_SENSOR_...], HIL_OUTPUT_... */
static hil_outputs_t decide(const hil_tick_t *tick)
{
    (void)tick;
    return 0u;
}

void firmware_init(void)
{
    hil_link_init(&bench);
}

void firmware_receive(const hil_frame_t *frame)
{
    hil_link_receive(&bench, frame);
}

void firmware_poll(uint32_t now_ms)
{
    if (hil_link_poll(&bench, now_ms) == HIL_TICK) {
        hil_link_command(&bench, decide(&bench.tick));
    }
}
