use std::io::Write;

use proptest::prelude::*;
use rand::{RngExt, SeedableRng};

use super::scan::BATCH_ROWS;
use super::*;
use crate::{Column, Error, Format, Period, Table, TableWriter, Value};

fn read_with(bytes: impl Into<Vec<u8>>, options: &ReadOptions) -> Result<(Table, Reader), Error> {
    let mut reader = Reader::open("f", Box::new(bytes.into()), options)?;
    let names = reader.names().to_vec();
    Ok((reader.read(&names)?.table, reader))
}

fn read(bytes: impl Into<Vec<u8>>) -> Table {
    read_with(bytes, &ReadOptions::default()).unwrap().0
}

#[track_caller]
fn refused(bytes: impl Into<Vec<u8>>, words: &str) {
    let message =
        read_with(bytes, &ReadOptions::default()).map(|read| read.0).unwrap_err().to_string();
    assert!(message.contains(words), "{message}");
}

fn cities() -> Table {
    Table::new()
        .with("city", vec!["Köln", "NA", "Lyon"])
        .with("fips", vec!["01001", "42003", ""])
        .with("period", [3, 4, 4].map(|quarter| Period::quarter(2001, quarter)).to_vec())
        .with("wage", vec![1234.5, f64::NAN, -2.25])
}

