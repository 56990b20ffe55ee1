// What each Modbus address means. rigs/devices/arduino.toml is the host's copy of this map.
#pragma once

#include <util/atomic.h>

#include "outputs.h"
#include "sensors.h"

namespace registers {

constexpr uint16_t VERSION = 1;
// Ten bytes with the closing zero, which fill five registers.
constexpr char NAME[] = "pipebench";
constexpr uint16_t NAME_AT = 100, VERSION_AT = 105;
constexpr uint8_t INPUT_COUNT = 37;
constexpr uint8_t STARVE_COIL = outputs::RELAY_COUNT;
constexpr uint8_t COIL_COUNT = STARVE_COIL + 1;
constexpr uint8_t CONTACT_COUNT = 2;

// Each bit is set while its contact is closed.
inline uint8_t contacts() { return outputs::isStopReleased() | (digitalRead(FLOAT_PIN) == LOW) << 1; }

inline uint8_t coils() { return outputs::relays | outputs::isStarving << STARVE_COIL; }

inline void setCoil(uint8_t coil, bool on) {
  if (coil == STARVE_COIL) {
    outputs::isStarving = on;
  } else {
    outputs::setRelay(coil, on);
  }
}

// Writes all the input registers from 0 on. A number of two words has its high word first.
inline void readInputs(uint16_t *word) {
  const auto narrow = [&word](const Reading &reading) {
    *word++ = reading.value();
    *word++ = reading.state();
  };
  const auto wide = [&word, &narrow](const Reading &reading) {
    *word++ = static_cast<uint32_t>(reading.value()) >> 16;
    narrow(reading);
  };
  const uint32_t uptime = millis();
  *word++ = uptime >> 16;
  *word++ = uptime;
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) { *word++ = outputs::lastDrop; }
  *word++ = contacts();
  for (const Converter &converter : sensors::converters) {
    for (const Reading &reading : converter.readings) narrow(reading);
  }
  for (const LoadCell &cell : sensors::cells) wide(cell.reading);
  narrow(sensors::thermometer.reading);
  wide(meter::reading);
  for (const Reading &reading : sensors::analogPins) narrow(reading);
}

inline uint16_t identity(uint16_t address) {
  const uint8_t at = 2 * (address - NAME_AT);
  return address == VERSION_AT ? VERSION : NAME[at] << 8 | NAME[at + 1];
}

}  // namespace registers
