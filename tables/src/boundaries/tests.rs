use std::io::{self, Cursor, Read, Write};

use ::shapefile::dbase::encoding::EncodingRs;
use ::shapefile::dbase::{FieldValue, Record, TableWriterBuilder};
use ::shapefile::{Point, Polygon, PolygonRing, ShapeWriter};
use rand::{RngExt, SeedableRng};

use super::*;

const TWO_PLACES: &str = r#"{"features": [
    {"type": "Feature", "id": "01", "properties": {"name": "Åre", "area": 8},
     "geometry": {"type": "Polygon", "coordinates":
        [[[0,0],[3,0],[3,3],[0,3],[0,0]], [[1,1,9],[1,2,9],[2,2,9],[1,1,9]]]}},
    {"type": "Feature", "properties": {"name": "A well"},
     "geometry": {"type": "Point", "coordinates": [1, 1]}},
    {"type": "Feature", "id": 2, "properties": {"name": "Isles"},
     "geometry": {"type": "MultiPolygon", "coordinates":
        [[[[4,0],[5,0],[5,1],[4,0]]], [[[6,0],[7,0],[7,1],[6,0]]]]}}
], "type": "FeatureCollection"}"#;

fn read(files: &[(&str, &[u8])]) -> Result<Boundaries, String> {
    let open = |&(name, bytes): &(&str, &[u8])| (name.to_owned(), Box::new(bytes.to_vec()) as _);
    Boundaries::read(&files.iter().map(open).collect::<Vec<_>>(), None).map_err(|e| e.to_string())
}

fn cells(boundaries: &Boundaries, name: &str) -> Vec<String> {
    boundaries.properties.column(name).unwrap().values().map(|cell| cell.to_string()).collect()
}

/// The `.shp` and `.dbf` of three triangles, the second of which is at x = 1.
fn triangles(encoding: &'static encoding_rs::Encoding) -> [Vec<u8>; 2] {
    let (mut shp, mut dbf) = (Cursor::new(Vec::new()), Cursor::new(Vec::new()));
    let mut shapes = ShapeWriter::new(&mut shp);
    let mut table = TableWriterBuilder::with_encoding(EncodingRs::from(encoding))
        .add_character_field("NAME".try_into().unwrap(), 20)
        .build_with_dest(&mut dbf);
    for (x, name) in [(0.0, "Győr"), (1.0, "Pest"), (2.0, "Zala")] {
        let corners = vec![Point::new(x, 0.0), Point::new(x, 1.0), Point::new(x + 1.0, 0.0)];
        shapes.write_shape(&Polygon::new(PolygonRing::Outer(corners))).unwrap();
        let mut record = Record::default();
        record.insert("NAME".into(), FieldValue::Character(Some(name.into())));
        table.write_record(&record).unwrap();
    }
    drop((shapes, table));
    [shp.into_inner(), dbf.into_inner()]
}

