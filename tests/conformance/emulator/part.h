/* What every emulated part shares. Times are cycles of the chip's 16 MHz clock. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define MICROSECONDS(count) ((uint64_t)(count) * 16)
#define MILLISECONDS(count) MICROSECONDS((uint64_t)(count) * 1000)

/* A hung part still answers on its bus, and makes no conversion. A shorted one holds its data line low. */
enum condition { SOUND, UNPLUGGED, HUNG, SHORTED };
