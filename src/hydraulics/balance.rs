//! The volume balance of the paper on small leaks from oil pipelines.
//!
//! The volume that left a line is compared with the volume that entered it. Warming makes the liquid expand, which
//! could hide a leak, so the balance is corrected for temperature and pressure. A difference counts only if it is
//! larger than the errors of the meters explain.

use super::water::{CELSIUS_RANGE, Water};

/// The number of standard uncertainties that a loss must exceed to count. A sound line then raises a false alarm in
/// about one balance of 740.
pub const COVERAGE: f64 = 3.0;

/// How a liquid's volume follows its temperature and pressure.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Liquid {
    /// The coefficient of thermal expansion β_T, in 1/K.
    pub expansion: f64,
    /// The compressibility β_p, in 1/Pa.
    pub compressibility: f64,
}

impl Liquid {
    /// The paper's crude oil.
    pub const OIL: Self = Self { expansion: 7e-4, compressibility: 5.88e-10 };

    /// Returns water at this temperature. β_T comes from the slope of the density. β_p is a constant that is right
    /// to 12 % from 0 to 95 °C.
    pub fn water(celsius: f64) -> Self {
        let low = (celsius - 0.5).clamp(*CELSIUS_RANGE.start(), CELSIUS_RANGE.end() - 1.0);
        let expansion = (Water::near(low).density / Water::near(low + 1.0).density).ln();
        Self { expansion, compressibility: 4.6e-10 }
    }

    /// Returns the volume that warming and a fall in pressure push out: V_c = V (1 − b)(β_T·ΔT − β_p·Δp) (7).
    pub fn extra_volume(self, volume: f64, slack: f64, warming: f64, pressure_rise: f64) -> f64 {
        volume * (1.0 - slack) * (self.expansion * warming - self.compressibility * pressure_rise)
    }
}

/// What two meters measured over one window of time. The values may be flows or volumes.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Metered {
    pub inlet: f64,
    pub outlet: f64,
    /// Standard uncertainty of `inlet − outlet`.
    pub uncertainty: f64,
    /// ΔT: the outlet's temperature less the inlet's.
    pub warming: f64,
    /// Δp: the outlet's pressure less the inlet's, so negative from a pipe into an open tank.
    pub pressure_rise: f64,
    /// The slack b, which allows for a section that runs partly filled. It is zero in a full line.
    pub slack: f64,
}

/// The outcome of a balance. The variants are in rising order of concern.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub enum BalanceVerdict {
    Balanced,
    /// More liquid left than entered. No leak explains that, so a meter is wrong.
    Surplus,
    Leak,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Balance {
    /// The correction V_c for temperature and pressure.
    pub correction: f64,
    /// The imbalance V_in + V_c − V_out. It is positive where liquid is missing.
    pub imbalance: f64,
    /// The largest imbalance that the meters explain.
    pub limit: f64,
}

impl Metered {
    pub fn balance(&self, liquid: Liquid) -> Balance {
        self.corrected_by(liquid.extra_volume(
            self.inlet,
            self.slack,
            self.warming,
            self.pressure_rise,
        ))
    }

    /// Returns the balance with a correction V_c that was found elsewhere.
    pub fn corrected_by(&self, correction: f64) -> Balance {
        Balance {
            correction,
            imbalance: self.inlet + correction - self.outlet,
            limit: COVERAGE * self.uncertainty,
        }
    }
}

impl Balance {
    pub fn verdict(&self) -> BalanceVerdict {
        match self.imbalance {
            missing if missing > self.limit => BalanceVerdict::Leak,
            missing if missing < -self.limit => BalanceVerdict::Surplus,
            _ => BalanceVerdict::Balanced,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_papers_example_needs_a_slack_share_that_it_does_not_state() {
        for (warming, rise, full, printed) in [
            (1.0, 0.05e6, 0.1448_f64, 0.144),
            (12.0, 0.05e6, 1.808, 1.793),
            (1.0, 0.5e6, 0.0877, 0.087),
            (12.0, 0.5e6, 1.751, 1.737),
        ] {
            let extra = |slack| Liquid::OIL.extra_volume(216.0, slack, warming, rise);
            assert!((extra(0.0) / full - 1.0).abs() < 4e-4);
            assert!((extra(0.008) - printed).abs() < 6e-4);
        }
    }

    #[test]
    fn water_expands_as_the_steam_tables_say() {
        assert!((Liquid::water(20.0).expansion / 2.068e-4 - 1.0).abs() < 2e-3);
        assert!(Liquid::water(0.0).expansion < 0.0);
    }

    #[test]
    fn warming_can_hide_a_leak_from_the_bare_meters() {
        let verdict = |outlet, warming| {
            let window =
                Metered { inlet: 216.0, outlet, uncertainty: 0.3, warming, ..Metered::default() };
            window.balance(Liquid::OIL).verdict()
        };
        assert_eq!(verdict(215.5, 0.0), BalanceVerdict::Balanced);
        assert_eq!(verdict(216.0, 12.0), BalanceVerdict::Leak);
        assert_eq!(verdict(217.8, 12.0), BalanceVerdict::Balanced);
        assert_eq!(verdict(217.8, 0.0), BalanceVerdict::Surplus);
    }
}
