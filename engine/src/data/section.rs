//! The part of `[data]` that every kind shares.

/// Declares a kind's `Data`: its own keys, and then `filter` and `crosswalks`. With `dated by` and
/// the key that names the dates, it also has `from` and `to`.
///
/// `#[serde(flatten)]` would do the same, but an unknown key would lose its line and its nearest
/// known key.
#[macro_export]
macro_rules! data_section {
    ($visibility:vis struct Data $(dated by $time:ident)? { $($own:tt)* }) => {
        #[derive(serde::Serialize, serde::Deserialize, schemars::JsonSchema)]
        #[serde(deny_unknown_fields)]
        $visibility struct Data {
            $($own)*
            /// Selects rows of the main table, before lags and differences are taken.
            $visibility filter: Option<$crate::data::Expr>,
            $(
                #[doc = concat!("The first date in `", stringify!($time), "`, after lags are taken.")]
                $visibility from: Option<$crate::data::Date>,
                /// The last date.
                $visibility to: Option<$crate::data::Date>,
            )?
            /// Carry rows of the main table to other codes, or give them further columns.
            #[serde(default)]
            $visibility crosswalks: Vec<$crate::data::Crosswalk>,
        }

        impl Data {
            /// The rows of the main table, which is `sources` at `key`, that the shared keys choose.
            $visibility fn select<'a>(
                &'a self,
                key: &'a str,
                sources: &'a $crate::data::Sources,
            ) -> $crate::data::Selection<'a> {
                $crate::data::Selection::new(key, sources)
                    .filter(&self.filter)
                    .crosswalks(&self.crosswalks)
                    $(.time(&self.$time).between(self.from, self.to))?
            }

            /// The tables of the crosswalks.
            $visibility fn crosswalk_tables(&self) -> impl Iterator<Item = &$crate::data::Sources> {
                self.crosswalks.iter().map(|crosswalk| &crosswalk.table)
            }
        }
    };
}
