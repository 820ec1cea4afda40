/* Runs a firmware that provides the three functions of hil_port.h. One on pins has a main of its own. */
#include "host.h"

int main(int count, char **values)
{
    host_open(count, values);
    firmware_init();
    for (;;) {
        firmware_poll(host_next_poll());
    }
}
