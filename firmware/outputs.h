// The relays and the PWM signal, and the rules that switch them off.
//
// Nothing here ever switches an output on by itself. After a drop, each stays off until the host writes to it again.
#pragma once

#include <util/atomic.h>

#include "settings.h"

namespace outputs {

enum Reason : uint8_t { RESTARTED = 1, HUNG = 2, SILENCE = 3, EMERGENCY_STOP = 4 };

constexpr uint8_t RELAY_COUNT = sizeof RELAY_PINS;
// The duty at which the signal is always high. This many cycles make 1.6 kHz.
constexpr uint16_t FULL_DUTY = 10000;

volatile uint8_t relays = 0;
volatile uint16_t duty = 0;
// The reason for the last drop, with the number of drops in the high byte.
volatile uint16_t lastDrop = 0;
uint32_t fedAt = 0;
// While this is set, frames do not count as signs of life. The host sets it to see the outputs drop.
bool isStarving = false;

inline bool isStopReleased() { return digitalRead(EMERGENCY_STOP_PIN) == LOW; }

inline void writeRelay(uint8_t relay, bool on) {
  digitalWrite(RELAY_PINS[relay], on ? RELAY_ON : !RELAY_ON);
  relays = on ? relays | _BV(relay) : relays & ~_BV(relay);
}

inline void writeDuty(uint16_t value) {
  // Even the shortest pulse is not zero, so at zero the timer lets go of the pin.
  TCCR1A = _BV(WGM11) | (value > 0 ? _BV(COM1A1) : 0);
  OCR1A = value > 0 ? value - 1 : 0;
  duty = value;
}

inline void drop(Reason reason) {
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
    if (relays != 0 || duty != 0) lastDrop = ((lastDrop & 0xFF00) + 0x100) | reason;
    for (uint8_t relay = 0; relay < RELAY_COUNT; relay++) writeRelay(relay, false);
    writeDuty(0);
  }
}

// The button is read with interrupts off, so that it cannot open between the check and the write.
inline void setRelay(uint8_t relay, bool on) {
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) { writeRelay(relay, on && isStopReleased()); }
}

inline void setDuty(uint16_t value) {
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) { writeDuty(isStopReleased() ? value : 0); }
}

inline void feed() {
  if (!isStarving) fedAt = millis();
}

inline void guard() {
  if (!isStopReleased()) drop(EMERGENCY_STOP);
  if (millis() - fedAt > LONGEST_SILENCE_MS) {
    drop(SILENCE);
    isStarving = false;
  }
}

inline void begin(Reason reason) {
  // Each pin gets its level before it becomes an output, so that no relay clicks.
  for (uint8_t relay = 0; relay < RELAY_COUNT; relay++) {
    writeRelay(relay, false);
    pinMode(RELAY_PINS[relay], OUTPUT);
  }
  writeDuty(0);
  ICR1 = FULL_DUTY - 1;
  TCCR1B = _BV(WGM13) | _BV(WGM12) | _BV(CS10);
  pinMode(PWM_PIN, OUTPUT);
  pinMode(EMERGENCY_STOP_PIN, INPUT_PULLUP);
  pinMode(FLOAT_PIN, INPUT_PULLUP);
  lastDrop = reason;
  PCMSK2 = _BV(PCINT23);
  PCICR = _BV(PCIE2);
}

}  // namespace outputs

// Any change of the button's pin means that it is open, or was a moment ago.
ISR(PCINT2_vect) { outputs::drop(outputs::EMERGENCY_STOP); }
