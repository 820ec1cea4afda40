#ifndef AVR_INTERRUPT_H
#define AVR_INTERRUPT_H

#include "hil_pins.h"

#define sei() hil_interrupts(true)
#define cli() hil_interrupts(false)

#endif