const CITIES: &str =
    "city,fips,period,wage\nKöln,01001,2001Q3,1234.5\nNA,42003,2001Q4,NA\nLyon,NA,2001Q4,-2.25\n";

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn zip(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut writer = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, bytes) in files {
        writer.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        writer.write_all(bytes).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

fn written(table: &Table, format: Format) -> Vec<u8> {
    let file = tempfile::NamedTempFile::new().unwrap();
    let mut writer = TableWriter::create(file.path(), format, &table.schema()).unwrap();
    (0..table.rows() as u32).for_each(|row| writer.write(&table.take(&[row])).unwrap());
    writer.finish().unwrap();
    std::fs::read(file.path()).unwrap()
}

/// The cities under a title, from cell B1: codes as numbers shown as 00000, and dates as serials,
/// of which the last two are merged.
fn workbook(sheets: &[&str]) -> Vec<u8> {
    let cell = |(place, text): (String, &str)| match text.split_once('@') {
        Some((number, style)) => format!("<c r='{place}' s='{style}'><v>{number}</v></c>"),
        None => format!("<c r='{place}' t='inlineStr'><is><t>{text}</t></is></c>"),
    };
    let rows = [
        "Wages",
        "",
        "city,fips,period,wage",
        "Köln,1001@1,37073@2,1234.5@0",
        "NA,42003@1,37165@2,(D)",
        "Lyon,,,-2.25@0",
        "Source: simulated",
    ];
    let rows = rows.iter().zip(1..).map(|(row, number)| {
        let cells: String = ('B'..)
            .map(|column| format!("{column}{number}"))
            .zip(row.split(','))
            .map(cell)
            .collect();
        format!("<row r='{number}'>{cells}</row>")
    });
    let merged = "<mergeCells><mergeCell ref='D5:D6'/></mergeCells>";
    let sheet = format!(
        "<worksheet><sheetData>{}</sheetData>{merged}</worksheet>",
        rows.collect::<String>()
    );
    let listed: String = sheets
        .iter()
        .map(|name| format!("<sheet name='{name}' sheetId='1' r:id='one'/>"))
        .collect();
    let book = format!("<workbook xmlns:r='r'><sheets>{listed}</sheets></workbook>");
    let link = |kind: &str, target: &str| {
        let kind =
            format!("http://schemas.openxmlformats.org/officeDocument/2006/relationships/{kind}");
        format!(
            "<Relationships><Relationship Id='one' Type='{kind}' Target='{target}'/></Relationships>"
        )
    };
    let styles = "<styleSheet><numFmts><numFmt numFmtId='164' formatCode='00000'/></numFmts><cellXfs>\
                  <xf numFmtId='0'/><xf numFmtId='164'/><xf numFmtId='14'/></cellXfs></styleSheet>";
    zip(&[
        ("[Content_Types].xml", b"<Types/>"),
        ("_rels/.rels", link("officeDocument", "xl/workbook.xml").as_bytes()),
        ("xl/workbook.xml", book.as_bytes()),
        ("xl/_rels/workbook.xml.rels", link("worksheet", "worksheets/a.xml").as_bytes()),
        ("xl/styles.xml", styles.as_bytes()),
        ("xl/worksheets/a.xml", sheet.as_bytes()),
    ])
}

fn every_format() -> Vec<Vec<u8>> {
    let european = "Löhne;;;\r\n;;;\r\ncity;fips;period;wage\r\nKöln;01001;01.07.2001;1.234,5\r\n;;;\r\n\
                    NA;42003;01.10.2001;:\r\nLyon;;01.10.2001;-2,25\r\nQuelle: simuliert;;;\r\n";
    let aligned = "  Wages\n\ncity   fips   period     wage\n\nKöln   01001  2001Q3  1,234.5\n\
                   NA     42003  2001Q4        .\nLyon          2001Q4    -2.25\n\nSOURCE:  simulated\n";
    let tabs = CITIES.replace(',', "\t");
    vec![
        CITIES.into(),
        format!(
            "\u{feff}Exported,2024-01-31\n\n{}\n\n* Simulated, in euros",
            CITIES.replace(',', " , ")
        )
        .into(),
        format!("sep=|\r{}", CITIES.replace(',', "|").replace('\n', "|\r")).into(),
        CITIES.replace("ö", "o\u{308}").replace("01001", "\" \"\"01001\"\"\"").into(),
        format!("{CITIES}Total,,,1232.25\n").into(),
        encoding_rs::WINDOWS_1252.encode(european).0.into(),
        format!("\u{feff}{tabs}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        tabs.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        aligned.into(),
        gzip(CITIES.as_bytes()),
        zip(&[
            ("README.txt", b"About"),
            ("__MACOSX/._a.csv", b"x"),
            ("data/a.csv", CITIES.as_bytes()),
        ]),
        workbook(&["Notes", "Data"]),
        written(&cities(), Format::Parquet),
        gzip(&written(&cities(), Format::Dta)),
        written(&cities(), Format::Dta),
    ]
}

#[test]
fn one_table_is_read_alike_however_it_was_saved() {
    for bytes in every_format() {
        let shown = String::from_utf8_lossy(&bytes).into_owned();
        assert_eq!(
            read_with(bytes, &ReadOptions::default()).map(|read| read.0.to_csv()),
            Ok(cities().to_csv()),
            "{shown}"
        );
    }
    assert_eq!(read(CITIES), cities());
}

#[test]
fn a_file_that_can_be_read_two_ways_names_the_key_that_settles_it() {
    let settled = |text: &[u8], key: &str, options: ReadOptions, first: Value| {
        refused(text, key);
        let (table, _) = read_with(text, &options).unwrap();
        assert_eq!(table.column("x").unwrap().get(0), first);
    };
    let none = ReadOptions::default;
    settled(
        b"a;x\nb;1,234\n",
        "`decimal`",
        ReadOptions { decimal: Some(','), ..none() },
        1.234.into(),
    );
    let april = Period::month(2001, 4).into();
    settled(
        b"a,x\nb,02/04/2001\nc,03/05/2001\n",
        "`day_first`",
        ReadOptions { day_first: Some(true), ..none() },
        april,
    );
    settled(
        b"x,y\nin euros,in tons\n1,2\n3,4\n",
        "`label_rows = 1`",
        ReadOptions { label_rows: Some(1), ..none() },
        1.0.into(),
    );
    let moscow = b"x,y\n\xcc\xee\xf1\xea\xe2\xe0,1\n";
    settled(
        moscow,
        "`encoding`",
        ReadOptions { encoding: Some("cp1251".into()), ..none() },
        "Москва".into(),
    );
    let two = zip(&[("a.csv", b"x\n1\n"), ("b.csv", b"x\n2\n")]);
    settled(&two, "`sheet`", ReadOptions { sheet: Some("b.csv".into()), ..none() }, 2.0.into());
    refused(workbook(&["2012", "2013"]), "`2012`, `2013`. Choose one with the source's `sheet`");
}

#[test]
fn a_file_without_a_header_is_doubted_until_its_columns_are_named() {
    let text = "Akron,2001,-\nAkron,2002,1.5\nAkron,2003,( 2)\n";
    assert!(read_with(text, &ReadOptions::default()).unwrap().1.doubt().is_some());
    let columns = Some(ColumnNames::List(["city", "year", "x"].map(String::from).to_vec()));
    let options =
        ReadOptions { columns, parentheses: Some(Parentheses::Negative), ..Default::default() };
    assert_eq!(
        read_with(text, &options).unwrap().0.column("x").unwrap(),
        &vec![f64::NAN, 1.5, -2.0].into()
    );
    assert!(
        read_with("city,2001,2002\nAkron,1.5,2\n", &ReadOptions::default())
            .unwrap()
            .1
            .doubt()
            .is_none()
    );
}

#[test]
fn last_rows_that_may_be_data_are_kept() {
    for last in ["Lyon,", "Notebooks,", "Total,7", "District of Columbia,"] {
        assert_eq!(read(format!("name,x\nBern,1\nGenf,2\n{last}\n")).rows(), 3, "{last}");
    }
    assert_eq!(read("year,x,y\n2001,1,2\n2002,,\n").rows(), 2);
    assert_eq!(read("year,x,y\n2001,1,2\n2002,3,4\n2003,2,3\n\nMean,2,3\n").rows(), 3);
}

#[test]
fn days_that_become_one_period_are_warned_of() {
    let warnings = |dates: &str| {
        let file = format!("day,x\n{},1\n", dates.replace(' ', ",1\n"));
        read_with(file, &ReadOptions::default()).unwrap().1.warnings().concat()
    };
    let daily = warnings("2001-07-01 2001-08-01 2001-07-04");
    assert!(daily.contains("`day`, 2001-07-01 and 2001-07-04 both count as 2001-07"), "{daily}");
    assert!(warnings("7/1/2001 7/14/2001").contains("both count as 2001."));
    assert_eq!(warnings("2001-01-31 2001-02-28 28.02.2001 2001-02-28T09:00 2002-02-27"), "");
}

#[test]
fn latin_letters_may_stand_amid_utf8() {
    assert_eq!(read(&b"city\nDo\xc3\xb1a Ana\nA\xf1asco"[..]).to_csv(), "city\nDoña Ana\nAñasco\n");
}

#[test]
fn dotted_codes_keep_their_spelling() {
    assert_eq!(read("nace\n01.1\n01.10\n10.10\n").to_csv(), "nace\n01.1\n01.10\n10.10\n");
}

#[test]
fn titles_and_comments_with_commas_are_no_header() {
    for title in
        ["# by city, in euros, yearly\n# simulated", "Wages, by city, sex, and age", ",Wages,Wages"]
    {
        for header in ["city,men,women", "city,2001,2002"] {
            let table = format!("{header}\nBern,1,2\nLyon,3,4\nGenf,5,6\nKöln,7,8\n");
            assert_eq!(read(format!("{title}\n{table}")).to_csv(), table, "{title}");
        }
    }
}

#[test]
fn broken_files_are_refused_with_their_row() {
    refused("a,b\n1,2\n1,2,3\n4,5\n", "row 3 has 3 cells");
    refused("a,b\n1,2\n\"x,2\n4,5\n", "row 3 opens a quote");
    refused(&b"\xef\xbb\xbfa,b\n\xc3\xa9,1\n\xe9,2\n"[..], "row 3 is not valid UTF-8");
    refused("a,a\n1,2\n", "two columns are named `a`");
    refused(&gzip(CITIES.as_bytes())[..40], "cut short");
    refused("", "is empty");
    refused("<!DOCTYPE html>", "web page");
    refused(gzip(&gzip(&gzip(&gzip(b"x")))), "compressed more than 3 times");
}

#[test]
fn stray_text_does_not_spoil_the_numbers_around_it() {
    let table = read("k;x\na;1.234,5\nb;S\nc;NA\nd;2,5\n");
    let numbers =
        crate::Expr::parse("if(k == 'b', 0, x + 0)").unwrap().numbers(&table, &Default::default());
    assert_eq!(Column::from(numbers.unwrap()), vec![1234.5, 0.0, f64::NAN, 2.5].into());
}

#[test]
fn late_rows_decide_how_early_ones_are_read() {
    let rows = 2 * BATCH_ROWS;
    let text = format!("code,day\n{}n.e.c.,2001-04-01\n", "1.10,2001-01-01\n".repeat(rows));
    let (table, mut reader) = read_with(text, &ReadOptions::default()).unwrap();
    assert_eq!(table.take(&[0, rows as u32]).to_csv(), "code,day\n1.10,2001Q1\nn.e.c.,2001Q2\n");
    let (mut streamed, mut numbers) = (Table::new(), Vec::new());
    let mut take = |batch: FileRows| {
        streamed.append(&batch.table);
        numbers.extend(batch.rows);
        Ok(())
    };
    reader.stream(&["day".into()], &mut take).unwrap();
    assert!(streamed.column("day") == table.column("day"));
    assert!(numbers.into_iter().eq(2..rows as u32 + 3));
}

#[test]
fn stata_labels_are_shown_and_their_numbers_computed_with() {
    use dta::stata::dta::{
        byte_order::ByteOrder, dta_writer::DtaWriter, header::Header, release::Release,
    };
    use dta::stata::dta::{
        schema::Schema, value::Value, variable::Variable, variable_type::VariableType::Long,
    };
    use dta::stata::{missing_value::MissingValue, stata_long::StataLong};

    let schema = Schema::builder()
        .add_variable(Variable::builder(Long, "state").format("%9.0g").value_label_name("states"))
        .add_variable(Variable::builder(Long, "day").format("%-tdCCYY"));
    let header = DtaWriter::new().from_writer(std::io::Cursor::new(Vec::new()));
    let header =
        header.write_header(Header::builder(Release::V114, ByteOrder::BigEndian).build()).unwrap();
    let mut records =
        header.write_schema(schema.build().unwrap()).unwrap().into_record_writer().unwrap();
    for row in [
        [StataLong::Present(39), StataLong::Present(91)],
        [StataLong::Missing(MissingValue::A), StataLong::Present(-92)],
    ] {
        records.write_record(&row.map(Value::Long)).unwrap();
    }
    let labels = records.into_long_string_writer().unwrap().into_value_label_writer().unwrap();
    let mut bytes = labels.finish().unwrap().into_inner();
    // A set's length and name, then its count, text length, offset, value and text.
    bytes.extend(21_u32.to_be_bytes().into_iter().chain(format!("{:\0<36}", "states").bytes()));
    bytes.extend([1_u32, 5, 0, 39].into_iter().flat_map(u32::to_be_bytes).chain(*b"Ohio\0"));
    let table = read(bytes.clone());
    // 39 is labelled 1000, and 1000 takes the place of .a.
    let clash = replaced(bytes.clone(), b"Ohio", b"1000");
    let clash = replaced(clash, &0x7fff_ffe6_u32.to_be_bytes(), &1000_u32.to_be_bytes());
    assert_eq!(read(clash).to_csv(), "state,day\n1000,1960Q2\n(1000),1959Q4\n");
    let length = bytes.len() - 61;
    bytes[length] = 0x7f;
    refused(bytes, "longer than the file");
    assert_eq!(table.to_csv(), "state,day\nOhio,1960Q2\n,1959Q4\n");
    let test = crate::Expr::parse("(state == 39) + (state == 'Ohio') + state").unwrap();
    assert_eq!(test.numbers(&table, &Default::default()).unwrap()[0], 41.0);
}

#[test]
fn results_come_back_as_they_were_written() {
    let long = "x".repeat(3000);
    let table =
        cities().with("model.lags", vec![1e-300, 0.1, 3.0]).with("if", vec!["=1", "NA", &long]);
    for format in Format::ALL {
        assert_eq!(read_result(&written(&table, format)).unwrap(), table, "{format:?}");
        assert_eq!(read_result(&written(&table.take(&[]), format)).unwrap().names().len(), 6);
    }
}

#[test]
fn long_strings_are_written_as_stata_specifies() {
    let long = ["a", "b", "c"].map(|letter| letter.repeat(3000));
    let table = Table::new()
        .with("x", vec!["", long[1].as_str()])
        .with("y", vec![long[0].as_str(), long[2].as_str()]);
    let mut expected = b"<strls>".to_vec();
    for ((variable, row), text) in [(2_u32, 1_u64), (1, 2), (2, 2)].into_iter().zip(&long) {
        expected.extend(b"GSO");
        expected.extend(variable.to_le_bytes());
        expected.extend(row.to_le_bytes());
        expected.push(130);
        expected.extend(3001_u32.to_le_bytes());
        expected.extend(text.bytes().chain([0]));
    }
    expected.extend(b"</strls>");
    let bytes = written(&table, Format::Dta);
    assert!(memchr::memmem::find(&bytes, &expected).is_some());
    assert_eq!(read(bytes).to_csv(), table.to_csv());
}

fn replaced(mut bytes: Vec<u8>, old: &[u8], new: &[u8]) -> Vec<u8> {
    let at = memchr::memmem::find(&bytes, old).unwrap();
    bytes[at..at + old.len()].copy_from_slice(new);
    bytes
}

#[test]
fn any_number_above_statas_range_is_missing() {
    for number in [1e308, f64::INFINITY] {
        let bytes = written(&cities(), Format::Dta);
        let table = read(replaced(bytes, &1234.5_f64.to_le_bytes(), &f64::to_le_bytes(number)));
        assert_eq!(table.to_csv(), cities().to_csv().replace("1234.5", ""));
    }
}

#[test]
fn a_new_stata_file_may_keep_an_old_files_letters() {
    let bytes = written(&Table::new().with("city", vec!["Köln", "Zürich"]), Format::Dta);
    assert_eq!(
        read(replaced(bytes, "Köln".as_bytes(), b"K\xf6ln\0")).to_csv(),
        "city\nKöln\nZürich\n"
    );
}

#[test]
fn stata_files_with_aliases_are_refused_with_a_remedy() {
    let bytes = written(&cities(), Format::Dta);
    refused(replaced(bytes, b"<release>118", b"<release>120"), "`frunalias`");
}

#[test]
fn an_opendocument_sheet_is_read_from_where_it_starts() {
    let cell = |text: &str| match text.split_once('@') {
        Some((value, "date")) => {
            format!("<table:table-cell office:value-type='date' office:date-value='{value}'/>")
        }
        Some((value, kind)) => {
            format!("<table:table-cell office:value-type='{kind}' office:value='{value}'/>")
        }
        None if text.is_empty() => "<table:table-cell/>".to_owned(),
        None => format!(
            "<table:table-cell office:value-type='string'><text:p>{text}</text:p></table:table-cell>"
        ),
    };
    let rows = [
        ",city,fips,period,wage",
        ",Köln,01001,2001-07-01@date,1234.5@float",
        ",NA,42003@float,2001-10-01T12:00:00@date,#N/A",
        ",Lyon,,2001-10-01@date,-2.25@currency",
    ];
    let rows = rows.map(|row| {
        let cells: String = row.split(',').map(cell).collect();
        format!("<table:table-row>{cells}</table:table-row>")
    });
    let rows = rows.concat();
    let content = format!(
        "<office:document-content><style:style style:name='hidden'>\
         <style:table-properties table:display='false'/></style:style>\
         <table:table table:name='Old' table:style-name='hidden'>{rows}</table:table>\
         <table:table table:name='Data'><table:table-row table:number-rows-repeated='2'>\
         <table:table-cell table:number-columns-repeated='1024'/></table:table-row>\
         {rows}</table:table></office:document-content>"
    );
    let bytes = zip(&[
        ("mimetype", b"application/vnd.oasis.opendocument.spreadsheet"),
        ("META-INF/manifest.xml", b"<manifest:manifest/>"),
        ("content.xml", content.as_bytes()),
    ]);
    let (table, reader) = read_with(bytes, &ReadOptions::default()).unwrap();
    assert_eq!(table.to_csv(), cities().to_csv());
    assert_eq!(reader.report().sheet.as_deref(), Some("Data"));
    assert_eq!(reader.report().header_row, Some(3));
}

/// `ISARD_FUZZ_ROUNDS` makes it run longer.
#[test]
fn damaged_files_are_read_or_refused_and_never_crash() {
    let rounds = std::env::var("ISARD_FUZZ_ROUNDS").map_or(1500, |rounds| rounds.parse().unwrap());
    let (files, mut random) = (every_format(), rand_chacha::ChaCha8Rng::seed_from_u64(1));
    let mut read = 0;
    for round in 0..rounds {
        let mut bytes = files[round % files.len()].clone();
        for _ in 0..random.random_range(1..6) {
            let at = random.random_range(0..bytes.len());
            let end = bytes.len().min(at + random.random_range(1..30));
            match random.random_range(0..5) {
                0 => bytes[at] = random.random(),
                1 => bytes.insert(at, b",;\t\"\n\r .-0"[random.random_range(0..10)]),
                2 => drop(bytes.splice(at..at, bytes[at..end].to_vec())),
                3 if at > 0 => drop(bytes.drain(at..end)),
                _ => bytes[at] ^= 1,
            }
        }
        let mut sometimes =
            |most: u32| random.random_bool(0.1).then(|| random.random_range(0..most));
        let options = ReadOptions {
            header_row: sometimes(9),
            label_rows: sometimes(9),
            separator: sometimes(1).map(|_| ' '),
            ..Default::default()
        };
        if let Ok((table, reader)) = read_with(bytes, &options) {
            assert_eq!(table.rows() as u64, reader.report().rows_read);
            read += 1;
        }
    }
    assert!(read > rounds / 10 && read < rounds, "{read}");
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn any_dialect_gives_back_the_same_cells(
        rows in prop::collection::vec(("[A-Z][a-zé]{4,7}( [a-z]{2}|, OH)?", -99_999_999..99_999_999_i64, 0..99_999_u32), 1..40),
        (separator, mark, gap) in prop::sample::select(vec![(b',', ".", ""), (b',', ".", ","), (b';', ",", "."), (b';', ",", "\u{a0}"), (b'\t', ",", ""), (b'|', ".", "'")]),
        quoting in prop::sample::select(vec![csv::QuoteStyle::Necessary, csv::QuoteStyle::Always]),
        title in prop::sample::select(vec!["", "Wages, by city\n", "Table 1\n\n"]),
        note in prop::sample::select(vec!["", "\nSource: simulated, 2024\n", "Note: all of it is made up"]),
    ) {
        let spell = |cents: i64| {
            let (sign, size) = (if cents < 0 { "-" } else { "" }, cents.abs());
            let thousands = if size < 100_000 { (size / 100).to_string() } else { format!("{}{gap}{:03}", size / 100_000, size / 100 % 1000) };
            format!("{sign}{thousands}{mark}{:02}", size % 100)
        };
        let mut writer = csv::WriterBuilder::new().delimiter(separator).quote_style(quoting).from_writer(Vec::from(title));
        writer.write_record(["city", "wage", "code"])?;
        rows.iter().try_for_each(|(city, cents, code)| writer.write_record([city.clone(), spell(*cents), format!("{code:06}")]))?;
        let expected = Table::new()
            .with("city", rows.iter().map(|row| row.0.clone()).collect::<Vec<_>>())
            .with("wage", rows.iter().map(|row| row.1 as f64 / 100.0).collect::<Vec<_>>())
            .with("code", rows.iter().map(|row| format!("{:06}", row.2)).collect::<Vec<_>>());
        prop_assert_eq!(read([writer.into_inner()?, note.into()].concat()), expected);
    }
}
