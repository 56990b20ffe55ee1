// An HX711 with its load cell, on channel A at a gain of 128.
#pragma once

#include <util/atomic.h>

#include "reading.h"

class LoadCell {
 public:
  LoadCell(uint8_t data, uint8_t clock) : data_(data), clock_(clock) {}

  void begin() const {
    // Without a chip the line then stays high, which means "no value yet".
    pinMode(data_, INPUT_PULLUP);
    pinMode(clock_, OUTPUT);
  }

  void step() {
    if (digitalRead(data_) == HIGH) {
      if (millis() - convertedAt_ > LONGEST_WAIT_MS) reading.refuse(ABSENT);
      return;
    }
    uint32_t bits = 0;
    for (uint8_t bit = 0; bit < 24; bit++) bits = bits << 1 | pulse();
    // The 25th pulse chooses the gain, and a sound chip then lets the line go high.
    if (!pulse()) return reading.refuse(GARBLED);
    convertedAt_ = millis();
    if (bits == 0x7FFFFF) return reading.refuse(OVER_RANGE);
    if (bits == 0x800000) return reading.refuse(UNDER_RANGE);
    reading.take(bits & 0x800000 ? static_cast<int32_t>(bits) - 0x1000000 : static_cast<int32_t>(bits));
  }

  Reading reading;

 private:
  // The first conversion takes 400 ms, and each later one 100 ms.
  static constexpr uint16_t LONGEST_WAIT_MS = 550;

  // The chip powers down if its clock stays high for 60 microseconds, so no interrupt may come between.
  bool pulse() const {
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
      digitalWrite(clock_, HIGH);
      digitalWrite(clock_, LOW);
    }
    return digitalRead(data_) == HIGH;
  }

  const uint8_t data_;
  const uint8_t clock_;
  uint32_t convertedAt_ = 0;
};
