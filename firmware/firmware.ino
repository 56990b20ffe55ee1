// The pipebench board: an Arduino Uno or Nano that reads hobby sensors and works a pump and two drains.
//
// It has run only in an emulator. docs/arduino.md has the parts and the wiring, and settings.h all that
// you may need to change. No step of the loop waits for a sensor, so a reply is never late.

#include <avr/sleep.h>
#include <avr/wdt.h>

#include "modbus.h"
#include "outputs.h"
#include "restart.h"
#include "sensors.h"

void setup() {
  outputs::begin(restart::wasAHang() ? outputs::HUNG : outputs::RESTARTED);
  wdt_enable(WDTO_250MS);
  sensors::begin();
  modbus::begin();
}

void loop() {
  wdt_reset();
  outputs::guard();
  modbus::serve();
  sensors::step();
  // The next byte, or the next tick of the clock, wakes the chip within a millisecond.
  sleep_mode();
}
