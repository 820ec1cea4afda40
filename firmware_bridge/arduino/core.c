/* The functions of Arduino.h and avr/wdt.h. */
#define _XOPEN_SOURCE 700

#include "Arduino.h"
#include "avr/wdt.h"
#include "layer.h"

#define FIRST_INTERRUPT_PIN 2
#define WATCHDOG_STEP_MS 16u

volatile uint8_t TCCR0B, TCCR1B, TCCR2B;

/* As on an AVR: writing to an input drives nothing and sets its pull-up, and the level is kept for pinMode. */
static bool is_output[HIL_PINS], latch[HIL_PINS];
static unsigned adc_bits = 10u, pwm_bits = 8u;
static uint8_t sounding_pin;
static uint32_t watchdog_ms;

static void apply(uint8_t pin)
{
    (is_output[pin] ? hil_pin_write : hil_pin_input)(pin, latch[pin]);
}

void pinMode(uint8_t pin, uint8_t mode)
{
    is_output[pin] = mode == OUTPUT;
    latch[pin] = mode == OUTPUT ? latch[pin] : mode == INPUT_PULLUP;
    apply(pin);
}

void digitalWrite(uint8_t pin, uint8_t level)
{
    latch[pin] = level != LOW;
    apply(pin);
}

void digitalToggle(uint8_t pin)
{
    digitalWrite(pin, !latch[pin]);
}

int digitalRead(uint8_t pin)
{
    return hil_pin_read(pin);
}

int analogRead(uint8_t pin)
{
    /* analogRead(0) means A0, unless the wiring shows that this board has an ADC on pin 0. */
    return (int)hil_adc_read(pin < A0 && !pins_is_analog(pin) ? pin + A0 : pin, adc_bits);
}

void analogReadResolution(int bits)
{
    adc_bits = (unsigned)constrain(bits, 1, 30);
}

void analogWrite(uint8_t pin, int value)
{
    is_output[pin] = true;
    hil_pin_pwm(pin, value / (double)((1u << pwm_bits) - 1u));
}

void analogWriteResolution(int bits)
{
    pwm_bits = (unsigned)constrain(bits, 1, 30);
}

unsigned long pulseIn(uint8_t pin, uint8_t level, unsigned long timeout_us)
{
    return hil_pulse_us(pin, level != LOW, (uint32_t)timeout_us);
}

static void end_tone(void)
{
    noTone(sounding_pin);
}

void tone(uint8_t pin, unsigned hertz, unsigned long duration_ms)
{
    (void)hertz;
    sounding_pin = pin;
    is_output[pin] = true;
    hil_pin_pwm(pin, 0.5);
    hil_every_us((uint32_t)(duration_ms * 1000u), end_tone);
}

void noTone(uint8_t pin)
{
    hil_every_us(0u, end_tone);
    digitalWrite(pin, LOW);
}

static unsigned pin_of_interrupt(int number)
{
    return (unsigned)(number < ARDUINO_BY_PIN ? number + FIRST_INTERRUPT_PIN : number - ARDUINO_BY_PIN);
}

void attachInterrupt(int number, void (*handler)(void), int mode)
{
    hil_edges_t edges = mode == CHANGE ? HIL_BOTH_EDGES : mode == RISING ? HIL_RISING : HIL_FALLING;
    hil_on_edge(pin_of_interrupt(number), edges, handler);
}

void detachInterrupt(int number)
{
    hil_on_edge(pin_of_interrupt(number), HIL_BOTH_EDGES, NULL);
}

/* An unsigned long has 64 bits here, so these must not wrap at 32. */
unsigned long millis(void)
{
    return (unsigned long)(clock_ns() / NS_PER_MS);
}

unsigned long micros(void)
{
    return (unsigned long)(clock_ns() / NS_PER_US);
}

void delay(unsigned long ms)
{
    hil_delay_ms((uint32_t)ms);
}

void delayMicroseconds(unsigned us)
{
    hil_delay_us(us);
}

void wdt_enable(int timeout)
{
    watchdog_ms = WATCHDOG_STEP_MS << timeout;
    wdt_reset();
}

void wdt_disable(void)
{
    watchdog_ms = 0u;
    wdt_reset();
}

void wdt_reset(void)
{
    hil_watchdog(watchdog_ms);
}

long map(long x, long from_low, long from_high, long to_low, long to_high)
{
    return to_low + (x - from_low) * (to_high - to_low) / (from_high - from_low);
}

char *dtostrf(double value, signed char width, unsigned char decimals, char *text)
{
    sprintf(text, "%*.*f", width, decimals, value);
    return text;
}

char *ultoa(unsigned long value, char *text, int base)
{
    unsigned long radix = base >= 2 && base <= 36 ? (unsigned long)base : 10u;
    size_t size = 1;
    for (unsigned long rest = value / radix; rest; rest /= radix) {
        size++;
    }
    for (text[size] = '\0'; size; value /= radix) {
        text[--size] = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"[value % radix];
    }
    return text;
}

char *ltoa(long value, char *text, int base)
{
    if (value < 0 && base == 10) {
        text[0] = '-';
        ultoa(0u - (unsigned long)value, text + 1, base);
        return text;
    }
    return ultoa(value < 0 ? (uint32_t)value : (unsigned long)value, text, base);
}

void arduino_serial_show(uint8_t letter)
{
    static char line[256];
    static int size;
    if (letter != '\r' && letter != '\n') {
        line[size++] = (char)letter;
    }
    if (letter == '\n' || size == sizeof line) {
        clock_log("Serial: %.*s", size, line);
        size = 0;
    }
}
