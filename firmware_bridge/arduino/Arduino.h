/* The Arduino API on the pin layer, with an Uno's pin numbers and ADC. */
#ifndef Arduino_h
#define Arduino_h

#include <ctype.h>
#include <limits.h>
#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "avr/interrupt.h"
#include "avr/pgmspace.h"

/* Free on a board, but taken by this machine's C library. */
#define index arduino_index
#define y0 arduino_y0
#define y1 arduino_y1

#define LOW 0
#define HIGH 1
#define INPUT 0
#define OUTPUT 1
#define INPUT_PULLUP 2
#define INPUT_PULLDOWN 3
#define CHANGE 1
#define FALLING 2
#define RISING 3
#define EXTERNAL 0
#define DEFAULT 1
#define INTERNAL 3
#define LED_BUILTIN 13
#define F_CPU 16000000UL
#define PI M_PI
#define HALF_PI M_PI_2
#define TWO_PI (2 * M_PI)

#define constrain(x, low, high) ((x) < (low) ? (low) : (x) > (high) ? (high) : (x))
#define sq(x) ((x) * (x))
#define radians(x) ((x) * (PI / 180))
#define degrees(x) ((x) * (180 / PI))
#define bit(n) (1UL << (n))
#define _BV(n) (1 << (n))
#define bitRead(x, n) (((x) >> (n)) & 1)
#define bitSet(x, n) ((x) |= bit(n))
#define bitClear(x, n) ((x) &= ~bit(n))
#define bitToggle(x, n) ((x) ^= bit(n))
#define bitWrite(x, n, on) ((on) ? bitSet(x, n) : bitClear(x, n))
#define lowByte(x) ((uint8_t)(x))
#define highByte(x) ((uint8_t)((x) >> 8))
#define isDigit(c) (isdigit(c) != 0)
#define digitalPinToInterrupt(pin) ((pin) + ARDUINO_BY_PIN)
#define digitalReadFast digitalRead
#define digitalWriteFast digitalWrite
#define interrupts() sei()
#define noInterrupts() cli()
#define IRAM_ATTR

/* Sets a pin's interrupt apart from the bare numbers 0 and 1, which on an Uno mean pins 2 and 3. */
#define ARDUINO_BY_PIN 2

typedef uint8_t byte;
typedef uint16_t word;
typedef bool boolean;

static const uint8_t A0 = 14, A1 = 15, A2 = 16, A3 = 17, A4 = 18, A5 = 19, A6 = 20, A7 = 21;
static const uint8_t A8 = 22, A9 = 23, A10 = 24, A11 = 25, A12 = 26, A13 = 27, A14 = 28, A15 = 29;

#ifdef __cplusplus
extern "C" {
#define ARDUINO_DEFAULT(value) = value
#else
#define ARDUINO_DEFAULT(value)
#endif

void setup(void);
void loop(void);

void pinMode(uint8_t pin, uint8_t mode);
void digitalWrite(uint8_t pin, uint8_t level);
void digitalToggle(uint8_t pin);
int digitalRead(uint8_t pin);
int analogRead(uint8_t pin);
void analogReadResolution(int bits);
void analogWrite(uint8_t pin, int value);
void analogWriteResolution(int bits);
unsigned long pulseIn(uint8_t pin, uint8_t level, unsigned long timeout_us ARDUINO_DEFAULT(1000000));
/* The pin counts as driven for as long as it sounds. */
void tone(uint8_t pin, unsigned hertz, unsigned long duration_ms ARDUINO_DEFAULT(0));
void noTone(uint8_t pin);
void attachInterrupt(int number, void (*handler)(void), int mode);
void detachInterrupt(int number);

unsigned long millis(void);
unsigned long micros(void);
void delay(unsigned long ms);
void delayMicroseconds(unsigned us);

long map(long x, long from_low, long from_high, long to_low, long to_high);
char *dtostrf(double value, signed char width, unsigned char decimals, char *text);
char *ultoa(unsigned long value, char *text, int base);
char *ltoa(long value, char *text, int base);
#define utoa ultoa
#define itoa ltoa

/* These change nothing that the bench can see: the wiring gives shares of full scale, and PWM has no frequency. */
#define analogReference(source) ((void)(source))
#define analogReadAveraging(count) ((void)(count))
#define analogWriteFrequency(pin, hertz) ((void)(pin), (void)(hertz))
extern volatile uint8_t TCCR0B, TCCR1B, TCCR2B;
static inline void yield(void) {}

#ifdef __cplusplus
}

/* By value, and for mixed types, as the core's macros are. Macros would break the standard headers. */
template <class A, class B> constexpr auto min(A a, B b) { return a < b ? a : b; }
template <class A, class B> constexpr auto max(A a, B b) { return a > b ? a : b; }
constexpr unsigned abs(unsigned x) { return x; }
constexpr unsigned long abs(unsigned long x) { return x; }

inline long random(long below) { return below > 0 ? random() % below : 0; }
inline long random(long least, long below) { return least + random(below - least); }
inline void randomSeed(unsigned long seed) { srandom((unsigned)seed); }

#include "HardwareSerial.h"
#else
#define min(a, b) ((a) < (b) ? (a) : (b))
#define max(a, b) ((a) > (b) ? (a) : (b))
#endif

#endif
