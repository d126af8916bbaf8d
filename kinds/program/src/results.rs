//! What a command left in `results/`.

use std::collections::HashSet;
use std::fs;
use std::path::Path;

use isard_engine::evaluator::{Answer, Answers};
use isard_tables::{Column, Table, read_result};

use crate::cells;
use crate::inputs::{POINT, RESULTS};

/// The most bytes of results from one launch of the command.
const MOST_BYTES: u64 = 256 << 20;
const MOST_TABLES: usize = 100;
const LONGEST_NAME: usize = 100;
/// The command's own list of evaluations that failed, which spares splitting its batch.
const FAILURES: &str = "failures";
/// Tables that isard writes beside the program's.
const RESERVED: [&str; 2] = ["calibration", "changes"];

/// The answers to a start of so many evaluations, or why there are none.
pub(crate) fn read(
    folder: &Path,
    evaluations: usize,
    is_unbatched: bool,
) -> Result<Answers, String> {
    let folder = folder.join(RESULTS);
    let (files, others) = list(&folder)?;
    let mut answers = Answers::default();
    for (name, file) in files {
        let answer = read_table(&folder.join(&file))
            .and_then(|table| assign(name, table, evaluations, is_unbatched))
            .and_then(|answer| add(&mut answers, answer));
        answer.map_err(|cause| format!("{RESULTS}/{file} cannot be read: {cause}."))?;
    }
    if !others.is_empty() {
        answers.warnings.push(format!(
            "The command left files in {RESULTS}/ that are not delivered, such as {}. \
             Only NAME.csv and NAME.parquet are.",
            others[0]
        ));
    }
    Ok(answers)
}

/// Each table's name with its file's, and the names of the other files.
type Listing = (Vec<(String, String)>, Vec<String>);

fn list(folder: &Path) -> Result<Listing, String> {
    let (mut tables, mut others, mut bytes) = (Vec::new(), Vec::new(), 0);
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let file = entry.file_name().to_string_lossy().into_owned();
        match (file.rsplit_once('.'), fs::metadata(entry.path())) {
            (Some((name, "csv" | "parquet")), Ok(found)) if found.is_file() => {
                bytes += found.len();
                tables.push((name.to_owned(), file.clone()));
            }
            _ => others.push(file),
        }
    }
    tables.sort();
    others.sort();
    if tables.is_empty() {
        let only = others.first().map(|other| format!(", only {other}")).unwrap_or_default();
        return Err(format!(
            "the command wrote no table in {RESULTS}/{only}. It must leave a file such as \
             {RESULTS}/values.csv."
        ));
    }
    if bytes > MOST_BYTES || tables.len() > MOST_TABLES {
        return Err(format!(
            "the command's results are too large: {} MiB in {} tables, and the limit for one start \
             is {} MiB in {MOST_TABLES}. Have it write less.",
            bytes >> 20,
            tables.len(),
            MOST_BYTES >> 20
        ));
    }
    let mut seen = HashSet::new();
    for (name, file) in &tables {
        let is_plain = |letter: char| letter.is_alphanumeric() || "_-. ".contains(letter);
        let complaint = if name.is_empty() || name.starts_with('.') || !name.chars().all(is_plain) {
            "a table's name holds only letters, digits, spaces and _ - ."
        } else if name.len() > LONGEST_NAME {
            "its name is too long"
        } else if RESERVED.contains(&name.as_str()) {
            "isard writes a table of that name"
        } else if !seen.insert(name) {
            "another file gives that table too"
        } else {
            continue;
        };
        return Err(format!("{RESULTS}/{file} needs another name: {complaint}."));
    }
    Ok((tables, others))
}

fn read_table(path: &Path) -> Result<Table, String> {
    let bytes = fs::read(path).map_err(|error| error.to_string())?;
    let mut columns = match path.extension().is_some_and(|extension| extension == "csv") {
        true => cells::read_csv(&bytes)?,
        false if !bytes.starts_with(b"PAR1") => return Err("it is not Parquet".to_owned()),
        false => read_result(&bytes).map_err(|error| error.to_string())?.into_columns().collect(),
    };
    // R and pandas number the rows unless they are told not to.
    if matches!(&columns[..], [(name, first), _, ..] if name.is_empty() && counts_rows(first)) {
        columns.remove(0);
    }
    let mut table = Table::new();
    for (name, column) in columns {
        if name.is_empty() {
            return Err("a column has no name. Leave out row names, or name them".to_owned());
        }
        if table.get(&name).is_some() {
            return Err(format!("it has two columns named `{name}`"));
        }
        table = table.with(name, column);
    }
    Ok(table)
}

