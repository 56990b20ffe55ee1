//! The report's figures.
//!
//! Each figure has its own function, which returns `None` if the data are missing. Each is stamped if the data are
//! simulated, so that a copied figure still says so.

mod chart;
mod discharge;
mod friction;
mod head_lines;
mod ratio;
mod residuals;
mod specimens;

pub use self::chart::Chart;
pub use self::ratio::comparison;
use crate::analysis::Analysis;
use crate::hydraulics::model::Basis;

/// Returns every figure that the data allow, in the report's order.
pub fn charts(analysis: &Analysis) -> Vec<Chart> {
    let mut charts = if analysis.is_of_the_law() {
        let ratios = Basis::BOTH.into_iter().filter_map(|basis| ratio::chart(analysis, basis));
        ratios
            .chain(discharge::charts(analysis))
            .chain(residuals::charts(analysis))
            .chain(friction::charts(analysis))
            .chain(head_lines::charts(analysis))
            .chain(specimens::charts(analysis))
            .collect()
    } else {
        specimens::charts(analysis).chain(head_lines::charts(analysis)).collect::<Vec<_>>()
    };
    for chart in charts.iter_mut().filter(|_| analysis.simulated) {
        chart.figure.stamp(chart::SIMULATED);
    }
    charts
}
