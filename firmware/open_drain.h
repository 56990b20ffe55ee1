// A pin that only ever pulls low, as the 1-Wire and I2C buses need. It is several times quicker than digitalWrite.
#pragma once

#include <Arduino.h>

class OpenDrain {
 public:
  explicit OpenDrain(uint8_t pin)
      : mask_(digitalPinToBitMask(pin)),
        input_(portInputRegister(digitalPinToPort(pin))),
        mode_(portModeRegister(digitalPinToPort(pin))),
        output_(portOutputRegister(digitalPinToPort(pin))) {}

  // An interrupt may switch a relay on the same port, and a write of the whole port must not undo that.
  void pull() const {
    const uint8_t state = SREG;
    cli();
    *output_ &= ~mask_;
    *mode_ |= mask_;
    SREG = state;
  }

  void release() const {
    const uint8_t state = SREG;
    cli();
    *mode_ &= ~mask_;
    *output_ |= mask_;
    SREG = state;
  }

  bool isHigh() const { return *input_ & mask_; }

 private:
  const uint8_t mask_;
  volatile uint8_t *const input_;
  volatile uint8_t *const mode_;
  volatile uint8_t *const output_;
};
