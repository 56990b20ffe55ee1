//! A record that another program changes, during the run or after it.
//!
//! The tests edit, replace or remove the files of a simulated run. After a run, a change must be named in a
//! warning, and the sound points must keep their original flows. During a run, the writer must restore the
//! file or report a failure.

use std::fs;
use std::path::Path;

use super::resuming::{finished_run, flows, full_speed};
use super::*;
use crate::event::Outcome;
use crate::record::{Corrections, RunState};
use crate::time::Seconds;

type Change<'a> = &'a dyn Fn(String) -> String;
#[cfg(unix)]
type Tampering<'a> = &'a dyn Fn(&Path);

fn edit(path: &Path, change: impl Fn(String) -> String) {
    fs::write(path, change(fs::read_to_string(path).unwrap())).unwrap();
}

fn without_rows(text: &str, is_dropped: impl Fn(&str) -> bool) -> String {
    text.split_inclusive('\n').filter(|row| !is_dropped(row)).collect()
}

#[test]
fn each_change_to_a_finished_record_is_named_and_the_sound_points_remain() {
    let scratch = tempfile::tempdir().unwrap();
    let folder = scratch.path().join("run");
    let whole = finished_run(&folder);
    assert_eq!(whole.warnings, [""; 0]);
    let (expected, start) = (flows(&whole), whole.points().nth(1).unwrap().1.start);
    let samples = fs::read_to_string(whole.samples_path()).unwrap();
    let is_later =
        |row: &&str| row.split(',').next().unwrap().parse::<f64>().unwrap() > start.0 + 0.5;
    let victim =
        samples.lines().skip(1).filter(is_later).find(|row| row.matches('.').count() > 4).unwrap();
    let altered = victim.rsplit_once('.').map(|(head, tail)| format!("{head}1.{tail}")).unwrap();
    let changes: [(&str, Change, &[usize]); 11] = [
        ("samples.csv", &|text| without_rows(&text, |row| row.trim_end() == victim), &[0, 2, 3]),
        ("samples.csv", &|text| text.replace(victim, &altered), &[0, 2, 3]),
        ("samples.csv", &|text| text.replace(victim, "garbage"), &[0, 2, 3]),
        ("samples.csv", &|text| text.replace(victim, &format!("{victim}\n{victim}")), &[0, 2, 3]),
        ("samples.csv", &|text| text + "99,1", &[0, 1, 2, 3]),
        ("points.csv", &|text| without_rows(&text, |row| row.contains(",2,1,")), &[0, 1, 2, 3]),
        (
            "points.csv",
            &|text| text.replace(&start.to_string(), &(start + Seconds(1.0)).to_string()),
            &[0, 1, 2, 3],
        ),
        ("events.csv", &|text| without_rows(&text, |row| row.contains("point 2:")), &[0, 1, 2, 3]),
        ("experiment.toml", &|text| text.replace("25 mm", "26 mm"), &[0, 1, 2, 3]),
        ("devices/drive.toml", &|text| text + "\n# a remark", &[0, 1, 2, 3]),
        (
            "manifest.toml",
            &|text| text.replace("simulated = true", "simulated = false"),
            &[0, 1, 2, 3],
        ),
    ];
    for (file, change, kept) in changes {
        let (path, original) = (folder.join(file), fs::read(folder.join(file)).unwrap());
        edit(&path, change);
        let run = Run::open(&folder).unwrap();
        assert!(
            run.warnings.iter().all(|warning| warning.contains(file)) && !run.warnings.is_empty(),
            "{file}: {:?}",
            run.warnings
        );
        assert_eq!(
            flows(&run),
            kept.iter().map(|&point| expected[point]).collect::<Vec<_>>(),
            "{file}"
        );
        fs::write(path, original).unwrap();
    }
    edit(&whole.samples_path(), |text| text.replace(victim, &altered));
    let ending = crate::runner::resume(&folder, &[], &full_speed()).unwrap().finish();
    let resumed = Run::open(&folder).unwrap();
    assert_eq!((ending.outcome, resumed.state()), (Outcome::Complete, RunState::Complete));
    assert!(resumed.points().map(|(_, point)| point.step).eq([0, 2, 3, 1]));
}

