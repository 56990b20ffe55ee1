// Counts the pulses of a flow meter.
#pragma once

#include <util/atomic.h>

#include "reading.h"

namespace meter {

// A meter that gives pulses is plugged in, whatever its plug's pin says.
constexpr uint16_t LONGEST_PAUSE_MS = 2000;

volatile uint32_t pulses = 0;
uint32_t counted = 0;
uint32_t countedAt = 0;
Reading reading;

inline void begin() {
  pinMode(PULSE_PIN, INPUT_PULLUP);
  pinMode(METER_PLUG_PIN, INPUT_PULLUP);
  attachInterrupt(digitalPinToInterrupt(PULSE_PIN), [] { pulses++; }, FALLING);
}

inline void step() {
  uint32_t count = 0;
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) { count = pulses; }
  if (count != counted) countedAt = millis();
  counted = count;
  const bool isTurning = count != 0 && millis() - countedAt < LONGEST_PAUSE_MS;
  isTurning || digitalRead(METER_PLUG_PIN) == LOW ? reading.take(count) : reading.refuse(ABSENT);
}

}  // namespace meter
