//! Puts the finished results into words, and changes none of them.

pub mod detail;
mod headline;
mod plain_pipes;
mod warnings;
pub mod worked;

use super::cases::campaign::Campaign;
use super::results::Analysis;

/// The most specimens that a headline tells of.
const MOST_TOLD: usize = 3;

pub fn add_to(analysis: &mut Analysis, campaign: &Campaign, why_no_fit: Option<String>) {
    if let Some(fit) = &analysis.ratio_fit {
        (analysis.headline, analysis.detail) =
            (headline::of(analysis, fit), detail::detail(analysis, fit));
    }
    if !analysis.is_of_the_law() {
        let own = analysis.specimens.iter().filter(|specimen| !specimen.is_incidental);
        analysis.headline =
            own.clone().take(MOST_TOLD).map(|specimen| specimen.headline.clone()).collect();
        let more = own.count().saturating_sub(MOST_TOLD);
        analysis.headline.extend(
            (more > 0).then(|| format!("`analyze --full` and the report have {more} more.")),
        );
        analysis.detail =
            if analysis.simulated { detail::SIMULATED.to_owned() } else { String::new() };
    } else if let Some(reason) = why_no_fit {
        analysis.headline = vec![format!("There is no fit of λ_d/λ_0, and no verdict: {reason}.")];
        analysis.warnings.push(format!("no fit of λ_d/λ_0: {reason}"));
    }
    let warnings = warnings::warnings(analysis, campaign);
    analysis.warnings.extend(plain_pipes::warnings(campaign, &analysis.points));
    analysis.warnings.extend(warnings);
}
