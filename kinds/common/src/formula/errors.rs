//! The key `errors`, which says how standard errors are computed.

use std::borrow::Cow;

use isard_models::regression::Distance;
use isard_tables::{Error, Expr};
use serde::{Deserialize, Serialize};

use super::equation::Product;
use super::parse::{crossed, limited};
use super::piece::Piece;
use super::shifts::{Bindings, SHIFTS};
use super::terms;

/// The work of a multiway variance doubles with each way.
const MAX_CLUSTER_WAYS: usize = 6;
const KILOMETRES_PER_MILE: f64 = 1.60934;

/// It serialises as its text.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct ErrorSpec {
    pub text: String,
    pub form: ErrorForm,
}

/// Lags and cutoffs are expressions in parameters, for [`Bindings::number`].
#[derive(Clone, Debug)]
pub enum ErrorForm {
    Iid,
    Robust,
    Hc2,
    Hc3,
    Clustered(Vec<Product>),
    Jackknife(Product),
    NeweyWest {
        lags: Option<String>,
    },
    DriscollKraay {
        lags: Option<String>,
    },
    /// The cutoff is in kilometres, and the coordinates are the latitude and the longitude.
    Conley {
        cutoff: String,
        distance: Distance,
        coordinates: [Expr; 2],
    },
    /// Adão, Kolesár and Morales's, with the column of the shares that clusters sectors.
    ShiftShare {
        clusters: Option<Expr>,
    },
}

impl ErrorSpec {
    pub fn iid() -> Self {
        Self { text: "iid".into(), form: ErrorForm::Iid }
    }

    pub fn robust() -> Self {
        Self { text: "robust".into(), form: ErrorForm::Robust }
    }

    /// The ways of clustering rows.
    pub fn clusters(&self) -> &[Product] {
        match &self.form {
            ErrorForm::Clustered(ways) => ways,
            ErrorForm::Jackknife(way) => std::slice::from_ref(way),
            _ => &[],
        }
    }

    /// The latitude and the longitude, or nothing.
    pub fn coordinates(&self) -> &[Expr] {
        match &self.form {
            ErrorForm::Conley { coordinates, .. } => coordinates,
            _ => &[],
        }
    }

    /// What a selection of the data must provide.
    pub fn expressions(&self) -> impl Iterator<Item = &Expr> {
        let atoms = self.clusters().iter().flat_map(|way| &way.atoms);
        atoms.map(|atom| &atom.expression).chain(self.coordinates())
    }
}

fn form(text: &str) -> Result<ErrorForm, Error> {
    let whole = Piece::new(text, "the errors")?;
    let (head, columns) = match whole.split('~')[..] {
        [head, columns] => (head, Some(columns.called("the clusters"))),
        _ => (whole, None),
    };
    if let Some(call) = columns.and_then(|columns| columns.calls(SHIFTS).next()) {
        return Err(
            call.error("l(), f() and d() belong in formulas. Write lag(), lead() or diff()")
        );
    }
    let (name, arguments) =
        head.as_call().map_or((head.text(), None), |(name, inner)| (name, Some(inner)));
    let lags = || arguments.map(|lags| constant(lags.as_argument().1)).transpose();
    Ok(match (name.to_lowercase().as_str(), arguments, columns) {
        ("iid", None, None) => ErrorForm::Iid,
        ("robust" | "hetero" | "hc1", None, None) => ErrorForm::Robust,
        ("hc2", None, None) => ErrorForm::Hc2,
        ("hc3", None, None) => ErrorForm::Hc3,
        ("" | "cluster", None, Some(columns)) => {
            let way = |way| crossed(way, Bindings::SYNTAX);
            ErrorForm::Clustered(
                limited(columns, MAX_CLUSTER_WAYS)?
                    .into_iter()
                    .map(way)
                    .collect::<Result<_, _>>()?,
            )
        }
        ("jackknife", None, Some(columns)) => {
            ErrorForm::Jackknife(crossed(limited(columns, 1)?[0], Bindings::SYNTAX)?)
        }
        ("cluster" | "jackknife", None, None) => {
            return Err(Error::new(format!(
                "name the clusters after a tilde, as in \"{name} ~ state\""
            )));
        }
        ("nw", _, None) => ErrorForm::NeweyWest { lags: lags()? },
        ("dk", _, None) => ErrorForm::DriscollKraay { lags: lags()? },
        ("nw" | "dk", _, Some(_)) => {
            return Err(Error::new(format!(
                "{name} takes its columns from `data.unit` and `data.time`. Set those, and write \"{}\"",
                head.text()
            )));
        }
        ("conley", ..) => conley(arguments, columns)?,
        ("akm", None, _) => {
            let column = |columns| terms::number(limited(columns, 1)?[0], Bindings::SYNTAX);
            ErrorForm::ShiftShare {
                clusters: columns.map(column).transpose()?.map(|atom| atom.expression),
            }
        }
        _ => {
            return Err(Error::new(format!(
                "{:?} is no kind of standard error. Write \"iid\", \"robust\", or clusters after a \
                 tilde: \"~state\", \"~state + year\" (two-way) or \"~state^year\" (by pair). The \
                 others are \"hc2\", \"hc3\", \"NW(4)\", \"DK(4)\", \"conley(100)\", \
                 \"jackknife ~ state\" and \"akm\"",
                text.trim()
            )));
        }
    })
}

