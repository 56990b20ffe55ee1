// A DS18B20 with a supply wire of its own. Each step moves one byte at most.
#pragma once

#include <util/crc16.h>

#include "one_wire.h"
#include "reading.h"

class Thermometer {
 public:
  explicit Thermometer(uint8_t pin) : bus_(pin) {}

  void step() {
    if (millis() - pausedAt_ < pause_) return;
    pause_ = 0;
    switch (stage_++) {
      case 0:
      case 4:
        if (!bus_.reset()) fail(ABSENT);
        break;
      case 1:
      case 5:
        bus_.exchange(SKIP_ROM);
        break;
      case 2:
        // The chip reads as zero while it converts, and as one afterwards. A hung one gives an old value otherwise.
        bus_.exchange(CONVERT);
        bus_.slot(true) ? fail(GARBLED) : wait(CONVERSION_MS);
        break;
      case 3:
        if (!bus_.slot(true)) fail(GARBLED);
        break;
      case 6:
        bus_.exchange(READ_SCRATCHPAD);
        break;
      default:
        scratchpad_[stage_ - FIRST_BYTE - 1] = bus_.exchange(0xFF);
        if (stage_ == FIRST_BYTE + sizeof scratchpad_) finish();
    }
  }

  // In sixteenths of a degree Celsius.
  Reading reading;

 private:
  static constexpr uint8_t SKIP_ROM = 0xCC, CONVERT = 0x44, READ_SCRATCHPAD = 0xBE;
  static constexpr uint8_t FIRST_BYTE = 7;
  static constexpr uint16_t CONVERSION_MS = 780, RETRY_MS = 250;
  // What the chip holds after it has lost its power.
  static constexpr int16_t POWER_ON_VALUE = 85 * 16;

  void wait(uint16_t milliseconds) {
    pausedAt_ = millis();
    pause_ = milliseconds;
  }

  void fail(Status why) {
    reading.refuse(why);
    stage_ = 0;
    wait(RETRY_MS);
  }

  void finish() {
    uint8_t check = 0;
    for (const uint8_t byte : scratchpad_) check = _crc_ibutton_update(check, byte);
    const int16_t value = scratchpad_[1] << 8 | scratchpad_[0];
    // Nine zeros pass the check, but the low bits of the fifth byte are always ones.
    if (check != 0 || (scratchpad_[4] & 0x1F) != 0x1F || value == POWER_ON_VALUE) return fail(GARBLED);
    reading.take(value);
    stage_ = 0;
  }

  const OneWireBus bus_;
  uint8_t stage_ = 0;
  uint8_t scratchpad_[9] = {};
  uint32_t pausedAt_ = 0;
  uint16_t pause_ = 0;
};
