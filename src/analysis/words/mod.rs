//! Puts the finished results into words, and changes none of them.

pub mod detail;
mod headline;
pub mod numbers;
mod plain_pipes;
mod warnings;
pub mod worked;

use super::cases::campaign::Campaign;
use super::results::Analysis;

pub fn add_to(analysis: &mut Analysis, campaign: &Campaign, why_no_fit: Option<String>) {
    if let Some(fit) = &analysis.ratio_fit {
        (analysis.headline, analysis.detail) =
            (headline::of(analysis, fit), detail::detail(analysis, fit));
    }
    if let Some(reason) = why_no_fit {
        analysis.headline = vec![format!("There is no fit of λ_d/λ_0, and no verdict: {reason}.")];
        analysis.warnings.push(format!("no fit of λ_d/λ_0: {reason}"));
    }
    let warnings = warnings::warnings(analysis, campaign);
    analysis.warnings.extend(plain_pipes::warnings(campaign, &analysis.points));
    analysis.warnings.extend(warnings);
}
