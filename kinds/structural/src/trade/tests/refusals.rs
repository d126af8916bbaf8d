//! Each refusal names its cause. A case is a sound job with some text replaced.

use isard_engine::testing::{self, Ran};

use super::Trade;

const FLOWS: &str = "kind = 'trade'\nmodel.theta = 'theta'\ndata.flows = 'flows.csv'\n\
                     data.tariff = 'duty'\ndata.inputs = 'inputs.csv'\n\
                     data.industries = 'local.csv'\ndata.places = 'places.csv'\n#";
const WORKERS: &str = "kind = 'trade'\nmodel.theta = 4\ndata.workers = 'workers.csv'\n\
                       data.pairs = 'pairs.csv'\ndata.inputs = 'inputs.csv'\n\
                       data.industries = 'national.csv'\ndata.prices = 'prices.csv'\n#";
const FILES: [(&str, &str); 9] = [
    (
        "flows.csv",
        "industry,origin,destination,value,duty\nx,A,A,50,0\nx,A,B,11,0.1\nx,B,A,12,0.2\n\
         x,B,B,60,0\ny,A,A,30,0\ny,B,B,40,0\n",
    ),
    ("inputs.csv", "supplier,buyer,value\nx,x,2\ny,x,1\n"),
    (
        "local.csv",
        "place,industry,compensation,surplus,theta\nA,x,7,1,4\nA,y,5,0,3\nB,x,8,1,4\nB,y,6,0,3\n",
    ),
    ("national.csv", "industry,compensation,surplus\nx,17,3\ny,4,4\n"),
    ("places.csv", "place,size\nA,1\nB,2\n"),
    ("workers.csv", "place,industry,employment,wage\nA,x,21,2\nA,y,5,2\nB,x,31,3\nB,y,9,3\n"),
    ("pairs.csv", "industry,origin,destination,openness\nx,A,B,0.3\nx,B,A,0.4\ny,A,B,0\ny,B,A,0\n"),
    ("prices.csv", "place,industry,price\nA,y,1.5\nB,y,2.5\n"),
    ("fit.csv", "term,estimate,std_error\na,0.3,0.1\nb,0.1,0.1\nb,0.2,0.1\nc,0.2,-1\n"),
];

/// Replacements, as `old => new` with `;` between them, act on the job and on every file.
fn run(job: &str, edits: &str) -> Result<Ran, String> {
    let edited = |text: &str| {
        let edits = edits.split("; ").filter_map(|edit| edit.split_once(" => "));
        edits.fold(text.to_owned(), |text, (old, new)| text.replace(old, new))
    };
    let files = FILES.into_iter().chain([("job.toml", job)]);
    testing::run::<Trade>(&files.map(|(name, text)| (name, edited(text))).collect::<Vec<_>>())
}

#[track_caller]
fn assert_refused(job: &str, cases: &[(&str, &str)]) {
    assert_eq!(run(job, "").unwrap().failures().rows(), 0);
    let wrong = cases.iter().filter_map(|(edits, cause)| {
        let message = run(job, edits).err().unwrap_or("accepted".to_owned());
        (!message.contains(cause)).then(|| format!("{edits:?}: {message}"))
    });
    assert_eq!(wrong.collect::<Vec<_>>(), [""; 0]);
}

#[test]
fn keys_that_contradict_or_lack_each_other() {
    assert_refused(
        FLOWS,
        &[
            ("# => data.workers = 'workers.csv'", "cannot be set with data.flows"),
            ("data.flows => #", "needs `flows` or `workers`"),
            ("# => data.pairs = 'pairs.csv'", "`data.pairs` belongs"),
            ("# => model.mobility = 1", "`model.mobility` belongs"),
            ("data.industries => #", "needs data.industries"),
            ("# => coefficient.estimate = 1", "needs counterfactual.effect"),
        ],
    );
    assert_refused(
        WORKERS,
        &[
            ("# => data.tariff = 'duty'", "`data.tariff` belongs"),
            ("data.pairs => #", "needs data.pairs"),
            ("# => model.mobility = -1", "`model.mobility` is -1"),
            ("# => model.mobility = { al = 1 }", "is no occupation"),
            ("# => model.mobility = {}", "lacks `all`"),
            ("theta = 4 => theta = 0; data.in => #", "`model.theta` is 0"),
        ],
    );
}

