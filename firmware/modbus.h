// Modbus RTU: finds a frame between two silences, checks it, and sends the reply.
#pragma once

#include <util/crc16.h>

#include "requests.h"

namespace modbus {

constexpr uint16_t SILENCE_US = 1750;
// USB may deliver a frame in pieces. One that begins with our unit gets this long to be completed.
constexpr uint16_t LONGEST_GAP_US = 20000;

uint8_t frame[requests::LONGEST_FRAME];
uint8_t length = 0;
bool isTooLong = false;
uint32_t heardAt = 0;

inline uint16_t crc(uint8_t count) {
  uint16_t sum = 0xFFFF;
  for (uint8_t at = 0; at < count; at++) sum = _crc16_update(sum, frame[at]);
  return sum;
}

inline void begin() { Serial.begin(BAUD); }

inline void reply() {
  outputs::feed();
  const uint8_t count = requests::answer(frame, length - 2);
  const uint16_t sum = crc(count);
  frame[count] = sum;
  frame[count + 1] = sum >> 8;
  Serial.write(frame, count + 2);
}

inline void serve() {
  // Only the bytes that are already here are taken, so that endless noise cannot hold up the loop.
  for (int waiting = Serial.available(); waiting > 0; waiting--) {
    const uint8_t byte = Serial.read();
    isTooLong |= length == sizeof frame;
    if (!isTooLong) frame[length++] = byte;
    heardAt = micros();
  }
  const uint32_t quiet = micros() - heardAt;
  if (length == 0 || quiet < SILENCE_US) return;
  const bool isOurs = frame[0] == UNIT && !isTooLong;
  if (isOurs && length >= 4 && crc(length) == 0) {
    reply();
  } else if (isOurs && quiet < LONGEST_GAP_US) {
    return;
  }
  length = 0;
  isTooLong = false;
}

}  // namespace modbus
