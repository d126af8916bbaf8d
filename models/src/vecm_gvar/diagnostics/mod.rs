//! What a GVAR paper reports of each series and each unit's equations.

mod description;
mod equations;
mod exogeneity;
mod stability;
mod unit_root;

pub use description::{Description, mean_correlations};
pub use equations::{Coefficient, Equation, equations, likelihood};
pub use exogeneity::{Exogeneity, exogeneity};
pub(super) use stability::of_regression as stability_of;
pub use stability::{STABILITY_TESTS, Stability, stability};
pub use unit_root::{UNIT_ROOT_FORMS, UnitRoot, UnitRootForm};
