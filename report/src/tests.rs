use isard_tables::exhibit::{Best, Rows};
use isard_tables::{Column, Table};

use super::*;

const HOSTILE: &str = "</svg><script>\"'&\\input{x}\u{1}";

/// One exhibit of each type, from the columns `x`, `estimate`, `std_error` and `label`.
fn one_of_each(table: &Table, label: &str) -> Report {
    let rows = || Rows::of(table);
    let plot = || rows().plot("x", "estimate").errors("std_error").x_label(label).y_label(label);
    let coloured = || plot().colour("estimate").colour_label(label).label(label);
    let named = || rows().plot(label, "estimate").errors("std_error").series(label);
    let exhibits = vec![
        plot().facet(label).reference(0.0).best(Best::Lowest).lines(label, label),
        plot().log_x().log_y().series(label).lines(label, label),
        named().lines(label, label),
        named().sorted().dots(label, label),
        named().bars(label, label),
        named().stacked_bars(label, label),
        plot().label(label).fit().diagonal().scatter(label, label),
        rows().values("estimate").histogram(label, label),
        coloured().best(Best::Highest).heat_map(label, label),
        coloured().map(label, label),
        rows().table(label, label),
        rows().regression(label).terms(label).table(label, label),
    ];
    let exhibits = exhibits.into_iter().map(|exhibit| exhibit.with_caption(label)).collect();
    Report {
        title: label.into(),
        facts: vec![(label.into(), label.into())],
        links: vec![(label.into(), label.into())],
        warnings: vec![label.into(); 9],
        sections: vec![Section { heading: Some(label.into()), exhibits }],
        job: label.into(),
    }
}

fn report(x: &[f64], y: &[f64], label: &str) -> Report {
    let labels: Vec<String> = (0..x.len()).map(|row| format!("{label}{}", row % 2)).collect();
    let table = Table::new()
        .with("x", x.to_vec())
        .with("estimate", y.to_vec())
        .with("std_error", y.iter().map(|y| y.abs() / 4.0).collect::<Vec<_>>())
        .with(label, Column::from(labels));
    one_of_each(&table, label)
}

#[test]
fn hostile_text_stays_text() {
    let report = report(&[1.0, 2.0, 3.0], &[2.0, 1.0, 4.0], HOSTILE);
    let files = report.files();
    assert_eq!(files.len(), 12);
    let html = report.html();
    assert_eq!(html.matches("</svg>").count(), 10);
    assert!(html.contains("&lt;script&gt;&quot;&#39;&amp;") && !html.contains("<script"));
    for (path, content) in files {
        assert!(!content.contains('\u{1}') && !content.contains("<script"), "{path}");
        assert!(path.ends_with(".svg") || !content.contains(r"\input"), "{path}");
    }
}

#[test]
fn file_names_are_safe_and_unique_in_any_letter_case() {
    let table = Table::new().with("x", vec![1.0]);
    let names = ["../Fit", "fit", "fit-2", "", "/"];
    let mut exhibits = names.map(|name| Rows::of(&table).table(name, "")).to_vec();
    exhibits.push(Rows::of(&table).values("x").histogram("fit", ""));
    exhibits.push(Rows::of(&table).values("missing").histogram("empty", ""));
    let sections = vec![Section { heading: None, exhibits }];
    let files = Report { sections, ..Report::default() }.files();
    let paths: Vec<_> = files.iter().map(|(path, _)| path.as_str()).collect();
    let tables =
        ["fit", "fit-2", "fit-2-2", "exhibit", "exhibit-2"].map(|n| format!("latex/{n}.tex"));
    assert_eq!(paths[..5], tables);
    assert_eq!(paths[5..], ["charts/fit.svg"]);
}

/// The height of an SVG, and every coordinate pair in its paths.
fn geometry(svg: &str) -> (f64, Vec<(f64, f64)>) {
    let values = |name: &str| -> Vec<&str> {
        svg.split(name).skip(1).filter_map(|rest| rest.split('"').next()).collect()
    };
    let pairs = values(" d=\"").join(" ").replace("h.01", " ").replace(['M', 'z'], " ");
    let pairs = pairs.split_whitespace().filter_map(|pair| pair.split_once(','));
    let spots = pairs.map(|(x, y)| (x.parse().unwrap(), y.parse().unwrap())).collect();
    (values(" height=\"")[0].parse().unwrap(), spots)
}

#[test]
fn awkward_numbers_are_drawn_inside_the_picture() {
    let samples: [[f64; 3]; 8] = [
        [1.0, 2.0, 3.5],
        [0.0; 3],
        [7.25; 3],
        [f64::NAN; 3],
        [f64::NAN, f64::INFINITY, -1.0],
        [f64::MIN, 0.0, f64::MAX],
        [5e-324, 1e-320, 1e-300],
        [1.0, 1.0 + f64::EPSILON, 1.0 + 1e-9],
    ];
    for (x, y) in samples.iter().flat_map(|x| samples.iter().map(move |y| (x, y))) {
        for (path, content) in report(x, y, "name").files() {
            let case = format!("{path} of {x:?} and {y:?}");
            assert!(!content.contains("NaN") && !content.contains("inf\""), "{case}");
            assert!(content.len() < 30_000, "{case}");
            if path.ends_with(".svg") {
                let (height, spots) = geometry(&content);
                let is_inside =
                    |(x, y): &_| (0.0..=760.0).contains(x) && (0.0..=height).contains(y);
                assert!(spots.iter().all(is_inside), "{case}");
            }
        }
    }
}

#[test]
fn an_empty_table_gives_a_page_that_says_so_and_no_files() {
    let report = report(&[], &[], "name");
    assert_eq!(report.html().matches("There are no rows to show.").count(), 12);
    assert_eq!(report.files(), []);
}

#[test]
fn a_bar_twice_as_large_is_twice_as_long() {
    let table = Table::new().with("name", vec!["a", "b"]).with("y", vec![3.0, 6.0]);
    let exhibit = Rows::of(&table).plot("name", "y").bars("", "");
    let Body::Chart(body) = &exhibit.body else { panic!("not a chart") };
    let svg = chart::svg(body, "");
    let bars = svg.lines().find(|line| line.contains(r##"fill="#0072b2""##)).unwrap();
    let (_, corners) = geometry(&format!(r#" height="0" {bars}"#));
    let length = |bar: usize| corners[4 * bar + 1].0 - corners[4 * bar].0;
    assert!((length(1) - 2.0 * length(0)).abs() < 0.3 && length(0) > 100.0);
}

#[test]
fn a_regression_table_is_set_with_booktabs() {
    let table = Table::new()
        .with("term", vec!["log_miles"])
        .with("estimate", vec![-1.234_56])
        .with("std_error", vec![0.05])
        .with("n", vec![14_500.0]);
    let rows = Rows::of(&table);
    let exhibit = rows.clone().regression([""; 0]).footer(&rows, [("n", "N")]).table("a", "A");
    let Body::Table(grid) = &exhibit.body else { panic!("not a table") };
    let expected = r"\begin{tabular}{lc}
\toprule
 & Estimate \\
\midrule
log\_miles & $-$1.235\rlap{$^{***}$} \\
 & (0.050) \\[0.5ex]
\midrule
N & 14,500 \\
\bottomrule
\end{tabular}";
    assert!(latex::table(&exhibit, grid, "a").contains(expected));
}