#[test]
fn a_record_that_is_saved_again_with_a_mark_and_other_line_ends_is_unchanged() {
    let scratch = tempfile::tempdir().unwrap();
    let folder = scratch.path().join("run");
    let before = finished_run(&folder).dataset(&Corrections::default()).unwrap();
    let quoted = |row: &str| format!("\"{}\"\n", row.replace(',', "\",\""));
    edit(&folder.join("samples.csv"), |text| text.lines().map(quoted).collect());
    for file in crate::record::FILES.iter().chain(&["rig.toml", "experiment.toml"]) {
        edit(&folder.join(file), |text| format!("\u{feff}{}", text.replace('\n', "\r\n")));
    }
    assert_eq!(Run::open(&folder).unwrap().dataset(&Corrections::default()).unwrap(), before);
}

/// Returns a run whose second weighing is under way. Its record so far is on the disk.
fn in_mid_run(folder: &Path) -> Trial {
    let mut trial =
        Trial::new(&rig("simulated", &[]), &experiment(&[0.1, 0.2], CLOSED), 1).recorded_in(folder);
    trial.until(|trial| trial.finished == 1).until_phase(Phase::Weighing).wait(Seconds(1.0));
    trial.writer.as_mut().unwrap().sync().unwrap();
    trial
}

#[cfg(unix)]
#[test]
fn what_is_replaced_or_removed_in_mid_run_is_restored() {
    let save_over = |folder: &Path, file: &str, remark: &str| {
        fs::write(folder.join("saved"), fs::read_to_string(folder.join(file)).unwrap() + remark)
            .unwrap();
        fs::rename(folder.join("saved"), folder.join(file)).unwrap();
    };
    let tamperings: [(Tampering, Option<&str>); 6] = [
        (&|folder| save_over(folder, "samples.csv", ""), None),
        (&|folder| save_over(folder, "events.csv", "a remark\n"), Some("events.csv.foreign-1")),
        (&|folder| save_over(folder, "rig.toml", "# a remark\n"), Some("rig.toml.foreign-1")),
        (&|folder| fs::remove_file(folder.join("points.csv")).unwrap(), None),
        (&|folder| fs::remove_dir_all(folder).unwrap(), None),
        (&|folder| fs::rename(folder, folder.with_file_name("moved")).unwrap(), None),
    ];
    for (tamper, kept) in tamperings {
        let scratch = tempfile::tempdir().unwrap();
        let folder = scratch.path().join("run");
        let mut trial = in_mid_run(&folder);
        tamper(&folder);
        let writer = trial.wait(Seconds(0.5)).writer.as_mut().unwrap();
        writer.sync().unwrap();
        assert!(
            writer.notices[0].contains("has been restored")
                && Run::open(&folder).unwrap().state() == RunState::Running
        );
        trial.finish();
        let run = trial.close(&folder);
        assert!(run.points().count() == 2 && run.warnings.is_empty(), "{:?}", run.warnings);
        assert!(kept.is_none_or(|name| {
            fs::read_to_string(folder.join(name)).unwrap().contains("a remark")
        }));
    }
}

#[test]
fn a_table_that_is_cut_in_mid_run_fails_the_next_write_and_keeps_the_account_of_the_stop() {
    let scratch = tempfile::tempdir().unwrap();
    let folder = scratch.path().join("run");
    let mut trial = in_mid_run(&folder);
    edit(&folder.join("samples.csv"), |text| text[..text.len() - 3000].to_owned());
    let error = trial.wait(Seconds(0.1)).writer.as_mut().unwrap().flush().unwrap_err();
    assert!(error.cause().contains("was cut") && error.cause().contains("samples.csv"));
    trial.ask(OperatorRequest::Stop).finish();
    let run = trial.close(&folder);
    assert!(run.points().count() == 1 && run.ending().unwrap().safe);
}
