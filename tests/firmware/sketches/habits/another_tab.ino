enum Unit { VOLT };

void readAdc() {
  Serial.println(analogRead(A0));
  Serial.println(map(analogRead(0), 0, 1023, 0, 500));
  analogReadResolution(12);
  Serial.println(analogRead(A0));
  Serial.println(analogRead(A1));
  pinMode(7, INPUT_PULLUP);
  Serial.println(digitalRead(7));
  digitalWrite(LAMP, HIGH);
  Serial.println(digitalRead(8));
}

void timePulses() {
  Serial.println(pulseIn(5, HIGH) + pulseIn(5, LOW));
  Serial.println(pulseIn(4, HIGH, 1000));
}

void countStarts() {
  long starts;
  EEPROM.get(8, starts);
  Serial.println(starts);
  EEPROM.put(8, starts + 1);
}

void printText() {
  String text = " Bus: " + String(399.456, 1) + ' ' + symbol(VOLT) + " at " + 12 + "\n";
  text.trim();
  Serial.println(text);
  Serial.println(text.substring(text.indexOf(':') + 2, 10).toInt() + twice(1));
  Serial.print(F("{ "));
  Serial.print(255, HEX);
  Serial.print(' ');
  Serial.print((byte)5, BIN);
  Serial.print((byte)7);
  Serial.print(-1.0 / 3);
  Serial.println(true);
  Serial.printf("%d %ld %lu\n", constrain(7, 0, 5), (long)max(2, 3.5f), abs(millis() - millis()));
}

static const char *symbol(Unit) { return "V"; }

template <typename T>
T twice(T value) { return 2 * value; }
