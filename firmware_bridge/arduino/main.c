/* Alone in its file, so that the linker takes it only for a firmware that has no main. */
#include "Arduino.h"

int main(void)
{
    setup();
    for (;;) {
        loop();
        /* An empty loop() has no block that would move the clock. */
        hil_delay_us(1u);
    }
}
