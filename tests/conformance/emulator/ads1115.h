/* An ADS1115 in single-shot mode at its SDA and SCL pins, by TI's data sheet. Its clock is 10 % slow, which is its limit. */
#pragma once

#include <math.h>

#include "part.h"

enum ads1115_stage { ADS_IDLE, ADS_ADDRESS, ADS_WRITTEN, ADS_READ };

struct ads1115 {
  enum ads1115_stage stage;
  uint64_t done_at;
  uint16_t registers[4], word;
  uint8_t pointer, byte;
  int bits, bytes;
  bool data, clock, pulls, has_power;
};

static void ads1115_convert(struct ads1115 *chip, const double volts[4]) {
  static const double RANGES[8] = {6.144, 4.096, 2.048, 1.024, 0.512, 0.256, 0.256, 0.256};
  static const int PAIRS[4][2] = {{0, 1}, {0, 3}, {1, 3}, {2, 3}};
  const int mux = chip->registers[1] >> 12 & 7;
  const double input = mux >= 4 ? volts[mux - 4] : volts[PAIRS[mux][0]] - volts[PAIRS[mux][1]];
  chip->registers[0] = (uint16_t)(int16_t)fmax(-32768, fmin(32767, round(32768 * input / RANGES[chip->registers[1] >> 9 & 7])));
  chip->registers[1] |= 0x8000;
  chip->done_at = 0;
}

/* Takes a whole byte from the master, and says whether it is acknowledged. */
static bool ads1115_take(struct ads1115 *chip, uint64_t now, uint8_t address, enum condition condition) {
  static const int RATES[8] = {8, 16, 32, 64, 128, 250, 475, 860};
  if (chip->stage == ADS_ADDRESS) {
    chip->stage = chip->byte >> 1 != address ? ADS_IDLE : chip->byte & 1 ? ADS_READ : ADS_WRITTEN;
    chip->word = chip->registers[chip->pointer];
    chip->bytes = 0;
    return chip->stage != ADS_IDLE;
  }
  chip->word = chip->word << 8 | chip->byte;
  if (++chip->bytes == 1) chip->pointer = chip->byte & 3;
  if (chip->bytes == 3 && chip->pointer == 1) {
    if (chip->word & 0x8000 && chip->done_at == 0 && condition == SOUND) {
      chip->done_at = now + MICROSECONDS(1111111 / RATES[chip->word >> 5 & 7]);
    }
    chip->registers[1] = (chip->word & 0x7FFF) | (chip->done_at == 0 ? 0x8000 : 0);
  }
  return true;
}

/* `data` and `clock` are the levels on the bus. Returns the level that this chip leaves on SDA. */
static bool ads1115_follow(struct ads1115 *chip, uint64_t now, bool data, bool clock, uint8_t address, enum condition condition,
                           const double volts[4]) {
  if (condition == UNPLUGGED || !chip->has_power) {
    *chip = (struct ads1115){.registers = {0, 0x8583, 0x8000, 0x7FFF}, .data = data, .clock = clock, .has_power = true};
  }
  if (chip->done_at != 0 && now >= chip->done_at) ads1115_convert(chip, volts);
  if (clock && chip->clock && data != chip->data) {
    chip->stage = data ? ADS_IDLE : ADS_ADDRESS;
    chip->bits = 0;
    chip->pulls = false;
  } else if (clock && !chip->clock && chip->stage != ADS_IDLE) {
    if (++chip->bits <= 8) chip->byte = chip->byte << 1 | data;
    if (chip->bits == 9 && chip->stage == ADS_READ && data) chip->stage = ADS_IDLE;
  } else if (!clock && chip->clock && chip->stage != ADS_IDLE) {
    chip->bits %= 9;
    if (chip->bits == 8) {
      chip->pulls = chip->stage != ADS_READ && ads1115_take(chip, now, address, condition);
    } else {
      chip->pulls = chip->stage == ADS_READ && !(chip->word & 0x8000);
      chip->word <<= chip->stage == ADS_READ;
    }
  }
  chip->data = data;
  chip->clock = clock;
  return !chip->pulls && condition != SHORTED;
}
