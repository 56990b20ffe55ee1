// All the sensors, and whose turn it is.
#pragma once

#include "converter.h"
#include "load_cell.h"
#include "meter.h"
#include "thermometer.h"

namespace sensors {

constexpr uint8_t ANALOG_COUNT = sizeof ANALOG_PINS;

const I2cBus bus(SDA_PIN, SCL_PIN);
Converter converters[] = {{bus, 0x48}, {bus, 0x49}};
LoadCell cells[] = {{CELL_DATA_PINS[0], CELL_CLOCK_PINS[0]}, {CELL_DATA_PINS[1], CELL_CLOCK_PINS[1]}};
Thermometer thermometer(THERMOMETER_PIN);
// In steps of 1/1024 of the supply.
Reading analogPins[ANALOG_COUNT];

inline void begin() {
  for (const LoadCell &cell : cells) cell.begin();
  meter::begin();
}

// Gives one group its turn, so that a step takes about 2 ms at most.
inline void step() {
  static uint8_t turn = 0, pin = 0;
  switch (turn++ % 4) {
    case 0:
      return converters[0].step();
    case 1:
      for (LoadCell &cell : cells) cell.step();
      return meter::step();
    case 2:
      return converters[1].step();
    default:
      thermometer.step();
      pin = (pin + 1) % ANALOG_COUNT;
      analogPins[pin].takeVoltage(analogRead(ANALOG_PINS[pin]), LEAST_LIVE_MILLIVOLTS * 1024L / 5000, 1023);
  }
}

}  // namespace sensors
