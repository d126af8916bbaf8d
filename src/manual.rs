//! Tests that keep the manual's commands, job files, keys and links from going stale.

use std::fs;
use std::path::{Path, PathBuf};

use clap::Parser;
use isard_engine::{JobFile, JobText};

use crate::Cli;
use crate::kinds::KINDS;

fn pages() -> Vec<(PathBuf, String)> {
    let root = glob::Pattern::escape(env!("CARGO_MANIFEST_DIR"));
    let patterns = ["README.md", "docs/**/*.md", "examples/**/*.md"];
    let paths =
        patterns.iter().flat_map(|pattern| glob::glob(&format!("{root}/{pattern}")).unwrap());
    paths
        .map(Result::unwrap)
        .map(|path| (path.clone(), fs::read_to_string(path).unwrap()))
        .collect()
}

fn blocks<'a>(page: &'a str, languages: &'a [&str]) -> impl Iterator<Item = &'a str> {
    let fenced = page.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n'));
    fenced.filter(|(language, _)| languages.contains(language)).map(|(_, code)| code)
}

/// The calls of `isard` in a script, each cut where the shell takes over.
fn calls(script: &str) -> Vec<Vec<String>> {
    let is_operator = |word: &String| ["|", "||", "&", "&&", ">", ";"].contains(&word.as_str());
    let mut calls = Vec::new();
    for words in script.replace("\\\n", " ").lines().filter_map(shlex::split) {
        let commands = words.split(is_operator).map(|command| {
            command.iter().skip_while(|word| word.contains('=')).cloned().collect::<Vec<_>>()
        });
        calls
            .extend(commands.filter(|command| command.first().is_some_and(|word| word == "isard")));
    }
    calls
}

fn assert_accepted(call: &[String]) {
    // A placeholder or a variable stands for a job's id.
    let is_id = |word: &str| ["ID", "$id", "$ID"].contains(&word);
    let call = call.iter().map(|word| if is_id(word) { "0123456789abcdef" } else { word });
    if let Err(error) = Cli::try_parse_from(call.clone()) {
        // A page may have exported the variable of a required option.
        let is_incomplete = error.kind() == clap::error::ErrorKind::MissingRequiredArgument;
        assert!(is_incomplete || !error.use_stderr(), "{:?}: {error}", call.collect::<Vec<_>>());
    }
}

#[test]
fn every_command_in_the_manual_is_accepted() {
    let pages = pages();
    let scripts = pages.iter().flat_map(|(_, page)| blocks(page, &["sh", "bash"]));
    let calls: Vec<_> = scripts.flat_map(calls).collect();
    assert!(calls.len() > 20);
    calls.iter().for_each(|call| assert_accepted(call));
}

#[test]
fn every_example_in_the_help_is_accepted() {
    let command = <Cli as clap::CommandFactory>::command();
    let examples = command.get_subcommands().filter_map(|command| command.get_after_help());
    let calls: Vec<_> = examples.flat_map(|text| calls(&text.to_string())).collect();
    assert!(calls.len() > 20);
    calls.iter().for_each(|call| assert_accepted(call));
}

#[test]
fn every_job_in_the_manual_has_valid_keys() {
    let mut count = 0;
    for (path, page) in pages() {
        for text in blocks(&page, &["toml"])
            .filter(|text| text.lines().any(|line| line.starts_with("kind =")))
        {
            let job = JobText {
                name: path.display().to_string(),
                text: text.to_owned(),
                overrides: Vec::new(),
            };
            JobFile::parse(KINDS, job).unwrap_or_else(|refusal| panic!("{refusal}"));
            count += 1;
        }
    }
    assert!(count >= KINDS.summaries().count());
}

fn page(path: &str) -> Option<String> {
    fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join(path)).ok()
}

/// A page without its fenced code.
fn prose(page: &str) -> String {
    page.split("```").step_by(2).collect()
}

#[test]
fn every_kind_is_in_the_readme_and_the_guide() {
    let (readme, guide) = (page("README.md").unwrap(), page("docs/guide.md").unwrap());
    for (kind, _) in KINDS.summaries() {
        assert!(readme.contains(&format!("(docs/kinds/{kind}.md)")), "{kind}");
        assert!(guide.contains(&format!("(kinds/{kind}.md)")), "{kind}");
    }
}

/// The anchor that GitHub gives to each heading.
fn anchors(page: &str) -> Vec<String> {
    let anchor = |heading: &str| {
        let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
        words.replace(|letter: char| !letter.is_alphanumeric() && !"-_".contains(letter), "")
    };
    prose(page).lines().filter(|line| line.starts_with('#')).map(anchor).collect()
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    for (path, page) in pages() {
        let page = prose(&page);
        let links = page.split("](").skip(1).filter_map(|rest| rest.split(')').next());
        for link in links.filter(|link| !link.contains("://")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { path.clone() } else { path.with_file_name(file) };
            assert!(target.exists(), "{path:?}: {link}");
            if !anchor.is_empty() {
                let anchors = anchors(&fs::read_to_string(target).unwrap());
                assert!(anchors.iter().any(|known| known == anchor), "{path:?}: {link}");
            }
        }
    }
}

/// Each section of a kind's job file with each key in it, from the schema.
fn keys_of(kind: &str) -> Vec<(String, String)> {
    let schema = isard_engine::schema(KINDS, Some(kind)).unwrap();
    let mut keys = Vec::new();
    for (name, section) in schema["oneOf"][0]["properties"].as_object().unwrap() {
        // A section such as `[[models]]` is a list of tables.
        let table = section.get("items").unwrap_or(section);
        let names = table["properties"].as_object().into_iter().flat_map(|keys| keys.keys());
        keys.extend(names.map(|key| (name.clone(), key.clone())));
    }
    keys
}

#[test]
fn a_kinds_page_names_all_of_its_keys_and_no_others() {
    let shared_sections = ["charts", "sweep", "calibrate", "output"];
    let mut faults = Vec::new();
    for (kind, _) in KINDS.summaries() {
        let paths = [format!("docs/kinds/{kind}.md"), format!("docs/kinds/{kind}-inference.md")];
        let text = prose(&paths.iter().filter_map(|path| page(path)).collect::<String>());
        let keys = keys_of(kind);
        assert!(keys.iter().any(|(section, _)| !shared_sections.contains(&&**section)), "{kind}");

        let code = text.lines().flat_map(|line| line.split('`').skip(1).step_by(2));
        let is_separator = |letter: char| !letter.is_alphanumeric() && letter != '_';
        let words: Vec<&str> = code.flat_map(|code| code.split(is_separator)).collect();
        for (section, key) in &keys {
            if !shared_sections.contains(&&**section) && !words.contains(&&**key) {
                faults.push(format!("{kind}.md lacks `{section}.{key}`"));
            }
        }

        // A table of keys starts each row with one, such as `model.lags`. `data.csv` is a file.
        let cells = text.lines().filter_map(|line| line.strip_prefix("| `")?.split('`').next());
        for (section, rest) in cells.filter_map(|cell| cell.split_once('.')) {
            let key = rest.split(is_separator).next().unwrap();
            let known: Vec<_> = keys.iter().filter(|known| known.0 == section).collect();
            if key != "csv" && !known.is_empty() && !known.iter().any(|known| known.1 == key) {
                faults.push(format!("{kind} has no key `{section}.{key}`"));
            }
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}
