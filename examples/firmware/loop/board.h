/* The board's drivers. On the bench, glue.c stands in for them. */
#ifndef BOARD_H
#define BOARD_H

#include <stdbool.h>
#include <stdint.h>

/* ENABLE is high while the key is on and the shutdown circuit is closed. */
enum { ENABLE, BATTERY_SENSE, BUS_SENSE, NEGATIVE_COIL, PRECHARGE_COIL, POSITIVE_COIL, FAULT_LAMP };

#define ADC_BITS 12
#define FULL_SCALE_V 500

bool gpio_read(int pin);
void gpio_write(int pin, bool high);
uint32_t adc_read(int pin);
uint32_t uptime_ms(void);

#endif
