// Prints a converter's counts for labcal's `serial-lines` driver, 50 lines a second.
// This sketch has not been run on a board.
//
// List one pin for each channel. Set the converter up as your own program will (reference,
// resolution, attenuation), because a calibration holds only for those settings.

const int PINS[] = {A0};

void setup() {
  Serial.begin(115200);
}

void loop() {
  for (unsigned i = 0; i < sizeof PINS / sizeof PINS[0]; i++) {
    analogRead(PINS[i]);  // the first conversion after a change of pin may not have settled
    if (i > 0) {
      Serial.print(',');
    }
    Serial.print(analogRead(PINS[i]));
  }
  Serial.println();
  delay(20);
}
