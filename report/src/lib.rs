//! Draws [exhibits](isard_tables::exhibit) as one HTML page, and as SVG and LaTeX files.
//!
//! The output depends on the report alone: no clock, script, font file or other request.

mod chart;
mod document;
mod escape;
mod html;
mod latex;
mod number;
#[cfg(test)]
mod tests;
mod typeset;

use std::collections::HashSet;

pub use document::{Report, Section};
use isard_tables::exhibit::{Body, Exhibit, is_file_stem};

impl Report {
    /// One self-contained page.
    pub fn html(&self) -> String {
        html::Page(self).to_string()
    }

    /// Relative paths and contents: `charts/NAME.svg` for each chart and `latex/NAME.tex` for each
    /// table, except empty ones. A chart of the job's own also has its numbers in `charts/NAME.csv`.
    pub fn files(&self) -> Vec<(String, String)> {
        let mut taken = HashSet::new();
        let exhibits = self.sections.iter().flat_map(|section| &section.exhibits);
        let mut files = Vec::new();
        for exhibit in exhibits.filter(|exhibit| !exhibit.is_empty()) {
            let Exhibit { name, title, .. } = exhibit;
            match (&exhibit.body, &exhibit.numbers) {
                (Body::Chart(body), Some(numbers))
                    if is_file_stem(name) && taken.insert(("charts", name.to_lowercase())) =>
                {
                    files.push((format!("charts/{name}.svg"), chart::svg(body, title)));
                    files.push((format!("charts/{name}.csv"), numbers.clone()));
                }
                (Body::Chart(body), _) => {
                    let stem = unique_stem("charts", name, &mut taken);
                    files.push((format!("charts/{stem}.svg"), chart::svg(body, title)));
                }
                (Body::Table(grid), _) => {
                    let stem = unique_stem("latex", name, &mut taken);
                    files.push((format!("latex/{stem}.tex"), latex::table(exhibit, grid, &stem)));
                }
            }
        }
        files
    }
}

/// A name that any file system takes, and that no other file in `folder` has in any letter case.
fn unique_stem(folder: &'static str, name: &str, taken: &mut HashSet<(&str, String)>) -> String {
    let is_safe = |c: char| c.is_ascii_alphanumeric() || c == '_';
    let words: Vec<&str> = name.split(|c| !is_safe(c)).filter(|word| !word.is_empty()).collect();
    let mut base = words.join("-").to_ascii_lowercase();
    base.truncate(60);
    if base.is_empty() {
        base.push_str("exhibit");
    }
    let mut stem = base.clone();
    for copy in 2.. {
        if taken.insert((folder, stem.clone())) {
            break;
        }
        stem = format!("{base}-{copy}");
    }
    stem
}
