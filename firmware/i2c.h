// An I2C master for 16-bit registers, at under 100 kHz.
//
// It works the pins itself and waits for nothing. The chip's own I2C unit can wait for ever on a stuck line.
#pragma once

#include <util/delay.h>

#include "open_drain.h"

class I2cBus {
 public:
  I2cBus(uint8_t data, uint8_t clock) : data_(data), clock_(clock) {}

  bool write(uint8_t address, uint8_t pointer, uint16_t value) const {
    const bool isTaken = start(address << 1) && send(pointer) && send(value >> 8) && send(value);
    stop();
    return isTaken;
  }

  bool read(uint8_t address, uint8_t pointer, uint16_t &value) const {
    const bool isHeard = start(address << 1) && send(pointer) && start(address << 1 | 1);
    if (isHeard) {
      value = receive(true) << 8;
      value |= receive(false);
    }
    stop();
    return isHeard;
  }

 private:
  void raiseClock(bool level) const {
    level ? data_.release() : data_.pull();
    _delay_us(3);
    clock_.release();
    _delay_us(4);
  }

  bool exchange(bool level) const {
    raiseClock(level);
    const bool isHigh = data_.isHigh();
    clock_.pull();
    return isHigh;
  }

  // A device that was left in mid-byte holds the data line. Each try gives it one more clock pulse, until it lets go.
  bool start(uint8_t address) const {
    raiseClock(true);
    const bool isFree = data_.isHigh() && clock_.isHigh();
    data_.pull();
    _delay_us(4);
    clock_.pull();
    return isFree && send(address);
  }

  void stop() const {
    raiseClock(false);
    data_.release();
    _delay_us(4);
  }

  bool send(uint8_t byte) const {
    for (uint8_t mask = 0x80; mask != 0; mask >>= 1) exchange(byte & mask);
    return !exchange(true);
  }

  uint8_t receive(bool wantsMore) const {
    uint8_t byte = 0;
    for (uint8_t count = 0; count < 8; count++) byte = byte << 1 | exchange(true);
    exchange(!wantsMore);
    return byte;
  }

  const OpenDrain data_;
  const OpenDrain clock_;
};
