//! Titles, charts and maps, from files on disk to the report.

use std::fmt::Write;

use crate::support::Folder;

const MAP: &str = "kind = 'aggregate'\ntitle = '<b>Mine</b> & more'\n\
                   [data]\ntable = 'places.csv'\nby = 'id'\n[statistics]\nvalue = 'sum(x)'\n\
                   [[charts]]\nname = 'My_map'\ntable = 'aggregate'\nmark = 'map'\ny = 'value'\n\
                   boundaries = 'shapes.json'\n";

/// Blobs of 80 vertices each, on a grid over the United States.
fn with_shapes(count: usize) -> Folder {
    let (folder, mut places, mut features) = (Folder::new(), "id,x\n".to_owned(), Vec::new());
    for id in 0..count {
        let vertex = |at: usize| {
            let (north, east) = (at as f64 * std::f64::consts::TAU / 80.0).sin_cos();
            let radius = 0.25 + 0.02 * ((7 * at + id) % 6) as f64;
            [
                -122.0 + 0.7 * (id % 75) as f64 + radius * east,
                26.0 + 0.6 * (id / 75) as f64 + radius * north,
            ]
        };
        let ring: Vec<_> = (0..=80).map(|at| vertex(at % 80)).collect();
        let geometry = serde_json::json!({ "type": "Polygon", "coordinates": [ring] });
        features.push(serde_json::json!({ "type": "Feature", "id": id, "properties": {}, "geometry": geometry }));
        writeln!(places, "{id},{}", id % 97).unwrap();
    }
    folder.write(
        "shapes.json",
        serde_json::json!({ "type": "FeatureCollection", "features": features }).to_string(),
    );
    folder.write("places.csv", places);
    folder.write("job.toml", MAP);
    folder
}

#[test]
fn a_map_of_three_thousand_shapes_keeps_the_report_small() {
    let folder = with_shapes(3000);
    folder.isard(&["run", "job.toml", "--format", "parquet"]).expect(0);
    assert!(folder.read("results/report.html").len() < 5_000_000);
    assert!(folder.read("results/charts/My_map.svg").matches('z').count() >= 3000);
    assert_eq!(folder.read("results/charts/My_map.csv").lines().count(), 3001);
}

#[test]
fn titles_and_labels_stay_text() {
    let folder = with_shapes(2);
    folder.write("names.csv", "id,name\n0,<script>x</script>\n1,=1+1\n");
    folder.write(
        "job.toml",
        format!("{MAP}join = 'names.csv'\nlabel = 'name'\ntitle = '</svg>'\ny_title = '<i>'"),
    );
    folder.isard(&["run", "job.toml"]).expect(0);
    let page = folder.read("results/report.html");
    assert!(page.contains("<title>&lt;b&gt;Mine&lt;/b&gt; &amp; more</title>"));
    assert!(page.contains("&lt;script&gt;x") && !page.contains("<script") && !page.contains("<i>"));
    assert!(folder.read("results/charts/My_map.csv").ends_with(",'=1+1\n"));
    assert_eq!(folder.json("results/run.json")["title"], "<b>Mine</b> & more");
}

#[test]
fn check_refuses_a_boundary_file_that_is_cut_short() {
    let folder = with_shapes(2);
    folder.write("shapes.json", &folder.read("shapes.json")[..500]);
    folder.isard(&["check", "job.toml"]).expect(2).says(&["chart 1", "shapes.json", "cut short"]);
}

#[test]
fn a_chart_replaces_the_kinds_own_of_that_name() {
    let folder = Folder::with_example("spatial");
    let chart =
        "[[charts]]\nname = 'premium'\ntable = 'welfare'\nmark = 'bar'\nx = 'skill'\ny = 'change'";
    folder.write("job.toml", folder.read("job.toml") + chart);
    folder.isard(&["run", "job.toml"]).expect(0);
    assert!(folder.path("results/charts/premium.csv").exists());
    assert!(!folder.read("results/report.html").contains("</b> The skill premium</figcaption>"));
}