#[test]
fn coefficients() {
    let job = format!(
        "{FLOWS}\ncounterfactual.effect = 1\n[coefficient]\ndraws = 2\ntable = 'fit.csv'\nterm = 'a'"
    );
    assert_refused(
        &job,
        &[
            ("draws = 2 => estimate = 1", "Remove one form"),
            ("'a' => 'z'", "has 0 rows"),
            ("'a' => 'b'", "has 2 rows"),
            ("'a' => 'b'\nfilter = 'estimate > 1'", "has 0 rows"),
            ("table => #; term = 'a' => filter = '1'", "whose rows it chooses"),
            ("'a' => 'c'", "`std_error` is -1"),
            ("table => #; term = 'a' => std_error = -1", "`coefficient.std_error` is -1"),
            ("table => #", "needs `table`"),
            ("term = 'a' => ", "needs `term`"),
            ("draws = 2 => draws = 1", "`coefficient.draws` is 1"),
        ],
    );
}

#[test]
fn shocks() {
    assert_refused(
        FLOWS,
        &[
            ("# => counterfactual.tariff = -1", "from A to B in industry x is -1"),
            ("# => counterfactual.scale.trade_cost = 0", "is 0, and must be positive"),
            ("# => counterfactual.scale.productivity = '2 - size'", "for B in industry x is 0"),
            (
                "# => counterfactual.effect = 'log(duty - 0.1)'",
                "from A to B in industry x has no value",
            ),
            (
                "# => counterfactual.scale.productivity = 'size'; B,2\n => B,\n",
                "for B in industry x is missing",
            ),
        ],
    );
}

#[test]
fn flows_and_accounts() {
    assert_refused(
        FLOWS,
        &[
            ("y,B,B,40 => y,A,A,40", "filter to one year"),
            ("# => data.filter = \"origin == 'A' and destination == 'A'\"", "has 1 place"),
            ("A,A,50 => A,A,0; A,A,30 => A,A,0", "A sells nothing to itself"),
            ("A,x,7 => A,x,0; A,y,5,0 => A,y,0,5", "A pays no wages"),
            ("A,B,11 => A,B,0", "leads from A to B"),
            ("B,A,12 => B,A,0", "leads from B to A"),
            ("y,x,1 => z,x,1", "`supplier` is z"),
            ("B,y,6,0,3 => B,z,6,0,3", "`industry` is z"),
            ("B,y,6,0,3\n => ", "no row for industry y in B"),
            ("B,2\n => C,2\n", "places.csv"),
            ("A,B,11 => A,B,-11", "`value` is -11"),
            ("11,0.1 => 11,-1", "`duty` is -1"),
            ("A,x,7 => A,x,-7", "`compensation` is -7"),
            ("A,x,7,1 => A,x,7,", "`surplus` is missing"),
            ("A,x,7,1,4 => A,x,7,1,5", "differs between A and B"),
            ("A,y,5 => A,y,0", "y has output in A, but no costs"),
            ("A,x,7,1 => A,x,0,0", "x has output in A, but no value added"),
            ("y,A,A,30 => y,A,A,0", "A needs industry y"),
            (
                "x,x,2 => x,x,9000\nx,y,9000; y,x,1 => y,x,9000\ny,y,9000; A,B,11 => A,B,110; \
              A,A,30,0 => A,A,30,0\ny,A,B,30,0",
                "A's industries use all that it buys",
            ),
            ("11,0.1 => 11,", "`duty` is missing"),
            ("A,x,7,1 => A,x,,1", "`compensation` is missing"),
            ("A,x,7,1 => A,x,7,-1", "`surplus` is -1"),
            ("x,7,1,4 => x,7,1,-4", "`model.theta` is -4"),
            ("y,x,1 => x,x,1", "(supplier = x, buyer = x) appears twice"),
        ],
    );
}

