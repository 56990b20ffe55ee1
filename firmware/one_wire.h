// The 1-Wire bus, with the times of the DS18B20's data sheet.
#pragma once

#include <util/atomic.h>
#include <util/delay.h>

#include "open_drain.h"

class OneWireBus {
 public:
  explicit OneWireBus(uint8_t pin) : line_(pin) {}

  // Says whether a device answers. A line that stays low is shorted.
  bool reset() const {
    bool isPresent = false;
    line_.pull();
    _delay_us(500);
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
      line_.release();
      _delay_us(66);
      isPresent = !line_.isHigh();
    }
    _delay_us(420);
    return isPresent && line_.isHigh();
  }

  // Writes a bit. A one leaves the line to the device, so this also reads.
  bool slot(bool bit) const {
    bool isHigh = false;
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
      line_.pull();
      _delay_us(1);
      if (bit) line_.release();
      _delay_us(6);
      isHigh = line_.isHigh();
      _delay_us(55);
      line_.release();
    }
    _delay_us(5);
    return isHigh;
  }

  uint8_t exchange(uint8_t byte) const {
    for (uint8_t bit = 0; bit < 8; bit++) byte = byte >> 1 | (slot(byte & 1) ? 0x80 : 0);
    return byte;
  }

 private:
  const OpenDrain line_;
};
