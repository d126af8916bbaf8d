//! A simulated survey of shipments, which thin out with distance.

use std::fmt::Write;

use isard_models::geography::Location;

use crate::fitting::Draws;

const PLACES: usize = 40;
const INDUSTRIES: [(&str, f64); 6] = [
    ("chemicals", 0.9),
    ("electronics", 0.4),
    ("food", 1.1),
    ("gravel", 1.6),
    ("machinery", 0.6),
    ("timber", 1.3),
];

pub(super) fn files() -> Vec<(&'static str, String)> {
    let mut draws = Draws::new(1);
    let mut places = "place,lat,lon\n".to_owned();
    let mut locations = Vec::new();
    for place in 1..=PLACES {
        let (lat, lon) = (draws.between(30.0, 47.0), draws.between(-120.0, -75.0));
        let _ = writeln!(places, "Area {place:02},{lat:.3},{lon:.3}");
        locations.extend(Location::new(lat, lon));
    }
    let mut shipments = "industry,from,to,dollars,miles,weight\n".to_owned();
    for (industry, elasticity) in INDUSTRIES {
        let [supply, demand] = [(); 2].map(|()| draws.normals(PLACES, 0.5));
        for (from, to) in (0..PLACES * PLACES).map(|pair| (pair / PLACES, pair % PLACES)) {
            let miles = locations[from].miles_to(locations[to]).max(40.0);
            let expected = (supply[from] + demand[to]).exp() * (miles / 1000.0).powf(-elasticity);
            // Four chances to be sampled; a sure one stands for more shipments.
            let (chance, keys) =
                (expected / 3.0, format!("Area {:02},Area {:02}", from + 1, to + 1));
            for _ in 0..4 {
                if draws.chance(chance) {
                    let (dollars, weight) =
                        (900.0 * draws.normal(0.5).exp(), 50.0 * chance.max(1.0));
                    let _ = writeln!(
                        shipments,
                        "{industry},{keys},{dollars:.0},{miles:.0},{weight:.1}"
                    );
                }
            }
        }
    }
    let job = include_str!("example.toml").to_owned();
    vec![("job.toml", job), ("shipments.csv", shipments), ("places.csv", places)]
}
