//! The teacher's page: each group's truth, its fit, and the right value of every step.

use maud::html;

use super::steps;
use crate::analysis::{Analysis, law_text};
use crate::formats::Simulation;
use crate::report::text_table::TextTable;
use crate::report::{html_document, html_table};
use crate::sheet::export::OWN;
use crate::units::significant;

/// Returns the key of some groups, each with its name, its truth and the answers to its sheet.
pub fn key(experiment: &str, seed: u64, groups: &[(String, Simulation, Analysis)]) -> String {
    let mut overview = TextTable::new([
        "group",
        "true law",
        "true μ",
        "a_OT on the sheet",
        "law that its sheet gives",
    ]);
    for (name, truth, answers) in groups.iter().filter(|group| group.2.is_of_the_law()) {
        overview.row([
            name.clone(),
            law_text(truth.laws.ratio),
            significant(truth.laws.mu, 3),
            answers.options.a_ot.map(|a_ot| format!("{a_ot:.2}")).unwrap_or_default(),
            answers.ratio_fit.as_ref().map(|fit| law_text(fit.law())).unwrap_or_default(),
        ]);
    }
    let body = html! {
        p { "Do not hand this page out. The seed " (seed) " makes these groups again. Each answer follows from its sheet's own readings and a_OT." }
        (html_table(overview))
        @for (name, _, answers) in groups {
            h2 { (name) }
            @for specimen in answers.specimens.iter().filter(|own| !own.is_incidental) { p { (specimen.headline) } }
            (html_table(working(answers)))
        }
    };
    let heading = format!("Answers to the exercise {experiment}");
    html_document(&format!("Answers: {experiment}"), &heading, true, &body)
}

fn working(answers: &Analysis) -> TextTable {
    let headings = steps::headings(answers);
    let named =
        headings.iter().map(|it| it.replace(OWN, "").replace("lambda", "λ").replace(' ', "\n"));
    let mut table =
        TextTable::new(["point".to_owned(), "pipe".to_owned()].into_iter().chain(named));
    for (point, number) in answers.points.iter().zip(1..) {
        let steps = steps::of(answers, point);
        let values = headings.iter().map(|heading| {
            let step = steps.iter().find(|step| step.heading() == *heading);
            step.map(|step| significant(step.right, 4)).unwrap_or_default()
        });
        table.row(
            [format!("{number}"), point.measurement.pipe.name.clone()].into_iter().chain(values),
        );
    }
    table
}
