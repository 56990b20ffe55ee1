// Finds out why the chip has started.
#pragma once

#include <avr/io.h>
#include <avr/wdt.h>

namespace restart {

uint8_t flags __attribute__((section(".noinit")));

// The chip's watchdog stays on through a reset, with its shortest time. So this runs before all other start-up code.
__attribute__((naked, used, section(".init3"))) void keepFlags() {
  flags = MCUSR;
  MCUSR = 0;
  wdt_disable();
}

// Some bootloaders clear the flags. A hang then passes for a plain restart.
inline bool wasAHang() { return flags == _BV(WDRF); }

}  // namespace restart
