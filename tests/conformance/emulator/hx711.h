/* An HX711 at its DOUT and PD_SCK pins, by Avia's data sheet: 10 conversions a second, after 400 ms of settling. */
#pragma once

#include "part.h"

struct hx711 {
  uint64_t ready_at, rose_at;
  uint32_t bits;
  int pulses, misuses;
  bool clock, is_ready, data;
};

/* Returns the level of DOUT. */
static bool hx711_follow(struct hx711 *chip, uint64_t now, bool clock, enum condition condition, int32_t counts) {
  if (condition == UNPLUGGED || chip->ready_at == 0) {
    *chip = (struct hx711){.ready_at = now + MILLISECONDS(400), .data = true, .misuses = chip->misuses};
  }
  if (clock && !chip->clock) {
    chip->rose_at = now;
    chip->pulses += chip->is_ready;
    if (chip->is_ready) chip->data = chip->pulses > 24 || (chip->bits >> (24 - chip->pulses) & 1);
    chip->is_ready &= chip->pulses <= 24;
  } else if (!clock && chip->clock && now - chip->rose_at > MICROSECONDS(60)) {
    /* It has powered down, and starts afresh. */
    *chip = (struct hx711){.ready_at = now + MILLISECONDS(400), .data = true, .misuses = chip->misuses + 1};
  }
  chip->clock = clock;
  const bool is_being_read = chip->is_ready && chip->pulses > 0;
  if (now >= chip->ready_at && !is_being_read && condition == SOUND) {
    const int32_t held = counts > 0x7FFFFF ? 0x7FFFFF : counts < -0x800000 ? -0x800000 : counts;
    chip->bits = (uint32_t)held & 0xFFFFFF;
    chip->ready_at += (1 + (now - chip->ready_at) / MILLISECONDS(100)) * MILLISECONDS(100);
    chip->pulses = 0;
    chip->is_ready = true;
    chip->data = false;
  }
  return chip->data && condition != SHORTED;
}
