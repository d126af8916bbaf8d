//! Colours that readers with any common colour blindness can tell apart.

use isard_tables::exhibit::Scale;

use super::ruler::Ruler;

/// Okabe and Ito's palette, darkest first, with grey in place of yellow; then four of Paul Tol's.
const SERIES: [&str; 12] = [
    "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333", "#999999",
    "#882255", "#999933", "#332288", "#ddcc77",
];
/// Viridis.
const SEQUENTIAL: [u32; 9] =
    [0x440154, 0x472d7b, 0x3b528b, 0x2c728e, 0x21918c, 0x28ae80, 0x5ec962, 0xaddc30, 0xfde725];
/// Blue through light grey to red.
const DIVERGING: [u32; 7] = [0x2166ac, 0x67a9cf, 0xc3dcec, 0xeeeeee, 0xfbd0b8, 0xef8a62, 0xb2182b];
/// Marks of one shade share a path, which keeps files small. Odd, so that zero has a shade.
pub(super) const SHADES: usize = 63;

pub(super) fn of_series(series: usize) -> &'static str {
    SERIES[series % SERIES.len()]
}

/// A colour scale, which maps values to shades.
pub(super) struct Ramp {
    pub(super) ruler: Ruler<'static>,
    stops: &'static [u32],
    /// Whether some values lie beyond the low and the high end.
    pub(super) overflows: [bool; 2],
}

impl Ramp {
    /// Diverges from zero for values of both signs, and is logarithmic for those that span orders
    /// of magnitude. A few outliers do not stretch it. Nor do a few small values of the other sign
    /// make it diverge, unless `any_sign_counts`. `None` without values.
    pub(super) fn suiting(
        values: impl Iterator<Item = f64>,
        any_sign_counts: bool,
    ) -> Option<Self> {
        let mut values: Vec<f64> = values.filter(|value| value.is_finite()).collect();
        values.sort_by(f64::total_cmp);
        let (least, most) = (*values.first()?, *values.last()?);
        let tail = values.len() / 100;
        let (low, high) = (values[tail], values[values.len() - 1 - tail]);
        let is_skewed = low > 0.0 && high > 100.0 * low && least >= 0.0;
        let is_far = |end: f64, bulk: f64| (end - bulk).abs() > (high - low) / 4.0 && low < high;
        let low = if is_far(least, low) || (is_skewed && least < low / 10.0) { low } else { least };
        let high = if is_far(most, high) { high } else { most };
        let reach = high.max(-low);
        let diverges =
            high.min(-low) > reach / 10.0 || (any_sign_counts && least < 0.0 && most > 0.0);
        let (scale, ends, stops): (&Scale, _, &[u32]) = if diverges {
            (&Scale::Linear, [-reach, reach], &DIVERGING)
        } else {
            (if is_skewed { &Scale::Log } else { &Scale::Linear }, [low, high], &SEQUENTIAL)
        };
        let overflows = [least < ends[0], most > ends[1]];
        Some(Self { ruler: Ruler::covering(scale, ends), stops, overflows })
    }

    pub(super) fn colour(&self, shade: usize) -> String {
        let place = shade as f64 / (SHADES - 1) as f64 * (self.stops.len() - 1) as f64;
        let stop = (place as usize).min(self.stops.len() - 2);
        let channel = |shift: u32| {
            let [from, to] = [stop, stop + 1].map(|at| f64::from(self.stops[at] >> shift & 0xff));
            (from + (to - from) * (place - stop as f64)).round() as u8
        };
        format!("#{:02x}{:02x}{:02x}", channel(16), channel(8), channel(0))
    }

    /// Each colour with the shapes that take it.
    pub(super) fn sort<S>(
        &self,
        shapes: impl Iterator<Item = (f64, S)>,
    ) -> impl Iterator<Item = (String, Vec<S>)> {
        let mut shades: Vec<Vec<S>> = (0..SHADES).map(|_| Vec::new()).collect();
        for (value, shape) in shapes {
            shades[((self.ruler.share(value) * SHADES as f64) as usize).min(SHADES - 1)]
                .push(shape);
        }
        shades.into_iter().enumerate().map(|(shade, shapes)| (self.colour(shade), shapes))
    }
}
