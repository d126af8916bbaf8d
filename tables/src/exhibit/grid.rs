//! A table for reading, as opposed to one for computing.

use serde::{Deserialize, Serialize};

/// Rows of cells, each as long as the header.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Grid {
    /// What comes before a line break stands above the heading, and spans neighbours that share it.
    pub header: Vec<String>,
    pub rows: Vec<Vec<Cell>>,
    /// Statistics under a rule, such as the number of observations.
    pub footer: Vec<Vec<Cell>>,
}

/// One entry. Numbers keep their precision here; the report rounds them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Cell {
    Empty,
    Text(String),
    Number(f64),
    /// Set with its stars, and its standard error in brackets beneath.
    Estimate {
        value: f64,
        std_error: Option<f64>,
        stars: u8,
    },
}
