//! The files that every folder of results has.

pub(crate) const RUN_JSON: &str = "run.json";

pub(crate) const REPORT: &str = "report.html";
