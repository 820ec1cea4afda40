// What sketches do. The environment's HABIT picks one, so that the tests compile only once.
#include <EEPROM.h>
#include <avr/wdt.h>

#define LAMP 13
#ifdef NEVER_DEFINED
void unbalanced(Unknown type) {{
#endif

// Names that the C library has too.
unsigned long time;
int index, y1;
volatile bool stopped;

struct EarlyUser {
  EarlyUser() { pinMode(LAMP, OUTPUT); }
} earlyUser;

struct Habit {
  const char *name;
  void (*run)();
};
Habit habits[] = {
  {"delay", byDelay}, {"millis", byMillis}, {"micros", byMicros}, {"print", byPrinting}, {"halt", byHalting},
  {"pin", onPin}, {"interrupt", onInterrupt}, {"masked", onMaskedInterrupt}, {"adc", readAdc},
  {"pulse", timePulses}, {"pwm", economise}, {"no-mode", forgetPinMode}, {"text", printText},
  {"eeprom", countStarts}, {"watchdog", starveWatchdog}, {"tone", beep}, {"crash", crash},
};

void setup() {
  Serial.begin(9600);
  while (!Serial);
  for (Habit &each : habits) {
    if (String(getenv("HABIT")) == each.name) each.run();
  }
}

void loop() {}

void light() { digitalWrite(LAMP, HIGH); }
void byDelay() { delay(495); light(); }
void byMillis() { while (millis() < 495); light(); }
void byMicros() { for (time = micros(); micros() - time < 495000UL;) {} light(); }
void byPrinting() { for (int i = 0; i < 47; i++) Serial.print("0123456789"); Serial.flush(); light(); }
void byHalting() { byDelay(); while (1); digitalWrite(LAMP, LOW); }
void onPin() { while (digitalRead(4) == LOW); light(); }
void stop() { stopped = true; }
void onInterrupt() { attachInterrupt(digitalPinToInterrupt(4), stop, RISING); while (!stopped); light(); }
void onMaskedInterrupt() { attachInterrupt(0, light, FALLING); noInterrupts(); delay(695); interrupts(); }
void economise() { light(); delay(100); analogWrite(LAMP, 80); }
void forgetPinMode() { pinMode(LAMP, INPUT); light(); }
void beep() { tone(LAMP, 440, 495); }
void crash() { delay(100); ((volatile int *)malloc(1))[5] = 0; }

void starveWatchdog() {
  countStarts();
  wdt_enable(WDTO_250MS);
  for (int i = 0; i < 3; i++) { delay(200); wdt_reset(); }
  light();
  for (;;) {}
}
