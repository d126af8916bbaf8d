//! Files held in memory, for tests.

use isard_tables::{Contents, Error};

use super::{Catalog, Location, Opened};

/// Each file's name and text. A path that ends in `*` matches every name that starts as it does.
pub struct Files<'a>(pub &'a [(&'a str, &'a str)]);

impl Catalog for Files<'_> {
    fn open(&self, location: &Location) -> Result<Opened, Error> {
        let path = location.to_string();
        let matches = |name: &str| {
            path.strip_suffix('*').map_or(name == path, |start| name.starts_with(start))
        };
        let files = self.0.iter().filter(|(name, _)| matches(name));
        let open = |(name, text): &(&str, &str)| {
            (name.to_string(), Box::new(text.as_bytes().to_vec()) as Box<dyn Contents>)
        };
        Ok(Opened::Files(files.map(open).collect()))
    }
}
