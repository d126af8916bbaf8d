//! Tables for `\input`, in the style of the booktabs package.

use isard_tables::exhibit::{Exhibit, Grid};

use crate::escape::{Latex, Prose};
use crate::typeset::{Align, Block, Entry, Heading, Line, Medium, Spanner, WRAP_WIDTH, blocks};

/// A float cannot break across pages, so a longer table goes on in the next.
const LINES_IN_FLOAT: usize = 38;
const SMALL_LINES_IN_FLOAT: usize = 48;
/// More models than this are set smaller.
const MODELS_AT_FULL_SIZE: usize = 5;

/// One float for each block of columns and page of rows, labelled `tab:STEM`.
pub(crate) fn table(exhibit: &Exhibit, grid: &Grid, stem: &str) -> String {
    let title = Latex(&exhibit.title);
    let mut lines = vec![r"% Needs \usepackage{booktabs}.".to_owned()];
    let blocks = blocks(grid, Medium::Paper);
    let pages =
        blocks.iter().flat_map(|block| pages(block).into_iter().map(move |page| (block, page)));
    for (index, (block, page)) in pages.enumerate() {
        // LaTeX holds back only so many floats.
        if index > 0 && index % 8 == 0 {
            lines.push(r"\clearpage".into());
        }
        lines.push(r"\begin{table}[htbp]\centering".into());
        lines.push(match index {
            0 => format!(r"\caption{{{title}}}\label{{tab:{stem}}}"),
            _ => format!(r"\addtocounter{{table}}{{-1}}\caption[]{{{title} (continued)}}"),
        });
        lines.push(r"\smallskip\footnotesize".into());
        if !is_set_small(block) {
            lines.extend(tabular(block, page));
        } else {
            // The box keeps it centred if it is wider than the text all the same.
            lines.push(r"\makebox[\linewidth]{\scriptsize".into());
            lines.extend(tabular(block, page));
            lines.push("}".into());
        }
        if !exhibit.caption.is_empty() {
            lines.push(format!(r"\par\smallskip {}", Prose(&exhibit.caption).latex()));
        }
        lines.push(r"\end{table}".into());
    }
    lines.join("\n") + "\n"
}

fn is_set_small(block: &Block) -> bool {
    !block.spanners().is_empty() && block.columns.len() > 1 + MODELS_AT_FULL_SIZE
}

/// The body and the footer of each float. The last has the footer, and an estimate keeps its error.
fn pages(block: &Block) -> Vec<[&[Line]; 2]> {
    let (mut pages, mut rest) = (Vec::new(), &block.body[..]);
    let most = if is_set_small(block) { SMALL_LINES_IN_FLOAT } else { LINES_IN_FLOAT };
    while rest.len() > 2 && rest.len() + block.footer.len() > most {
        let length = most.min(rest.len() - 2);
        let (page, later) = rest.split_at(length + usize::from(rest[length].is_errors));
        pages.push([page, &[]]);
        rest = later;
    }
    pages.push([rest, &block.footer]);
    pages
}

fn tabular(block: &Block, parts: [&[Line]; 2]) -> Vec<String> {
    let layout: String = block.columns.iter().map(column_type).collect();
    let mut lines = vec![format!(r"\begin{{tabular}}{{{layout}}}"), r"\toprule".into()];
    lines.extend(spanners(&block.spanners()));
    lines.push(row(block
        .columns
        .iter()
        .map(|heading| stacked(&heading.lines, column_type(heading)))));
    for part in parts.into_iter().filter(|part| !part.is_empty()) {
        lines.push(r"\midrule".into());
        lines.extend(part.iter().map(line));
    }
    lines.extend([r"\bottomrule".into(), r"\end{tabular}".into()]);
    lines
}

/// The row above the headings, with a rule under each of its texts.
fn spanners(spanners: &[Spanner]) -> Option<String> {
    let cell = |own: &Spanner| {
        format!(r"\multicolumn{{{}}}{{c}}{{{}}}", own.columns, stacked(&own.lines, "c"))
    };
    let (mut line, mut last) = (row(spanners.iter().map(cell)), 0);
    for spanner in spanners {
        last += spanner.columns;
        if !spanner.lines.is_empty() {
            line += &format!(r" \cmidrule(lr){{{}-{last}}}", last + 1 - spanner.columns);
        }
    }
    (last > 0).then_some(line)
}

fn stacked(lines: &[String], layout: &str) -> String {
    let lines: Vec<String> = lines.iter().map(|line| Latex(line).to_string()).collect();
    if lines.len() < 2 {
        return lines.concat();
    }
    format!(r"\begin{{tabular}}[b]{{@{{}}{layout}@{{}}}}{}\end{{tabular}}", lines.join(r" \\ "))
}

fn column_type(heading: &Heading) -> &'static str {
    match heading.align {
        _ if heading.width > WRAP_WIDTH => "p{16em}",
        Align::Left => "l",
        Align::Centre => "c",
        Align::Right => "r",
    }
}

fn line(line: &Line) -> String {
    let entry = |entry: &Entry| match entry.stars {
        0 => Latex(&entry.text).to_string(),
        stars => format!(r"{}\rlap{{$^{{{}}}$}}", Latex(&entry.text), "*".repeat(stars)),
    };
    row(line.entries.iter().map(entry)) + if line.is_errors { "[0.5ex]" } else { "" }
}

fn row(entries: impl Iterator<Item = String>) -> String {
    entries.collect::<Vec<_>>().join(" & ") + r" \\"
}
