/* A DS18B20 with its own supply at its DQ pin, by Maxim's data sheet. It takes the limits that are hardest for a master. */
#pragma once

#include <string.h>

#include "part.h"

enum ds18b20_stage { DS_IDLE, DS_ROM, DS_FUNCTION, DS_CONVERTING, DS_SENDING };

struct ds18b20 {
  enum ds18b20_stage stage;
  uint64_t fell_at, pulls_from, pulls_until, done_at;
  uint8_t scratchpad[9], byte;
  int bits, misuses;
  bool master, has_power;
};

static void ds18b20_store(struct ds18b20 *chip, int16_t sixteenths) {
  const uint8_t bytes[8] = {sixteenths & 0xFF, (uint16_t)sixteenths >> 8, 0x4B, 0x46, 0x7F, 0xFF, 0x0C, 0x10};
  uint8_t crc = 0;
  for (int bit = 0; bit < 64; bit++) crc = crc >> 1 ^ ((crc ^ bytes[bit / 8] >> bit % 8) & 1 ? 0x8C : 0);
  memcpy(chip->scratchpad, bytes, 8);
  chip->scratchpad[8] = crc;
}

static void ds18b20_hear(struct ds18b20 *chip, uint64_t now, bool bit, enum condition condition) {
  chip->byte = chip->byte >> 1 | bit << 7;
  if (++chip->bits < 8) return;
  chip->bits = 0;
  if (chip->stage == DS_ROM) {
    chip->stage = chip->byte == 0xCC ? DS_FUNCTION : DS_IDLE;
  } else if (chip->byte == 0x44 && condition == SOUND) {
    chip->stage = DS_CONVERTING;
    chip->done_at = now + MILLISECONDS(750);
  } else {
    chip->stage = chip->byte == 0xBE ? DS_SENDING : DS_IDLE;
  }
}

/* `master` is the level that the Arduino leaves on the line. Returns the level that the thermometer leaves. */
static bool ds18b20_follow(struct ds18b20 *chip, uint64_t now, bool master, enum condition condition, int16_t sixteenths) {
  if (condition == UNPLUGGED || !chip->has_power) {
    *chip = (struct ds18b20){.master = master, .has_power = true, .misuses = chip->misuses};
    ds18b20_store(chip, 85 * 16);
  }
  if (chip->done_at != 0 && now >= chip->done_at) {
    chip->done_at = 0;
    ds18b20_store(chip, sixteenths);
  }
  if (!master && chip->master) {
    chip->misuses += chip->fell_at != 0 && now - chip->fell_at < MICROSECONDS(61);
    chip->fell_at = now;
    const bool is_sending = chip->stage == DS_SENDING && chip->bits < 72;
    if (is_sending ? !(chip->scratchpad[chip->bits / 8] >> chip->bits % 8 & 1) : chip->stage == DS_CONVERTING && chip->done_at != 0) {
      chip->pulls_from = now;
      chip->pulls_until = now + MICROSECONDS(15);
    }
    chip->bits += is_sending;
  } else if (master && !chip->master) {
    const uint64_t low = now - chip->fell_at;
    if (low >= MICROSECONDS(480)) {
      /* Any chip's presence pulse covers these times, and some cover no more. */
      chip->pulls_from = now + MICROSECONDS(60);
      chip->pulls_until = now + MICROSECONDS(75);
      chip->stage = DS_ROM;
      chip->bits = 0;
    } else if ((low > MICROSECONDS(15) && low < MICROSECONDS(60)) || low > MICROSECONDS(120)) {
      chip->misuses++;
      chip->stage = DS_IDLE;
    } else if (chip->stage == DS_ROM || chip->stage == DS_FUNCTION) {
      ds18b20_hear(chip, now, low <= MICROSECONDS(15), condition);
    }
  }
  chip->master = master;
  return !(now >= chip->pulls_from && now < chip->pulls_until) && condition != SHORTED;
}
