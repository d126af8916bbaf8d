//! The page.

use std::fmt::{self, Display, Formatter};

use isard_tables::exhibit::{Body, Exhibit};

use crate::chart;
use crate::document::Report;
use crate::escape::{Prose, Xml};
use crate::typeset::{Align, Block, Heading, Line, Medium, Spanner, WRAP_WIDTH, blocks};

/// The rest are folded, so that results still start on the first screen.
const OPEN_WARNINGS: usize = 6;

pub(crate) struct Page<'a>(pub(crate) &'a Report);

impl Display for Page<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let report = self.0;
        let (title, style) = (Xml(&report.title), include_str!("page.css"));
        writeln!(
            f,
            r#"<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>{title}</title>
<style>
{style}</style>
</head>
<body>
<h1>{title}</h1>"#
        )?;
        facts(f, &report.facts)?;
        links(f, &report.links)?;
        warnings(f, &report.warnings)?;
        let mut counts = Counts::default();
        for section in &report.sections {
            if let Some(heading) = &section.heading {
                writeln!(f, "<h2>{}</h2>", Xml(heading))?;
            }
            section.exhibits.iter().try_for_each(|one| exhibit(f, one, &mut counts))?;
        }
        if !report.job.is_empty() {
            let job = Xml(&report.job);
            writeln!(f, "<details><summary>The job file</summary><pre>\n{job}</pre></details>")?;
        }
        writeln!(f, "</body>\n</html>")
    }
}

fn facts(f: &mut Formatter<'_>, facts: &[(String, String)]) -> fmt::Result {
    writeln!(f, "<dl>")?;
    for (name, value) in facts {
        writeln!(f, "<dt>{}</dt><dd>{}</dd>", Xml(name), Xml(value))?;
    }
    writeln!(f, "</dl>")
}

fn links(f: &mut Formatter<'_>, links: &[(String, String)]) -> fmt::Result {
    if links.is_empty() {
        return Ok(());
    }
    writeln!(f, "<nav><strong>The jobs that this one reads</strong><ul>")?;
    for (path, title) in links {
        writeln!(f, r#"<li><a href="./{}">{}</a></li>"#, Xml(path), Xml(title))?;
    }
    writeln!(f, "</ul></nav>")
}

fn warnings(f: &mut Formatter<'_>, warnings: &[String]) -> fmt::Result {
    if warnings.is_empty() {
        return Ok(());
    }
    let list = |warnings: &[String]| -> String {
        warnings.iter().map(|warning| format!("<li>{}</li>\n", Prose(warning).html())).collect()
    };
    let (open, folded) = warnings.split_at(warnings.len().min(OPEN_WARNINGS));
    writeln!(f, "<aside><strong>Warnings</strong><ul>\n{}</ul>", list(open))?;
    if !folded.is_empty() {
        let (count, items) = (folded.len(), list(folded));
        writeln!(f, "<details><summary>{count} more</summary><ul>\n{items}</ul></details>")?;
    }
    writeln!(f, "</aside>")
}

#[derive(Default)]
struct Counts {
    figures: usize,
    tables: usize,
}

fn exhibit(f: &mut Formatter<'_>, exhibit: &Exhibit, counts: &mut Counts) -> fmt::Result {
    let (kind, count) = match exhibit.body {
        Body::Chart(_) => ("Figure", &mut counts.figures),
        Body::Table(_) => ("Table", &mut counts.tables),
    };
    *count += 1;
    let title = Xml(&exhibit.title);
    writeln!(f, "<figure>\n<figcaption><b>{kind} {count}.</b> {title}</figcaption>")?;
    match &exhibit.body {
        _ if exhibit.is_empty() => writeln!(f, r#"<p class="note">Nothing to show.</p>"#)?,
        Body::Chart(body) => f.write_str(&chart::svg(body, &exhibit.title))?,
        Body::Table(grid) => {
            blocks(grid, Medium::Screen).iter().try_for_each(|block| table(f, block))?
        }
    }
    if !exhibit.caption.is_empty() {
        writeln!(f, r#"<p class="note">{}</p>"#, Prose(&exhibit.caption).html())?;
    }
    writeln!(f, "</figure>")
}

fn table(f: &mut Formatter<'_>, block: &Block) -> fmt::Result {
    write!(f, r#"<div class="scroll"><table><thead><tr>"#)?;
    let spanners = block.spanners();
    for Spanner { lines, columns } in &spanners {
        let class = if lines.is_empty() { "c" } else { "c span" };
        write!(f, r#"<th class="{class}" colspan="{columns}">{}</th>"#, Xml(&lines.join(" ")))?;
    }
    if !spanners.is_empty() {
        f.write_str("</tr><tr>")?;
    }
    for heading in &block.columns {
        let lines: Vec<String> = heading.lines.iter().map(|line| Xml(line).to_string()).collect();
        write!(f, r#"<th class="{}">{}</th>"#, class(heading), lines.join("<br>"))?;
    }
    writeln!(f, "</tr></thead>")?;
    for part in [&block.body, &block.footer].into_iter().filter(|part| !part.is_empty()) {
        writeln!(f, "<tbody>")?;
        part.iter().try_for_each(|line| row(f, line, &block.columns))?;
        writeln!(f, "</tbody>")?;
    }
    writeln!(f, "</table></div>")
}

fn row(f: &mut Formatter<'_>, line: &Line, columns: &[Heading]) -> fmt::Result {
    f.write_str(if line.is_errors { r#"<tr class="errors">"# } else { "<tr>" })?;
    for (entry, heading) in line.entries.iter().zip(columns) {
        write!(f, r#"<td class="{}">{}"#, class(heading), Xml(&entry.text))?;
        if entry.stars > 0 {
            write!(f, r#"<span class="stars">{}</span>"#, "*".repeat(entry.stars))?;
        }
        f.write_str("</td>")?;
    }
    writeln!(f, "</tr>")
}

fn class(heading: &Heading) -> &'static str {
    match heading.align {
        Align::Left if heading.width > WRAP_WIDTH => "l long",
        Align::Left => "l",
        Align::Centre => "c",
        Align::Right => "r",
    }
}
