//! Tests of encodings, delimiters and workbooks, both valid and damaged.
//!
//! Each valid file must give the five known points of the parent module. A workbook that would fill the memory must
//! be refused. The files in `tests/data/lab` are damaged at random, and must be read or refused without a panic.

use encoding_rs::{BIG5, EUC_KR, GBK, KOI8_R, SHIFT_JIS, WINDOWS_1250, WINDOWS_1252};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::{SIZES, filled, is_clean, open_document, read, shown};

#[test]
fn text_is_read_whatever_parts_its_cells() {
    for sheet in [
        "flow rate (L/min) head loss (mm)\n{q} {h}",
        "# Q[L/min] dh[mm]\n {q},0   {h},0",
        "Bench 2, second day\nRun   Flow rate   Head loss\n      L/min       mm\n---   ---------   ---------\n{n}     {q}           {h}",
        "pipe    Q (L/min)    T (°C)    dh (mm)\ntube       3           18        47\ntube       5                    111\ntube       8                    256\ntube      12                    515\ntube      16                    837",
        "# Results\n\nThe tube, of 2019.\n\n| **Q** (L/min) | $\\Delta h$ (mm) |\n|--:|:-:|\n| {q} | {h} |\n\nThat is all, 5 points.",
        "# Q [L/min],dh [mm]\n{q},{h}",
        "Day; 12, morning\nQ [L/min], dh [mm]\n{q}, {h}",
    ] {
        let outcome = read(filled(sheet), &SIZES);
        assert!(
            outcome.as_ref().is_ok_and(|dataset| is_clean(dataset, &[12.0])),
            "{sheet}\n-> {}",
            shown(&outcome)
        );
    }
    let ragged = "t(C) Q(L/min) dh(mm)\n18 3 47\n5 111";
    assert!(shown(&read(ragged, &SIZES)).contains("line 3 has 2 cells for 3 columns"));
}

#[test]
fn code_pages_are_told_apart() {
    for (encoding, headings, name) in [
        (GBK, "管号,流量(L/min),水头损失(mm)", "光滑管"),
        (SHIFT_JIS, "pipe,流量(L/min),損失水頭(mm)", "銅管"),
        (KOI8_R, "Труба,Расход (л/мин),Потери напора (мм)", "медная"),
        (WINDOWS_1252, "Tuyau,Débit (L/min),Perte de charge (mm)", "plâtré"),
        (WINDOWS_1250, "pipe,flow (L/min),head loss (mm)", "příliš žluťoučká měděná"),
        (BIG5, "pipe,flow (L/min),head loss (mm)", "實驗室的銅管"),
        (EUC_KR, "pipe,flow (L/min),head loss (mm)", "실험실 구리 파이프"),
    ] {
        let text = filled(&format!("{headings}\n{name},{{q}},{{h}}"));
        let dataset = read(encoding.encode(&text).0, &SIZES).unwrap();
        assert!(is_clean(&dataset, &[12.0]));
        assert_eq!(dataset.measurements[0].pipe.name, name);
    }
}

#[test]
fn a_small_workbook_that_would_fill_the_memory_is_refused() {
    let rows = |rows: u32, columns: u32, text: &str| {
        open_document(&format!(
            "<table:table-row table:number-rows-repeated=\"{rows}\"><table:table-cell table:number-columns-repeated=\"{columns}\" office:value-type=\"string\"><text:p>{text}</text:p></table:table-cell></table:table-row>"
        ))
    };
    assert!(shown(&read(rows(100_000, 900, "1"), &[])).contains("more than 10000000 cells"));
    assert!(shown(&read(rows(100_000, 10, &"long ".repeat(1000)), &[])).contains("repeated cells"));
    assert!(shown(&read(rows(999_000, 10, "1"), &[])).contains("repeated cells"));
    assert!(
        shown(&read(rows(100_000, 10, "<text:s text:c=\"30000\"/>"), &[]))
            .contains("repeated cells")
    );
}

#[test]
fn an_old_workbook_is_read_as_it_shows() {
    // xlwt wrote it. Row 4 is hidden, and the third column shows 2 % in three formats, of which the last is mere text.
    let bytes = include_bytes!("../../../tests/data/hidden-row.xls");
    let shown = &crate::sheet::file::old_excel::shown(bytes)[1];
    assert_eq!(Vec::from_iter(shown.per_cent.clone()), [[1, 2], [2, 2], [5, 2]]);
    let dataset = read(bytes, &SIZES).unwrap();
    assert_eq!(dataset.measurements.len(), 5);
    assert!(dataset.warnings.iter().any(|it| it.contains("hidden rows are left out: 4")));
}

#[test]
fn a_damaged_file_is_read_or_refused() {
    let mut cut_record = include_bytes!("../../../tests/data/lab/old-excel.xls").to_vec();
    cut_record[1446] = 1;
    assert!(shown(&read(cut_record, &SIZES)).contains("is not a readable workbook"));
    let folder = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data/lab")).unwrap();
    let mut paths: Vec<_> = folder.map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    let rounds = std::env::var("CAMPAIGNS").map_or(40, |count| count.parse().unwrap());
    let (mut random, mut refused) = (Pcg64::seed_from_u64(1), 0);
    for sound in paths.iter().map(|path| std::fs::read(path).unwrap()) {
        for _ in 0..rounds {
            let mut bytes = sound.clone();
            for _ in 0..random.random_range(1..6) {
                let (at, from) =
                    (random.random_range(0..bytes.len()), random.random_range(0..bytes.len()));
                bytes[at] = if random.random() { bytes[from] } else { random.random() };
            }
            refused += usize::from(read(&bytes, &SIZES).is_err());
        }
    }
    assert!(refused > rounds && refused < rounds * paths.len());
}

#[test]
fn a_worksheet_that_cannot_be_opened_is_not_passed_over() {
    let mut workbook = rust_xlsxwriter::Workbook::new();
    for _ in 0..2 {
        let sheet = workbook.add_worksheet();
        sheet.write_row(0, 0, ["Q [L/min]", "dh [mm]"]).unwrap();
        sheet.write_row(1, 0, [3, 47]).unwrap().write_row(2, 0, [5, 111]).unwrap();
    }
    let whole = workbook.save_to_buffer().unwrap();
    assert!(read(&whole, &SIZES).is_ok());

    let mut parts = zip::ZipArchive::new(std::io::Cursor::new(whole)).unwrap();
    let mut damaged = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    let lost = parts.index_for_name("xl/worksheets/sheet2.xml").unwrap();
    for index in (0..parts.len()).filter(|&index| index != lost) {
        damaged.raw_copy_file(parts.by_index(index).unwrap()).unwrap();
    }
    assert!(read(damaged.finish().unwrap().into_inner(), &SIZES).is_err());
}
