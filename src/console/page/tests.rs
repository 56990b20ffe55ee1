//! The page's data and its server, without a browser.

use std::io::{Read, Write};
use std::net::{Ipv4Addr, TcpStream};

use serde_json::Value;

use super::server::MOST_CONNECTIONS;
use super::*;
use crate::analysis::{self, AnalysisOptions};
use crate::console::tests::script;
use crate::event::{Corrected, Correction};
use crate::record::Corrections;

fn story_in(page: &str) -> Value {
    let data = page.split_once("id=\"story\">").unwrap().1.split_once("</script>").unwrap().0;
    serde_json::from_str(data).unwrap()
}

#[test]
fn each_point_has_the_numbers_of_the_whole_run_while_the_fit_grows() {
    let scratch = tempfile::tempdir().unwrap();
    let mut run = script::lesson(&scratch.path().join("run"), false);
    run.annotate(Event::Note { text: "</script><b>".to_owned() }).unwrap();
    let bore = Correction {
        of: Corrected::Pipe(0),
        name: "diameter".to_owned(),
        value: Some("25.4 mm".to_owned()),
        first: String::new(),
        reason: String::new(),
    };
    run.annotate(Event::Corrected(bore)).unwrap();
    let story = story_in(&replay(&run, &Units::default(), Telling::Everything).unwrap());
    assert!(story["frames"][0]["scene"]["rig"]["title"].to_string().contains("25.4 mm bore"));
    let dataset = run.dataset(&Corrections::default()).unwrap();
    let whole = analysis::analyze(&dataset, &AnalysisOptions::default()).unwrap();
    for (index, (time, _)) in run.points().enumerate() {
        let steps = analysis::worked_example(&whole, index);
        let shown = story["results"]["examples"][index]["steps"].as_array().unwrap();
        assert!(
            steps.len() > 5
                && steps.iter().zip(shown).all(|(step, shown)| shown[3] == *step.result)
        );
        let in_console = so_far(&run, time, Some(&whole)).unwrap();
        assert_eq!(analysis::worked_example(&in_console, index), steps);
    }
    let fits = story["results"]["fits"].as_array().unwrap();
    assert!(fits[0]["points"] == 1 && fits[fits.len() - 1]["points"] == whole.points.len());
    assert!(story["log"].to_string().contains("</script><b>"));

    let hidden = replay(&run, &Units::default(), Telling::Readings).unwrap();
    let hidden = story_in(&hidden).to_string();
    assert!(hidden.contains("MPa") && !hidden.contains("L/s") && !hidden.contains('λ'));
}

#[test]
fn only_a_get_with_the_whole_token_is_served_and_idle_viewers_keep_nobody_out() {
    let watch = Watch::start((Ipv4Addr::LOCALHOST, 0).into(), Units::default()).unwrap();
    let (host, token) = watch.watcher.address["http://".len()..].split_once('/').unwrap();
    let _idle: Vec<_> = (0..=MOST_CONNECTIONS).map(|_| TcpStream::connect(host).unwrap()).collect();
    let status = |request: String| {
        let (mut stream, mut status) = (TcpStream::connect(host).unwrap(), [0; 12]);
        stream.write_all(format!("{request} HTTP/1.1\r\n\r\n").as_bytes()).unwrap();
        stream.read_exact(&mut status).unwrap();
        String::from_utf8_lossy(&status[9..]).into_owned()
    };
    for (request, expected) in [
        ("GET /".to_owned(), "404"),
        ("GET /now".to_owned(), "404"),
        (format!("GET /{}", &token[1..]), "404"),
        (format!("GET /{token}0"), "404"),
        (format!("GET /{token}/../run"), "404"),
        (format!("POST /{token}"), "405"),
        (format!("GET /{token}?{}", "a".repeat(9000)), "431"),
        ("\u{1}".to_owned(), "400"),
        (format!("GET /{token}"), "200"),
        (format!("GET /{token}/now"), "200"),
    ] {
        assert_eq!(status(request.clone()), expected, "{request:.60}");
    }
    assert!(token.len() == 32 && !watch.watcher.is_on_network);
}