fn constant(piece: Piece) -> Result<String, Error> {
    Expr::parse(piece.text()).map(|_| piece.text().to_owned())
}

fn conley(arguments: Option<Piece>, columns: Option<Piece>) -> Result<ErrorForm, Error> {
    let (mut cutoff, mut distance) = (None, Distance::Flat);
    let arguments =
        arguments.filter(|inner| !inner.text().is_empty()).map(|inner| inner.split(','));
    for argument in arguments.unwrap_or_default() {
        let (name, value) = argument.as_argument();
        let parsed = Expr::parse(value.text());
        match (name, parsed.as_ref().map(Expr::as_quoted)) {
            (Some("distance"), Ok(Some("spherical"))) => distance = Distance::Spherical,
            (Some("distance"), Ok(Some("triangular" | "flat"))) => distance = Distance::Flat,
            (None | Some("cutoff"), Ok(None)) if cutoff.is_none() => {
                cutoff = Some(value.text().to_owned())
            }
            (None | Some("cutoff"), Ok(Some(text)))
                if cutoff.is_none() && kilometres(text).is_some() =>
            {
                cutoff = kilometres(text).map(|cutoff| cutoff.to_string());
            }
            _ => {
                return Err(argument.error(
                    "write a cutoff in km, or in miles as '150mi', and then perhaps distance = 'spherical'",
                ));
            }
        }
    }
    let cutoff = cutoff
        .ok_or_else(|| Error::new("conley needs a cutoff, as in \"conley(100)\" for 100 km"))?;
    let coordinates = match columns.map(|columns| columns.split('+')).as_deref() {
        None => ["lat", "lon"].map(Expr::column),
        Some([lat, lon]) => [Expr::parse(lat.text())?, Expr::parse(lon.text())?],
        Some(_) => {
            return Err(Error::new("conley takes two columns, as in \"conley(100) ~ lat + lon\""));
        }
    };
    Ok(ErrorForm::Conley { cutoff, distance, coordinates })
}

/// Reads `150mi` or `100km`.
fn kilometres(text: &str) -> Option<f64> {
    let (number, unit) = match text.strip_suffix("mi") {
        Some(miles) => (miles, KILOMETRES_PER_MILE),
        None => (text.strip_suffix("km")?, 1.0),
    };
    number
        .trim()
        .parse::<f64>()
        .ok()
        .map(|number| number * unit)
        .filter(|cutoff| cutoff.is_finite())
}

impl TryFrom<String> for ErrorSpec {
    type Error = Error;

    fn try_from(text: String) -> Result<Self, Error> {
        Ok(Self { form: form(&text)?, text })
    }
}

impl From<ErrorSpec> for String {
    fn from(errors: ErrorSpec) -> Self {
        errors.text
    }
}

impl schemars::JsonSchema for ErrorSpec {
    fn schema_name() -> Cow<'static, str> {
        "StandardErrors".into()
    }

    fn json_schema(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
        let examples = [
            "iid",
            "robust",
            "~state + year",
            "hc3",
            "NW(4)",
            "DK(4)",
            "conley(100)",
            "jackknife ~ state",
            "akm",
        ];
        schemars::json_schema!({ "type": "string", "examples": examples })
    }
}
