//! Checks a result's tables against the columns and types that their kind declared.

use isard_tables::Column;

use crate::outline::ColumnType;
use crate::results::Results;
use crate::run::ExpectedTable;

/// Panics unless each table was declared, and has the declared columns with cells of their type.
pub(super) fn assert_kept(expected: &[ExpectedTable], is_open: bool, results: &Results) {
    let manifest = &results.manifest;
    let is_sweep = manifest.resolved.get("sweep").is_some();
    for schema in &manifest.tables {
        let name = &schema.name;
        let Some(declared) = expected.iter().find(|table| table.name == *name) else {
            assert!(is_open, "the table `{name}` is not in the outline");
            continue;
        };
        let table = results.table(name).unwrap().unwrap();
        let mut own: Vec<&str> = table.names().collect();
        let mut wanted: Vec<&str> = declared.columns.iter().map(|(name, _)| &**name).collect();
        if is_sweep {
            // Points may differ in their columns, and some may have failed.
            own.retain(|name| !name.contains('.') && *name != "seed" || wanted.contains(name));
            wanted.retain(|name| own.contains(name));
            own.sort_unstable();
            wanted.sort_unstable();
            own.retain(|name| manifest.resolved["sweep"].get(name).is_none());
        }
        assert!(declared.is_open || own == wanted, "`{name}` has {own:?}, and declares {wanted:?}");
        for (column, holds) in &declared.columns {
            let fits = table.get(column).is_none_or(|cells| is_of_type(cells, *holds));
            assert!(fits, "`{name}.{column}` is declared as {holds:?}, and holds something else");
        }
    }
}

fn is_of_type(cells: &Column, holds: ColumnType) -> bool {
    let every = |test: fn(f64) -> bool| {
        cells.as_numbers().is_some_and(|numbers| numbers.iter().all(|&x| x.is_nan() || test(x)))
    };
    let is_empty = cells.count_missing() == cells.len();
    is_empty
        || match holds {
            ColumnType::Code => true,
            ColumnType::Number => every(|_| true),
            ColumnType::Count => every(|x| x.fract() == 0.0),
            ColumnType::Flag => every(|x| x == 0.0 || x == 1.0) || is_spelled_flag(cells),
            ColumnType::Date => cells.as_periods().is_some() || every(|x| x.fract() == 0.0),
        }
}

fn is_spelled_flag(cells: &Column) -> bool {
    cells.values().all(|cell| matches!(&*cell.to_string(), "true" | "false" | ""))
}
