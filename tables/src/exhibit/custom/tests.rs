use super::*;
use crate::Table;
use crate::boundaries::Boundaries;

fn custom<'a>(mark: Mark, rows: &'a Table, ys: &[&str]) -> Custom<'a> {
    Custom {
        mark,
        rows,
        places: Places::Axis(rows.column("x").unwrap().clone()),
        ys: ys.iter().map(|&name| (name.to_owned(), rows.column(name).unwrap().clone())).collect(),
        band: None,
        series: &[],
        panel: &[],
        label: None,
        size: None,
        colour: None,
        fit: false,
        shared_y: false,
        x_title: "",
        y_title: "",
    }
}

fn drawn(custom: &Custom) -> (Chart, String, String) {
    let Exhibit { body, numbers, caption, .. } = custom.draw("", "", &mut Vec::new()).unwrap();
    let Body::Chart(chart) = body else { panic!("not a chart") };
    (chart, numbers.unwrap(), caption)
}

#[test]
fn a_line_runs_in_the_order_of_x_and_breaks_where_y_is_missing() {
    let rows = Table::new()
        .with("x", vec![3.0, 1.0, 2.0])
        .with("a", vec![30.0, 10.0, f64::NAN])
        .with("b", vec![3.0, 1.0, 2.0]);
    let band = Some([vec![29.0, 9.0, 0.0], vec![31.0, 11.0, 0.0]]);
    let (chart, numbers, caption) =
        drawn(&Custom { band, ..custom(Mark::Line, &rows, &["a", "b"]) });
    assert_eq!(
        numbers,
        "panel,series,x,y,low,high\n,a,1,10,9,11\n,a,3,30,29,31\n,b,1,1,,\n,b,2,2,,\n,b,3,3,,\n"
    );
    assert!(chart.panels[0].traces[0].points[1].y.is_nan() && caption.contains("left out: 1."));
}

#[test]
fn a_box_has_interpolated_quartiles_and_names_only_its_outliers() {
    let rows = Table::new().with("x", vec!["=a"; 6]).with("y", vec![4.0, 1.0, 2.0, 3.0, 5.0, 9.0]);
    let label = Some(vec!["p", "q", "r", "s", "t", "far"].into());
    let (chart, numbers, _) = drawn(&Custom { label, ..custom(Mark::Box, &rows, &["y"]) });
    assert_eq!(
        numbers,
        "panel,series,x,n,low,q1,median,q3,high,outliers\n,,'=a,6,1,2.25,3.5,4.75,5,1\n"
    );
    assert_eq!(
        chart.points().filter_map(|point| point.label.as_deref()).collect::<Vec<_>>(),
        ["far"]
    );
}

#[test]
fn each_series_of_each_panel_has_its_own_fit() {
    let rows = Table::new()
        .with("g", vec!["a", "a", "a", "b", "b"])
        .with("x", vec![0.0, 1.0, 2.0, 0.0, 1.0])
        .with("y", vec![0.0, 3.0, 0.0, 5.0, 7.0]);
    let (_, numbers, _) = drawn(&Custom {
        fit: true,
        panel: &["g".to_owned()],
        ..custom(Mark::Point, &rows, &["y"])
    });
    assert_eq!(
        numbers,
        "panel,series,x,y,fitted\na,,0,0,1\na,,1,3,1\na,,2,0,1\nb,,0,5,5\nb,,1,7,7\n"
    );
}

#[test]
fn what_cannot_be_drawn_as_it_is_says_why() {
    let rows = Table::new()
        .with("x", vec![1.0; 13])
        .with("id", (0..13_usize).collect::<Vec<_>>())
        .with("y", vec![2.0; 13])
        .with("text", vec!["t"; 13]);
    let cause = |custom: Custom| custom.draw("", "", &mut Vec::new()).unwrap_err();
    assert!(
        cause(custom(Mark::Bar, &rows, &["y"]))
            .starts_with("two rows have the x 1, and differ in `id`.")
    );
    assert!(
        cause(Custom { series: &["id".to_owned()], ..custom(Mark::Line, &rows, &["y"]) })
            .contains("13 series")
    );
    assert!(cause(custom(Mark::Box, &rows, &["text"])).contains("does not hold numbers"));
    assert!(
        cause(Custom { size: Some(("s", vec![-1.0; 13])), ..custom(Mark::Point, &rows, &["y"]) })
            .contains("negative")
    );
}

#[test]
fn a_map_merges_features_of_one_key_and_counts_rows_without_any() {
    let square = |x: f64| vec![vec![[x, 1e3], [x + 1e3, 1e3], [x + 1e3, 2e3], [x, 2e3]]];
    let boundaries = Boundaries {
        properties: Table::new().with("x", vec!["01", "2", "01", "4"]),
        shapes: [0.0, 1e3, 2e3, 9e6].map(square).to_vec(),
        report: crate::FileReport::default(),
        warnings: Vec::new(),
    };
    let (rows, keys) =
        (Table::new().with("x", vec![1.0, 3.0]).with("y", vec![5.0, 6.0]), ["x".to_owned()]);
    let (map, mut warnings) = (
        Custom { places: Places::Features(&boundaries, &keys), ..custom(Mark::Map, &rows, &["y"]) },
        Vec::new(),
    );
    map.draw("", "", &mut warnings).unwrap();
    assert_eq!(warnings, ["1 of its 2 rows match no feature by `x`: 3."]);
    let (chart, numbers, _) = drawn(&map);
    assert_eq!(numbers, "panel,series,x,y\n,,1,5\n");
    assert_eq!(chart.geometry, Geometry::Regions { width: 3000.0, height: 1000.0 });
    // The second square is background, and the fourth out of sight.
    let regions: Vec<_> =
        chart.regions.iter().map(|region| (region.rings.len(), region.centre[1])).collect();
    assert_eq!(regions, [(2, 500), (1, 500)]);
}
