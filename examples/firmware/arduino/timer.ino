// A precharge by the clock alone, as many first controllers are. It measures nothing.

const int KEY_PIN = 2;
const int SHUTDOWN_PIN = 3;  // high while the stop button and the HVIL are both closed
const int NEGATIVE_PIN = 4;
const int PRECHARGE_PIN = 5;
const int POSITIVE_PIN = 6;

const unsigned long PRECHARGE_MS = 1500;  // over seven time constants
const unsigned long OVERLAP_MS = 100;

enum State { OFF, PRECHARGING, RUNNING, STOPPED };

State state = OFF;
unsigned long enteredAt;

void setup() {
  Serial.begin(115200);
  pinMode(KEY_PIN, INPUT);
  pinMode(SHUTDOWN_PIN, INPUT);
  pinMode(NEGATIVE_PIN, OUTPUT);
  pinMode(PRECHARGE_PIN, OUTPUT);
  pinMode(POSITIVE_PIN, OUTPUT);
}

void loop() {
  bool keyOn = digitalRead(KEY_PIN) == HIGH;
  bool safe = digitalRead(SHUTDOWN_PIN) == HIGH;

  if (!safe) {
    enter(STOPPED);
  } else if (!keyOn) {
    enter(OFF);
  } else if (state == OFF) {
    enter(PRECHARGING);
  } else if (state == PRECHARGING && elapsed() >= PRECHARGE_MS) {
    enter(RUNNING);
  }

  digitalWrite(NEGATIVE_PIN, state == PRECHARGING || state == RUNNING);
  digitalWrite(POSITIVE_PIN, state == RUNNING);
  digitalWrite(PRECHARGE_PIN, state == PRECHARGING || (state == RUNNING && elapsed() < OVERLAP_MS));
  delay(1);
}

void enter(State next) {
  if (next != state) {
    state = next;
    enteredAt = millis();
    Serial.println(String("state ") + state);
  }
}

unsigned long elapsed() {
  return millis() - enteredAt;
}
