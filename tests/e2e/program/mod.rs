//! The kind `program`, with shell scripts for models. `cluster/programs.rs` has those that need
//! a cluster, and `.ci/wheel` and `.ci/r` those that need Python or R.

mod failure;
mod inputs;
mod reuse;

use std::fs;

use crate::support::{Folder, Ran};

/// Logs each evaluation, and answers it with twice its `x`. `$1` is the job's folder.
const DOUBLE: &str = r#"
group=$(sed -n '2s/,.*//p' data.csv 2>/dev/null)
echo start >> "$1/starts"
awk -F, -v group="$group" 'NR > 1 { print group ":" $4 ":" $2 }' points.csv >> "$1/evaluations"
awk -F, 'NR == 1 { print "point,y" } NR > 1 { print $1 "," 2 * $4 }' points.csv > results/values.csv
"#;

const PANEL: &str = "state,wage\n06,3\n01,1\n01,2\n";
const BY_STATE: [&str; 2] = ["data.table=panel.csv", "data.by=state"];

/// A job with the parameter `x`, whose program is `script`.
struct Study(Folder);

impl Study {
    fn new(script: &str) -> Self {
        let folder = Folder::new();
        let command = format!("command = ['sh', 'model.sh', '{}']", folder.path("").display());
        let job = "kind = 'program'\n[parameters]\nx = 1\n[program]\nfiles = ['model.sh']\n";
        folder.write("job.toml", format!("{job}{command}\n"));
        folder.write("model.sh", script);
        folder.write("panel.csv", PANEL);
        Self(folder)
    }

    /// `DOUBLE`, after a line that may go wrong.
    fn after(line: &str) -> Self {
        Self::new(&format!("{line}\n{DOUBLE}"))
    }

    fn run(&self, changes: &[&str]) -> Ran {
        let changes = changes.iter().flat_map(|change| ["--set", change]);
        self.0.isard(&["run", "job.toml"].into_iter().chain(changes).collect::<Vec<_>>())
    }

    fn table(&self, name: &str) -> String {
        self.0.read(&format!("results/{name}.csv"))
    }

    /// The lines that a log has gained since it was last taken, sorted.
    fn take(&self, log: &str) -> Vec<String> {
        let text = fs::read_to_string(self.0.path(log)).unwrap_or_default();
        self.0.write(log, "");
        let mut lines: Vec<String> = text.lines().map(String::from).collect();
        lines.sort();
        lines
    }

    /// What a run that succeeds evaluates, each as `group:x:replicate`.
    #[track_caller]
    fn evaluates(&self, changes: &[&str]) -> Vec<String> {
        self.run(changes).expect(0);
        self.take("evaluations")
    }
}
