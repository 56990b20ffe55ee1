// An ADS1115, which converts its four inputs in turn. Each step is one transfer on the bus.
#pragma once

#include "i2c.h"
#include "reading.h"

class Converter {
 public:
  Converter(const I2cBus &bus, uint8_t address) : bus_(bus), address_(address) {}

  void step() {
    if (millis() - pausedAt_ < pause_) return;
    pause_ = 0;
    const uint16_t settings = ONE_SHOT_TO_GROUND | input_ << 12;
    uint16_t word = 0;
    switch (stage_++) {
      case 0:
        // A sound chip reads as busy now, and as idle afterwards. A hung one would give an old value.
        if (!bus_.write(address_, CONFIG, settings | IDLE) || !bus_.read(address_, CONFIG, word)) return fail(ABSENT);
        return word == settings ? wait(CONVERSION_MS) : fail(GARBLED);
      case 1:
        if (!bus_.read(address_, CONFIG, word)) return fail(ABSENT);
        if (word != (settings | IDLE)) fail(GARBLED);
        return;
      default:
        if (!bus_.read(address_, RESULT, word)) return fail(ABSENT);
        readings[input_].takeVoltage(word, LEAST_LIVE_MILLIVOLTS * 16L / 3, INT16_MAX);
        input_ = (input_ + 1) % 4;
        stage_ = 0;
        failures_ = 0;
    }
  }

  // In steps of 0.1875 mV.
  Reading readings[4];

 private:
  static constexpr uint8_t RESULT = 0, CONFIG = 1;
  // One input against ground, a range of 6.144 V, 128 conversions a second, and no comparator.
  static constexpr uint16_t ONE_SHOT_TO_GROUND = 0x4183;
  // Writing this bit starts a conversion.
  static constexpr uint16_t IDLE = 0x8000;
  // The chip's clock may be 10 % slow, and millis() steps by up to two.
  static constexpr uint8_t CONVERSION_MS = 11;

  void wait(uint8_t milliseconds) {
    pausedAt_ = millis();
    pause_ = milliseconds;
  }

  // A contactor's spark may spoil a transfer or two. The host would stop the run for that.
  void fail(Status why) {
    stage_ = 0;
    wait(CONVERSION_MS);
    if (failures_ < 2) {
      failures_++;
      return;
    }
    for (Reading &reading : readings) reading.refuse(why);
  }

  const I2cBus &bus_;
  const uint8_t address_;
  uint8_t input_ = 0;
  uint8_t stage_ = 0;
  uint8_t failures_ = 0;
  uint32_t pausedAt_ = 0;
  uint8_t pause_ = 0;
};
