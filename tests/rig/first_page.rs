//! Holds every sentence of the demonstration's first page against what the simulator was given.
//!
//! That is the paper's law, an a_OT of 0.76 and a μ of 0.62, on perfect pipes. A sentence that this test does not know
//! fails it, so a new claim needs a check of its own.

use super::Lab;

fn without_tags(html: &str) -> String {
    html.split('<').map(|part| part.split_once('>').map_or(part, |own| own.1)).collect()
}

/// Returns the numbers in a sentence, and the sentence with `#` in their places.
fn numbers(sentence: &str) -> (String, Vec<f64>) {
    let (mut pattern, mut numbers) = (Vec::new(), Vec::new());
    for word in sentence.split(' ') {
        let core = word.trim_matches(['(', ')', ';', ',', '.', '±', ':']);
        let number = core.replace(',', "").parse::<f64>().ok();
        pattern.push(number.map_or(word.to_owned(), |_| word.replace(core, "#")));
        numbers.extend(number);
    }
    (pattern.join(" "), numbers)
}

#[test]
fn every_sentence_of_the_demonstrations_first_page_is_true() {
    let lab = Lab::new();
    lab.simulate("demo", "rigs/simulated.toml");
    lab.run(&["report", "run", "-o", "report.html"]).exits(0, &[]);
    let (report, found) = (lab.read("report.html"), lab.json(&["analyze", "run"]));
    let page =
        report.split_once("id=\"first-page\"").unwrap().1.split_once("<h2>Warnings").unwrap().0;
    assert!(page.contains("id=\"ratio-inlet\"") && !without_tags(page).contains(['_', 'χ']));
    let parts = ["p", "li"].into_iter().flat_map(|tag| {
        let texts: Vec<&str> = page.split(&format!("<{tag}>")).skip(1).collect();
        texts
            .into_iter()
            .map(move |text| without_tags(text.split(&format!("</{tag}>")).next().unwrap()))
    });
    let sentences: Vec<String> = parts
        .flat_map(|text| {
            text.split(". ").map(|own| own.trim_end_matches('.').to_owned()).collect::<Vec<_>>()
        })
        .collect();
    let (fit, law) = (&found["ratio_fit"], |re: f64| 2.26 * re.powf(-0.08));
    let value = |key: &str| fit[key]["value"].as_f64().unwrap();
    let within = |interval: &[f64], truth: f64| (interval[1]..=interval[2]).contains(&truth);
    // Through the smallest pipe at the lowest pressure, and through the largest at the highest.
    let re = |[bore, hole, holes, pressure]: [f64; 4]| {
        0.62 * holes * hole * hole * (2.0 * pressure / 998.6).sqrt() / bore / 1.054e-6
    };
    let span = [[0.016, 1e-3, 8.0, 6e4], [0.06, 5e-3, 24.0, 3.5e5]].map(re);
    for sentence in &sentences {
        let (pattern, n) = numbers(sentence);
        let is_true = match &*pattern {
            "The data are consistent with the published law λd/λ0 = 2.26·Re−0.08, and not with holes that add no friction"
            | "Of the laws that were weighed, only the paper's law fits"
            | "Of the variables that were tried, the ratio depends most on Re" => true,
            "From # pipes, the ratio is known to ±# % at Re #, and its exponent to ±#, with # % confidence" => {
                n[0] as u8 == 5
                    && (value("ratio_mid") / law(n[2]) - 1.0).abs() < n[1] / 100.0
                    && (value("n") + 0.08).abs() < n[3]
            }
            "The data span Re # to #, which reaches beyond the paper's # to #" => {
                (0..2).all(|k| (n[k] / span[k] - 1.0).abs() < 0.02)
                    && n[2..] == [1e3, 1e5]
                    && span[1] > 1e5
            }
            "To sharpen this, use long, narrow pipes, in which friction outweighs the regain" => {
                let exact =
                    lab.json(&["analyze", "run", "--a-ot", "0.76", "--effect", "a_ot_pipe=0"]);
                exact["ratio_fit"]["n"]["u"].as_f64() < fit["n"]["u"].as_f64()
            }
            "By hole size, μ is # (# to #) for # mm; # (# to #) for # mm; # (# to #) for # mm; # (# to #) for # mm" => {
                n.chunks(4).all(|own| within(own, 0.62))
                    && n.chunks(4).map(|own| own[3]).eq([1.0, 1.5, 3.0, 5.0])
            }
            "As c·Ren, the ratio has c = # (# to #) and n = # (# to #)" => {
                within(&n, 2.26) && within(&n[3..], -0.08)
            }
            "aOT is # (# to #), within the paper's # to #" => {
                within(&n, 0.76) && n[3] <= n[1] && n[2] <= n[4]
            }
            // The hole-by-hole model and (32) differ by under 1 %.
            "With a closed end, the measured loss is within # % of the paper's theory (#) at # of # points; the largest deviation is # % of the friction (# mm)" => {
                n[2..4] == [16.0; 2] && n[4].abs() < 2.0
            }
            _ => false,
        };
        assert!(is_true, "{sentence}\n{pattern}");
    }
    assert_eq!(sentences.len(), 10);

    let summary =
        lab.run(&["analyze", "run"]).exits(0, &["Verdict: consistent", "μ is", "--full"]).out;
    assert!(
        summary.lines().count() <= 22 && summary.lines().all(|line| line.chars().count() <= 80)
    );
}
