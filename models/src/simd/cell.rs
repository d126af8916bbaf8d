//! Storage that is exactly one register wide, for work whose lanes never meet.
//!
//! Under AVX2 a loop over [`Lanes`](super::Lanes) uses half of each cache line that it fetches. One
//! over cells uses all of it, at the price of code that is generic over the cell.

use pulp::Simd;

use super::Vector;

/// One number for each of [`Self::LANES`] independent problems.
pub(crate) trait Cell: Copy + 'static {
    type Simd: Simd;
    const LANES: usize = Self::Simd::F64_LANES;
    const ZERO: Self;
    const ONE: &[Self];

    /// Panics on a CPU without the cell's instruction set.
    fn simd() -> Self::Simd;
    fn lanes(&self) -> &[f64];
    fn lanes_mut(&mut self) -> &mut [f64];

    fn splat(value: f64) -> Self {
        Self::ZERO.map(|_| value)
    }

    fn map(mut self, change: impl Fn(f64) -> f64) -> Self {
        self.lanes_mut().iter_mut().for_each(|lane| *lane = change(*lane));
        self
    }
}

macro_rules! cell {
    ($name:ident, $simd:ty, $found:expr, $bytes:literal) => {
        #[derive(Clone, Copy)]
        #[repr(C, align($bytes))]
        pub(crate) struct $name(pub(crate) [f64; $bytes / 8]);

        impl Cell for $name {
            type Simd = $simd;
            const ZERO: Self = Self([0.0; _]);
            const ONE: &[Self] = &[Self([1.0; _])];

            #[inline(always)]
            fn simd() -> $simd {
                $found.expect("the cell was chosen for this CPU")
            }

            #[inline(always)]
            fn lanes(&self) -> &[f64] {
                &self.0
            }

            #[inline(always)]
            fn lanes_mut(&mut self) -> &mut [f64] {
                &mut self.0
            }
        }
    };
}

#[cfg(target_arch = "x86_64")]
cell!(Avx512Cell, pulp::x86::V4, pulp::x86::V4::try_new(), 64);
#[cfg(target_arch = "x86_64")]
cell!(Avx2Cell, pulp::x86::V3, pulp::x86::V3::try_new(), 32);
#[cfg(target_arch = "aarch64")]
cell!(NeonCell, pulp::aarch64::Neon, pulp::aarch64::Neon::try_new(), 16);
cell!(ScalarCell, pulp::Scalar, Some(pulp::Scalar), 8);

/// Moves cells to and from registers.
#[derive(Clone, Copy)]
pub(crate) struct Cpu<C: Cell>(pub(crate) C::Simd);

impl<C: Cell> Cpu<C> {
    /// Asking for no more than `FnOnce` leaves `work` without a wrapper, which might not be inlined.
    #[inline(always)]
    pub(crate) fn run<R>(self, work: impl FnOnce() -> R) -> R {
        self.0.vectorize(work)
    }

    #[inline(always)]
    pub(crate) fn splat(self, value: f64) -> Vector<C::Simd> {
        Vector::splat(self.0, value)
    }

    #[inline(always)]
    pub(crate) fn load(self, from: &C) -> Vector<C::Simd> {
        Vector::new(self.0, bytemuck::cast_slice(from.lanes())[0])
    }

    #[inline(always)]
    pub(crate) fn store(self, to: &mut C, value: Vector<C::Simd>) {
        bytemuck::cast_slice_mut(to.lanes_mut())[0] = value.register();
    }
}

/// Runs the body, compiled for the instruction set of a [`Cell`].
///
/// Whatever the body calls with a [`Vector`] must be `#[inline(always)]`, or it loses that set.
macro_rules! vectorised {
    (|$cpu:ident: Cpu<$cell:ty>| $body:expr) => {{
        let $cpu = $crate::simd::Cpu::<$cell>(<$cell>::simd());
        $cpu.run(
            #[inline(always)]
            || $body,
        )
    }};
}
pub(crate) use vectorised;
