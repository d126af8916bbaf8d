//! Tests that keep the manual's commands, job files and links from going stale.

use std::fs;
use std::path::PathBuf;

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

#[test]
fn every_kind_has_a_page_and_every_link_a_target() {
    let readme = include_str!("../README.md");
    for (kind, _) in KINDS.summaries() {
        assert!(readme.contains(&format!("(docs/kinds/{kind}.md)")), "{kind}");
    }
    for (path, page) in pages() {
        let targets = page.split("](").skip(1).filter_map(|rest| rest.split([')', '#']).next());
        for target in targets.filter(|target| !target.contains("://")) {
            assert!(path.parent().unwrap().join(target).exists(), "{path:?}: {target}");
        }
    }
}
