//! What a report holds.

use isard_tables::exhibit::Exhibit;

/// Everything that a reader of one job's results sees.
#[derive(Clone, Debug, Default)]
pub struct Report {
    pub title: String,
    /// Names and values, listed under the title.
    pub facts: Vec<(String, String)>,
    /// The reports of the jobs that this one reads: each one's relative path and title.
    pub links: Vec<(String, String)>,
    pub warnings: Vec<String>,
    pub sections: Vec<Section>,
    /// The job file's text, shown folded.
    pub job: String,
}

/// Exhibits that belong together, such as those of one sweep point.
#[derive(Clone, Debug, Default)]
pub struct Section {
    pub heading: Option<String>,
    pub exhibits: Vec<Exhibit>,
}