fn zipped(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in files {
        archive.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

#[test]
fn geojson_gives_polygons_with_their_holes_and_properties_however_it_is_saved() {
    let latin = encoding_rs::WINDOWS_1252.encode(TWO_PLACES).0.into_owned();
    let wide = "\u{feff}".encode_utf16().chain(TWO_PLACES.encode_utf16());
    let wide = wide.flat_map(u16::to_le_bytes).collect();
    let packed = zipped(&[("maps/a.geojson", TWO_PLACES.as_bytes())]);
    for bytes in [TWO_PLACES.into(), format!("\u{feff}{TWO_PLACES}").into(), latin, wide, packed] {
        let found = read(&[("a", &bytes)]).unwrap();
        assert_eq!(cells(&found, "name"), ["Åre", "Isles"]);
        assert_eq!([cells(&found, "id"), cells(&found, "area")], [["01", "2"], ["8", ""]]);
        assert_eq!(found.shapes[0][1], [[1.0, 1.0], [1.0, 2.0], [2.0, 2.0]]);
        assert_eq!(found.shapes[1].len(), 2);
        assert!(found.warnings[0].contains("1 of its 3 features are not polygons"));
    }
}

#[test]
fn a_shapefile_is_read_loose_or_zipped_in_the_encoding_of_its_cpg() {
    let [shp, dbf] = triangles(encoding_rs::WINDOWS_1250);
    let loose = [("a.shp", &shp[..]), ("a.DBF", &dbf), ("a.cpg", b"ANSI 1250\r\n")];
    let packed = zipped(&[&loose[..], &[("__MACOSX/._a.shp", b"")]].concat());
    let unicode = triangles(encoding_rs::UTF_8);
    let unlabelled = [("a.shp", &shp[..]), ("a.dbf", &unicode[1])];
    for files in [&loose[..], &[("a.zip", &packed)], &unlabelled] {
        let found = read(files).unwrap();
        assert_eq!(cells(&found, "NAME"), ["Győr", "Pest", "Zala"]);
        assert_eq!(found.shapes[1], [[[1.0, 0.0], [1.0, 1.0], [2.0, 0.0]]]);
    }
}

#[test]
fn a_deleted_record_takes_its_own_shape_along() {
    let [shp, mut dbf] = triangles(encoding_rs::UTF_8);
    let pest = dbf.windows(4).position(|name| name == b"Pest").unwrap();
    dbf[pest - 1] = b'*';
    let found = read(&[("a.shp", &shp), ("a.dbf", &dbf)]).unwrap();
    assert_eq!((cells(&found, "NAME")[1].as_str(), found.shapes[1][0][0]), ("Zala", [2.0, 0.0]));
}

#[test]
fn each_refusal_names_the_file_and_the_cause() {
    let [shp, dbf] = triangles(encoding_rs::UTF_8);
    let two_maps = zipped(&[("a.shp", &shp), ("b.shp", &shp)]);
    let (far, flat) =
        (TWO_PLACES.replace("[3,3]", "[3,1e300]"), TWO_PLACES.replace("[3,3]", "[3]"));
    type Files<'a> = &'a [(&'a str, &'a [u8])];
    let cases: [(Files, &str); 10] = [
        (&[("x", &TWO_PLACES.as_bytes()[..200])], "cut short"),
        (&[("x", far.as_bytes())], "feature 1 has the coordinate 1e300"),
        (&[("x", flat.as_bytes())], "fewer than two numbers"),
        (&[("x", br#"{"type": "Topology"}"#)], "TopoJSON"),
        (&[("x", br#"{"type": "FeatureCollection", "features": []}"#)], "none of its 0 features"),
        (&[("x", b"state,lat,lon")], "neither GeoJSON nor a shapefile"),
        (&[("x", &shp)], ".dbf of the same name is missing"),
        (&[("x", &shp[..150]), ("x.dbf", &dbf)], "shorter than its header says"),
        (&[("x", &shp), ("x.dbf", &dbf), ("x.cpg", b"Klingon")], "\"Klingon\", which is unknown"),
        (&[("x", &two_maps)], "several maps"),
    ];
    for (files, words) in cases {
        let message = read(files).err().unwrap();
        assert!(message.starts_with("x: ") && message.contains(words), "{message}");
    }
}

#[test]
fn an_oversized_file_is_refused_unread() {
    struct Huge;
    impl Contents for Huge {
        fn open(&self) -> io::Result<Box<dyn Read + Send + '_>> {
            Err(io::Error::other("it was opened"))
        }

        fn size(&self) -> u64 {
            unpack::MAX_BYTES + 1
        }
    }
    let refusal = Boundaries::read(&[("x".to_owned(), Box::new(Huge))], None).err().unwrap();
    assert!(refusal.to_string().contains("larger than 512 MiB"), "{refusal}");
}

#[test]
fn damage_to_a_shapefile_is_refused_or_leaves_a_row_for_each_shape() {
    let (whole, mut refused) = (triangles(encoding_rs::UTF_8), 0);
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    for _ in 0..3000 {
        let mut files = whole.clone();
        let file = &mut files[random.random_range(0..2)];
        let place = random.random_range(0..file.len());
        file[place] = random.random();
        match read(&[("a.shp", &files[0]), ("a.dbf", &files[1])]) {
            Ok(found) => assert_eq!(found.properties.rows(), found.shapes.len()),
            Err(_) => refused += 1,
        }
    }
    assert!(refused > 300, "{refused}");
}

#[test]
fn places_that_meet_in_a_corner_touch_by_the_queens_rule_alone() {
    let square =
        |[x, y]: [f64; 2]| vec![vec![[x, y], [x + 1.0, y], [x + 1.0, y + 1.0], [x, y + 1.0]]];
    let shapes =
        [[0.0, 0.0], [1.0 + 3e-8, 0.0], [1.0, 1.0], [-1.0 - 2e-7, 0.0]].map(square).to_vec();
    let boundaries = Boundaries { shapes, ..read(&[("a", TWO_PLACES.as_bytes())]).unwrap() };
    let pairs = |rule| -> Vec<_> {
        boundaries
            .touching(&[&[0], &[1], &[2], &[3]], rule)
            .into_iter()
            .filter(|(a, b)| a < b)
            .collect()
    };
    assert_eq!(pairs(Rule::Queen), [(0, 1), (0, 2), (1, 2)]);
    assert_eq!(pairs(Rule::Rook), [(0, 1), (1, 2)]);
}
