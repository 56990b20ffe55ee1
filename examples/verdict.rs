//! Prints the fitted law and the verdict for the runs and sheets that are named.
//!
//! The example uses only the library's public API. It passes the paths to `pipebench::analyze`, and reads the fit
//! from the result. Not every set of measurements gives a fit, so the law is printed only if there is one.
//!
//!     cargo run --example verdict -- tests/data/paper-law-noisy.csv

use std::process::ExitCode;

fn main() -> ExitCode {
    let analysis = match pipebench::analyze(std::env::args_os().skip(1)) {
        Ok(analysis) => analysis,
        Err(error) => {
            eprintln!("{error}");
            return ExitCode::FAILURE;
        }
    };
    for warning in analysis.warnings() {
        eprintln!("warning: {warning}");
    }
    if let Some(fit) = analysis.ratio_fit() {
        let [low, high] = fit.n().ci95();
        let mark = if analysis.is_simulated() { " (simulated data)" } else { "" };
        println!("λ_d/λ_0 = {:.3}·Re^{:.4}", fit.c().value(), fit.n().value());
        println!("n lies between {low:.4} and {high:.4}: {:?}{mark}", fit.verdict());
    }
    ExitCode::SUCCESS
}
