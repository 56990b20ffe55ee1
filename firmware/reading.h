// A sensor's last value, with its status and a count of its conversions.
#pragma once

#include "settings.h"

enum Status : uint8_t { GOOD, NOT_READY, OVER_RANGE, UNDER_RANGE, ABSENT, GARBLED };

class Reading {
 public:
  void take(int32_t value) { set(GOOD, value); }

  void refuse(Status why) { set(why, 0); }

  // Takes a voltage in a converter's counts. A sensor that is plugged in gives more than `least`.
  void takeVoltage(int16_t counts, int16_t least, int16_t most) {
    if (LEAST_LIVE_MILLIVOLTS > 0 && counts < least) return refuse(ABSENT);
    counts >= most ? refuse(OVER_RANGE) : take(counts);
  }

  int32_t value() const { return value_; }

  // The status is in the lowest three bits, and the count in the others.
  uint16_t state() const { return count_ << 3 | status_; }

 private:
  void set(Status status, int32_t value) {
    status_ = status;
    value_ = value;
    if (status < ABSENT) count_++;
  }

  int32_t value_ = 0;
  uint16_t count_ = 0;
  Status status_ = NOT_READY;
};