fn counts_rows(column: &Column) -> bool {
    let counts_from = |first: u32| {
        column.values().zip(first..).all(|(cell, row)| cell.as_number() == Some(row.into()))
    };
    counts_from(0) || counts_from(1)
}

/// Finds the evaluation that each row belongs to.
fn assign(
    name: String,
    mut table: Table,
    evaluations: usize,
    is_unbatched: bool,
) -> Result<Answer, String> {
    let owners = match table.remove(POINT) {
        Some(points) => {
            let owner = |(row, cell): (usize, isard_tables::Value)| match cell.as_number() {
                Some(at) if at.fract() == 0.0 && (0.0..evaluations as f64).contains(&at) => {
                    Ok(at as u32)
                }
                _ => Err(format!(
                    "row {} has the `{POINT}` {:?}, and the points are 0 to {}",
                    row + 2,
                    cell.to_string(),
                    evaluations - 1
                )),
            };
            points.values().enumerate().map(owner).collect::<Result<_, _>>()?
        }
        None if is_unbatched => vec![0; table.rows()],
        None => {
            return Err(format!(
                "it lacks the column `{POINT}`, which says whose each row is when \
                 `program.batch` is above 1"
            ));
        }
    };
    if table.names().len() == 0 {
        return Err(format!("it has no column but `{POINT}`"));
    }
    Ok(Answer { name, owners, table })
}

fn add(answers: &mut Answers, mut answer: Answer) -> Result<(), String> {
    let column = |name: &str| answer.table.get(name).ok_or(format!("it lacks the column `{name}`"));
    if answer.name == FAILURES {
        let causes = column("cause")?.values().map(|cause| cause.to_string());
        answers.failures.extend(answer.owners.iter().copied().zip(causes));
        return Ok(());
    }
    if answer.name == "moments" {
        column("moment")?;
        let number = |cell: isard_tables::Value| match cell.as_number() {
            None if !cell.is_missing() => {
                Err(format!("its `value` holds {cell}, which is no number"))
            }
            number => Ok(number.unwrap_or(f64::NAN)),
        };
        let values = column("value")?.values().map(number).collect::<Result<Vec<_>, _>>()?;
        answer.table.set("value", values);
    }
    answers.tables.push(answer);
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn left(files: &[(&str, &str)], evaluations: usize) -> Result<Answers, String> {
        let folder = tempfile::tempdir().unwrap();
        fs::create_dir(folder.path().join(RESULTS)).unwrap();
        for (name, text) in files {
            fs::write(folder.path().join(RESULTS).join(name), text).unwrap();
        }
        read(folder.path(), evaluations, evaluations == 1)
    }

    #[test]
    fn rows_go_to_their_points_and_row_numbers_are_dropped() {
        let values = ("values.csv", "\"\",\"point\",\"y\"\n\"1\",2,0.5\n\"2\",0,1.5\n");
        let failures = ("failures.csv", "point,cause\n1,diverged\n");
        let answers = left(&[values, failures, ("plot.png", "")], 3).unwrap();
        let [Answer { name, owners, table }] = &answers.tables[..] else { panic!() };
        assert_eq!(
            (&**name, &**owners, &*table.to_csv()),
            ("values", &[2, 0][..], "y\n0.5\n1.5\n")
        );
        assert_eq!(answers.failures, [(1, "diverged".to_owned())]);
        assert!(answers.warnings[0].contains("plot.png"));
    }

    #[test]
    fn each_wrong_result_names_its_cause() {
        for (file, text, evaluations, words) in [
            ("a.txt", "y\n1\n", 1, "wrote no table in results/, only a.txt"),
            ("a.csv", "y\n1\n", 2, "lacks the column `point`"),
            ("a.csv", "point,y\n2,1\n", 2, "row 2 has the `point` \"2\""),
            ("a.csv", "point,y\n0.5,1\n", 2, "the points are 0 to 1"),
            ("a.csv", "point\n0\n", 1, "no column but"),
            ("a.csv", "y,y\n1,2\n", 1, "two columns named `y`"),
            ("a.csv", ",y\nalpha,2\n", 1, "no name"),
            ("a.parquet", "y\n1\n", 1, "not Parquet"),
            ("a.parquet", "PAR1\0", 1, "results/a.parquet cannot be read"),
            ("calibration.csv", "y\n1\n", 1, "isard writes a table of that name"),
            (".csv", "y\n1\n", 1, "needs another name"),
            ("moments.csv", "moment,mean\na,1\n", 1, "lacks the column `value`"),
            ("moments.csv", "moment,value\na,high\n", 1, "high, which is no number"),
        ] {
            let cause = left(&[(file, text)], evaluations).err().unwrap_or_default();
            assert!(cause.contains(words), "{text:?}: {cause}");
        }
    }
}
