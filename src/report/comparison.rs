//! Two campaigns side by side, as text and as JSON.

use serde_json::{Value as Json, json};

use super::summary::wrap;
use super::text_table::TextTable;
use crate::analysis::{
    Agreement, Analysis, Difference, SIMULATED, Test, count_text, counted, interval_text,
};
use crate::units::{show, significant};

pub struct Compared<'a> {
    pub both: [&'a Analysis; 2],
    pub agreement: Agreement,
}

impl Compared<'_> {
    fn is_simulated(&self) -> bool {
        self.both.iter().any(|own| own.simulated)
    }

    fn headline(&self) -> String {
        let said = |test: &Option<Test>, what: &str, lack: &str| match test {
            Some(test) if test.agree => {
                let widest = test
                    .differences
                    .iter()
                    .flat_map(|own| own.share.ci95)
                    .fold(0.0, |most, end| end.abs().max(most));
                format!(
                    "They agree on {what}, though a difference of up to {} % could go unseen.",
                    significant(100.0 * widest, 2)
                )
            }
            Some(_) => format!("They differ in {what}."),
            None => {
                format!("They cannot be compared on {what}, since they have no {lack} in common.")
            }
        };
        let Agreement { friction, discharge } = &self.agreement;
        format!(
            "{} {}",
            said(friction, "friction", "fitted range of Re"),
            said(discharge, "μ", "hole size with a μ")
        )
    }

    pub fn text(&self) -> String {
        let mut text = if self.is_simulated() {
            wrap(&format!("SIMULATED. {SIMULATED}"))
        } else {
            String::new()
        };
        for (letter, own) in ["A", "B"].into_iter().zip(self.both) {
            let (points, pipes) =
                (counted(own.points.len(), "point"), counted(own.pipes.len(), "pipe"));
            text += &wrap(&format!("{letter}: {}, {points} from {pipes}", own.sources[0].path));
        }
        let mut table = TextTable::new(["", "A", "B", "B over A, %, with its 95 % interval"]);
        let mut rows = |test: &Option<Test>, label: &dyn Fn(f64) -> String| {
            for Difference { at, values: [a, b], share } in
                test.iter().flat_map(|test| &test.differences)
            {
                table.row([
                    label(*at),
                    format!("{a:.3}"),
                    format!("{b:.3}"),
                    interval_text(share.map(|share| 100.0 * share)),
                ]);
            }
        };
        rows(&self.agreement.friction, &|re| format!("λ_d/λ_0 at Re {}", count_text(re)));
        rows(&self.agreement.discharge, &|hole| format!("μ of {} holes", show(hole, "mm")));
        if !table.rows.is_empty() {
            text = format!("{text}\n{table}");
        }
        let word =
            self.agreement.agree().map_or("cannot tell", |agree| if agree { "yes" } else { "no" });
        format!("{text}\nAgree: {word}\n{}", wrap(&self.headline()))
    }

    pub fn json(&self) -> Json {
        let test = |test: &Option<Test>, key: &str| {
            let test = test.as_ref()?;
            let entry = |own: &Difference| json!({ key: own.at, "a": own.values[0], "b": own.values[1], "difference": own.share });
            Some(
                json!({ "agree": test.agree, "chance": test.chance, "differences": test.differences.iter().map(entry).collect::<Vec<_>>() }),
            )
        };
        let campaign = |own: &Analysis| {
            let verdict = own.ratio_fit.as_ref().map(|fit| fit.verdict);
            json!({ "source": own.sources[0].path, "points": own.points.len(), "verdict": verdict, "warnings": own.warnings })
        };
        json!({
            "format_version": 1,
            "simulated": self.is_simulated(),
            "agree": self.agreement.agree(),
            "headline": self.headline(),
            "friction": test(&self.agreement.friction, "re"),
            "discharge": test(&self.agreement.discharge, "hole_diameter_m"),
            "a": campaign(self.both[0]),
            "b": campaign(self.both[1]),
        })
    }
}
