//! The recipes of the manual, each on the file that it shows.

use isard_tables::Format;

use super::writers::written;
use super::*;

const MANUAL: &str = include_str!("../../../../docs/recipes.md");

#[test]
fn every_recipe_reads_its_file() {
    let expected = [
        ("FRED", "date()|UNRATE", "2020Q1,4"),
        ("FRED-MD and FRED-QD", "date()|INDPRO", "1990-01,60 1990-02,61"),
        ("BLS", "date()|value", "2020-11,260.2 2020-12,260.5"),
        ("Eurostat", "geo|date()|rate", "AT,2021,6.2 AT,2022,4.8 BE,2021, BE,2022,5.6"),
        ("SDMX", "date()|OBS_VALUE", "2020-01,101 2020-02,102"),
        ("The World Bank", "date()|growth", "2021,7.5 2022,4.9 2021,13.1 2022,"),
        ("The Census API", "fips|B19013_001E", "01001,61250 01003,"),
        ("A partitioned Parquet folder", "date()|v", "2019,5 2020,5"),
    ];
    let sections: Vec<&str> = MANUAL.split("\n## ").skip(1).collect();
    assert_eq!(sections.len(), expected.len());
    for (section, (title, shown, rows)) in sections.into_iter().zip(expected) {
        assert_eq!(section.lines().next(), Some(title));
        let block = |language: &str| {
            Some(section.split_once(&format!("```{language}\n"))?.1.split_once("```")?.0)
        };
        let keys = block("toml")
            .unwrap()
            .replace("[data]", &format!("show = {:?}", Vec::from_iter(shown.split('|'))));
        let path = block("toml").unwrap().split('"').nth(1).unwrap();
        let part = written(&Table::new().with("v", vec![5.0]), Format::Parquet);
        let files: Vec<(&str, &[u8])> = match block("csv") {
            Some(text) => vec![(path, text.as_bytes())],
            None => block("text").unwrap().lines().map(|name| (name, &part[..])).collect(),
        };
        let (read, reading) = load(&keys, &files).unwrap();
        assert_eq!(read, rows, "{title}");
        let is_due = |warning: &String| title == "FRED" && warning.contains("1 incomplete quarter");
        assert!(reading.warnings.iter().all(is_due), "{title}: {:?}", reading.warnings);
    }
}
