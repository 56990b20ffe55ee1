//! A test that keeps the modules in their order.
//!
//! It reads the source, and follows each path that starts with `crate`, `super` or `self` to the module
//! that defines the name. A file may use what its own folder's `mod.rs` defines. Tests may use anything.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

type Name = Vec<String>;

/// The source code, as a map from each module to the paths that its code names.
struct SourceCode(BTreeMap<Name, Vec<Name>>);

/// Expands the path at the start of `text`, so that `a::{b, c::d}` gives `a::b` and `a::c::d`. Any text after the
/// path is ignored.
fn paths_at(text: &str) -> Vec<String> {
    let (mut paths, mut open, mut path) = (Vec::new(), Vec::new(), String::new());
    for letter in text.chars() {
        match letter {
            '{' if path.ends_with(':') => open.push(path.clone()),
            ',' | '}' if !open.is_empty() => {
                paths.push(path);
                if letter == '}' {
                    open.pop();
                }
                path = open.last().cloned().unwrap_or_default();
            }
            _ if letter.is_alphanumeric() || "_:".contains(letter) => path.push(letter),
            _ if open.is_empty() => break,
            _ => {}
        }
    }
    paths.push(path);
    paths.retain(|path| !path.is_empty() && !path.ends_with(':'));
    paths
}

fn absolute(module: &[String], path: &str) -> Name {
    let mut name = module.to_vec();
    for part in path.split("::") {
        match part {
            "crate" => name.clear(),
            "super" => drop(name.pop()),
            "self" => {}
            _ => name.push(part.to_owned()),
        }
    }
    name
}

impl SourceCode {
    fn of_this_crate() -> Self {
        let mut source = Self(BTreeMap::new());
        source.read(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), &[]);
        source
    }

    /// Reads a module, and the modules that it declares outside tests.
    fn read(&mut self, stem: &Path, module: &[String]) {
        let files = [stem.with_extension("rs"), stem.join("mod.rs"), stem.join("lib.rs")];
        let text = files.iter().find_map(|file| fs::read_to_string(file).ok()).unwrap();
        let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
        let lines = code.lines().map(|line| line.split("//").next().unwrap());
        let code = lines.collect::<Vec<_>>().join("\n").replace("#[cfg(test)]\n", "for tests: ");
        let declared = |line: &str| {
            let name = line.trim_start_matches("pub ").strip_prefix("mod ")?.strip_suffix(';')?;
            Some(name.to_owned())
        };
        let children: Vec<String> = code.lines().filter_map(declared).collect();
        let roots = ["crate", "super", "self"].into_iter().chain(children.iter().map(|c| &**c));
        let starts_a_path = |&at: &usize| {
            !code[..at].ends_with(|before: char| before.is_alphanumeric() || "_:".contains(before))
        };
        let starts = roots.flat_map(|root| {
            code.match_indices(&format!("{root}::")).map(|found| found.0).collect::<Vec<_>>()
        });
        let paths = starts.filter(starts_a_path).flat_map(|at| paths_at(&code[at..]));
        self.0.insert(module.to_vec(), paths.map(|path| absolute(module, &path)).collect());
        for child in children {
            self.read(&stem.join(&child), &[module, &[child]].concat());
        }
    }

    /// Returns the module that defines a name, through any number of re-exports.
    fn home<'a>(&'a self, name: &'a [String]) -> &'a [String] {
        let length = (0..=name.len()).rfind(|&end| self.0.contains_key(&name[..end])).unwrap();
        let passes_it_on =
            |path: &&Name| path.last() == name.get(length) && !name.starts_with(path);
        self.0[&name[..length]].iter().find(passes_it_on).map_or(&name[..length], |p| self.home(p))
    }

    /// Returns each pair of modules in the same folder where the first uses the second.
    fn uses(&self) -> BTreeSet<(&[String], &[String])> {
        let paths = self.0.iter().flat_map(|(user, paths)| paths.iter().map(move |p| (user, p)));
        let neighbours = paths.filter_map(|(user, path)| {
            let home = self.home(path);
            let fork = user.iter().zip(home).position(|(own, other)| own != other)?;
            Some((&user[..=fork], &home[..=fork]))
        });
        neighbours.collect()
    }
}

/// Removes each use that starts or ends a chain, until none does. Something remains only if the uses form a circle.
fn circles<T: Ord + Copy>(mut uses: BTreeSet<(T, T)>) -> BTreeSet<(T, T)> {
    let (starts, ends): (BTreeSet<T>, BTreeSet<T>) = uses.iter().copied().unzip();
    let before = uses.len();
    uses.retain(|(user, other)| ends.contains(user) && starts.contains(other));
    if uses.len() == before { uses } else { circles(uses) }
}

#[test]
fn no_modules_of_one_folder_use_each_other_in_a_circle() {
    let source = SourceCode::of_this_crate();
    let mut uses = source.uses();
    assert_eq!(circles(uses.clone()), BTreeSet::new());
    // The fit uses the cases. If the cases also use the fit, the test must find the circle.
    let [fit, cases] = ["fit", "cases"].map(|folder| ["analysis", folder].map(str::to_owned));
    uses.insert((&cases, &fit));
    assert!(!circles(uses).is_empty());
}

#[test]
fn a_module_uses_only_those_above_it_in_the_architecture_page() {
    let page = include_str!("../docs/architecture.md");
    let rows = page.lines().skip_while(|line| !line.starts_with("| Module"));
    let cells = rows.take_while(|row| row.starts_with('|')).filter_map(|row| row.split('|').nth(1));
    let order: Vec<&str> = cells.flat_map(|cell| cell.split('`').skip(1).step_by(2)).collect();
    let place = |module: &str| order.iter().position(|listed| *listed == module).expect(module);
    for pair in SourceCode::of_this_crate().uses() {
        if let ([user], [used]) = pair {
            assert!(place(used) < place(user), "{user} uses {used}");
        }
    }
}