#[test]
fn workers_and_pairs() {
    assert_refused(
        WORKERS,
        &[
            ("A,y,5,2 => A,x,5,2", "appears twice"),
            ("A,x,21 => A,x,-21", "`employment` is -21"),
            ("21,2 => 21,0", "`wage` is 0"),
            ("A,x,21 => A,x,0; A,y,5,2 => A,y,0,2", "A pays no wages"),
            ("y,B,A,0\n => ", "no row from B to A for industry y"),
            ("industry,employment => occupation,employment", "must not have it either"),
            ("A,B,0.3 => A,B,-1", "`openness` is -1"),
            ("A,B,0.3 => A,B,0", "no chain of openness"),
            ("y,B,A,0\n => y,B,A,0\nx,A,A,0\n", "0 within a place"),
            ("A,x,21 => A,x,", "`employment` is missing"),
            ("A,B,0.3 => A,B,", "`openness` is missing"),
            ("y,B,A,0 => y,A,B,0", "appears twice"),
            ("y,4,4\n => ", "no row for industry y."),
            ("y,A,B,0\n => y,A,B,1\n; A,y,5,2 => A,y,0,2", "A needs industry y"),
            (
                "industry,employment => occupation,employment; y,5,2 => y,0,2; y,9,3 => y,0,3",
                "employs nobody as y",
            ),
            ("B,y,2.5\n => ", "non-traded industry y in B"),
            ("B,y,2.5 => B,y,0", "`price` is 0"),
            ("y,4,4 => y,0,4", "y has no compensation"),
            ("A,y,5,2 => A,y,5,90; A,x,21 => A,x,1; y,4,4 => y,4,0", "in A exceeds local demand"),
            (
                "y,A,B,0\n => y,A,B,1\nz,A,B,1\nz,B,A,1\n; y,x,1 => y,x,-15; \
                 y,4,4 => y,4,4\nz,1,0; y,9,3 => y,9,3\nB,z,9000,3",
                "is negative",
            ),
        ],
    );
}

#[test]
fn flows_that_cannot_be_recovered_are_a_failure_and_no_refusal() {
    // A makes most of y, and can sell it only to itself.
    let ran = run(WORKERS, "y,B,A,0\n => y,B,A,1\n; A,y,5,2 => A,y,50,2").unwrap();
    let causes = ran.failures().column("cause").unwrap().get(0).to_string();
    assert!(causes.contains("industry y") && causes.contains("too few buyers"), "{causes}");
}

#[test]
fn too_many_pairs() {
    let rows: String = (0..16_000).map(|place| format!("P{place},x,1,1\n")).collect();
    assert_refused(WORKERS, &[(&format!("B,y,9,3\n => {rows}"), "250 million")]);
}

#[test]
fn doubtful_values_are_kept_with_a_warning() {
    for (job, edits, warning) in [
        (FLOWS, "y,B,B,40,0\n => y,B,B,40,0\ny,A,B,,0\n", "1 missing value as 0"),
        (FLOWS, "y,x,1 => y,x,-1", "1 negative input"),
        (
            FLOWS,
            "y,x,1 => y,x,40; B,B,40 => B,B,400; A,A,30 => A,A,3",
            "the baseline is not the data",
        ),
        (WORKERS, "y,x,1 => y,x,40", "scaled down"),
    ] {
        let ran = run(job, edits).unwrap();
        assert!(ran.warnings().concat().contains(warning), "{edits}: {:?}", ran.warnings());
    }
}
