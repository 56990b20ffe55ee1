// Carries out one Modbus request, and builds its reply in the same buffer.
#pragma once

#include "registers.h"

namespace requests {

enum Refusal : uint8_t { NO_SUCH_FUNCTION = 1, NO_SUCH_ADDRESS = 2, BAD_VALUE = 3 };

// The unit, the function, an address, and a count or a value.
constexpr uint8_t HEAD = 6;
// The longest reply, with its CRC.
constexpr uint8_t LONGEST_FRAME = 3 + 2 * registers::INPUT_COUNT + 2;

inline uint16_t wordAt(const uint8_t *bytes) { return static_cast<uint16_t>(bytes[0]) << 8 | bytes[1]; }

inline bool isWithin(uint16_t address, uint16_t count, uint16_t first, uint16_t end) {
  return address >= first && address < end && count <= end - address;
}

// Each of these returns the length of the reply.
inline uint8_t refuse(uint8_t *frame, Refusal why) {
  frame[1] |= 0x80;
  frame[2] = why;
  return 3;
}

inline uint8_t giveBits(uint8_t *frame, uint16_t address, uint16_t count, uint8_t bits, uint8_t known) {
  if (!isWithin(address, count, 0, known)) return refuse(frame, NO_SUCH_ADDRESS);
  frame[2] = 1;
  frame[3] = bits >> address & (_BV(count) - 1);
  return 4;
}

inline uint8_t giveWords(uint8_t *frame, const uint16_t *words, uint8_t count) {
  frame[2] = 2 * count;
  for (uint8_t at = 0; at < count; at++) {
    frame[3 + 2 * at] = words[at] >> 8;
    frame[4 + 2 * at] = words[at];
  }
  return 3 + frame[2];
}

inline uint8_t giveInputs(uint8_t *frame, uint16_t address, uint16_t count) {
  uint16_t words[registers::INPUT_COUNT] = {};
  if (isWithin(address, count, 0, registers::INPUT_COUNT)) {
    registers::readInputs(words);
    return giveWords(frame, words + address, count);
  }
  if (!isWithin(address, count, registers::NAME_AT, registers::VERSION_AT + 1)) return refuse(frame, NO_SUCH_ADDRESS);
  for (uint8_t at = 0; at < count; at++) words[at] = registers::identity(address + at);
  return giveWords(frame, words, count);
}

inline uint8_t giveDuty(uint8_t *frame, uint16_t address, uint16_t count) {
  uint16_t duty = 0;
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) { duty = outputs::duty; }
  return isWithin(address, count, 0, 1) ? giveWords(frame, &duty, 1) : refuse(frame, NO_SUCH_ADDRESS);
}

inline uint8_t takeCoils(uint8_t *frame, uint16_t address, uint16_t count, uint8_t bits) {
  if (!isWithin(address, count, 0, registers::COIL_COUNT)) return refuse(frame, NO_SUCH_ADDRESS);
  for (uint8_t at = 0; at < count; at++) registers::setCoil(address + at, bits >> at & 1);
  return HEAD;
}

inline uint8_t takeDuty(uint8_t *frame, uint16_t address, uint16_t count, uint16_t duty) {
  if (!isWithin(address, count, 0, 1)) return refuse(frame, NO_SUCH_ADDRESS);
  if (duty > outputs::FULL_DUTY) return refuse(frame, BAD_VALUE);
  outputs::setDuty(duty);
  return HEAD;
}

// `length` leaves out the CRC.
inline uint8_t answer(uint8_t *frame, uint8_t length) {
  const uint8_t function = frame[1];
  const uint16_t address = wordAt(frame + 2), number = wordAt(frame + 4);
  const bool hasList = function == 15 || function == 16;
  if (!hasList && (function < 1 || function > 6)) return refuse(frame, NO_SUCH_FUNCTION);
  const uint32_t listed = function == 15 ? (number + 7UL) / 8 : 2UL * number;
  const bool isWhole = hasList ? frame[HEAD] == listed && length == HEAD + 1 + listed : length == HEAD;
  if (!isWhole || (number == 0 && function != 5 && function != 6)) return refuse(frame, BAD_VALUE);
  switch (function) {
    case 1:
      return giveBits(frame, address, number, registers::coils(), registers::COIL_COUNT);
    case 2:
      return giveBits(frame, address, number, registers::contacts(), registers::CONTACT_COUNT);
    case 3:
      return giveDuty(frame, address, number);
    case 4:
      return giveInputs(frame, address, number);
    case 5:
      return number == 0 || number == 0xFF00 ? takeCoils(frame, address, 1, number != 0) : refuse(frame, BAD_VALUE);
    case 6:
      return takeDuty(frame, address, 1, number);
    case 15:
      return takeCoils(frame, address, number, frame[HEAD + 1]);
    default:
      return takeDuty(frame, address, number, wordAt(frame + HEAD + 1));
  }
}

}  // namespace requests
