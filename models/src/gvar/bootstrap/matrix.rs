//! Matrices whose entries hold one replicate in each lane, and their register-blocked product.

use std::ops::Range;

use pulp::Simd;

use crate::simd::{Cell, Cpu, Vector, vectorised};

/// A view of a matrix. Rows may overlap: those of a matrix of lags are windows on one series.
#[derive(Clone, Copy)]
pub(super) struct Matrix<'a, C> {
    pub cells: &'a [C],
    pub rows: usize,
    pub columns: usize,
    pub row_stride: usize,
    pub column_stride: usize,
}

impl<'a, C: Cell> Matrix<'a, C> {
    /// Rows that follow each other.
    pub(super) fn new(cells: &'a [C], rows: usize, columns: usize) -> Self {
        Self::strided(cells, rows, columns, columns)
    }

    /// Rows that start `row_stride` cells apart.
    pub(super) fn strided(cells: &'a [C], rows: usize, columns: usize, row_stride: usize) -> Self {
        Self { cells, rows, columns, row_stride, column_stride: 1 }
    }

    /// A column of ones.
    pub(super) fn ones(rows: usize) -> Self {
        Self::strided(C::ONE, rows, 1, 0)
    }

    pub(super) fn transposed(self) -> Self {
        let Self { cells, rows, columns, row_stride, column_stride } = self;
        Self {
            cells,
            rows: columns,
            columns: rows,
            row_stride: column_stride,
            column_stride: row_stride,
        }
    }

    pub(super) fn rows(self, range: Range<usize>) -> Self {
        Self { cells: &self.cells[range.start * self.row_stride..], rows: range.len(), ..self }
    }

    pub(super) fn columns(self, range: Range<usize>) -> Self {
        self.transposed().rows(range).transposed()
    }
}

/// A matrix to write to, whose rows start `stride` cells apart.
pub(super) struct Target<'a, C> {
    pub cells: &'a mut [C],
    pub stride: usize,
}

impl<'a, C: Cell> Target<'a, C> {
    pub(super) fn new(cells: &'a mut [C], stride: usize) -> Self {
        Self { cells, stride }
    }

    /// The part below and to the right of an entry.
    pub(super) fn from(&mut self, row: usize, column: usize) -> Target<'_, C> {
        Target::new(&mut self.cells[row * self.stride + column..], self.stride)
    }

    /// Becomes the sum of the products.
    pub(super) fn set(&mut self, products: &[Product<C>]) {
        self.multiply(Base::Nothing, products);
    }

    /// Becomes the sum of the products less `other`, which is laid out as this is.
    pub(super) fn set_less(&mut self, products: &[Product<C>], other: &[C]) {
        self.multiply(Base::Less(other), products);
    }

    pub(super) fn add(&mut self, products: &[Product<C>]) {
        self.multiply(Base::Own(1.0), products);
    }

    pub(super) fn subtract(&mut self, products: &[Product<C>]) {
        self.multiply(Base::Own(-1.0), products);
    }

    fn multiply(&mut self, base: Base<C>, products: &[Product<C>]) {
        let (rows, columns) = (products[0].0.rows, products[0].1.columns);
        debug_assert!(products.iter().all(|(left, right)| {
            (left.rows, left.columns, right.columns, right.column_stride)
                == (rows, right.rows, columns, 1)
        }));
        let (tallest, widest) = largest_tile::<C>(columns);
        for (columns, width) in even_tiles(columns, widest) {
            for (rows, height) in even_tiles(rows, tallest) {
                if !rows.is_empty() && !columns.is_empty() {
                    kernel(height, width)(self, base, products, rows, columns.clone());
                }
            }
        }
    }
}

/// What a sum of products is combined with before it is stored.
#[derive(Clone, Copy)]
enum Base<'a, C> {
    Nothing,
    /// The target's own cells, to which it is added with this sign.
    Own(f64),
    Less(&'a [C]),
}

/// Multiplies every cell by `factor`.
pub(super) fn scale<C: Cell>(cells: &mut [C], factor: f64) {
    if factor != 1.0 {
        vectorised!(|cpu: Cpu<C>| {
            for cell in cells.iter_mut() {
                cpu.store(cell, cpu.load(cell) * factor);
            }
        });
    }
}

/// Two matrices to multiply. The rows of the second are contiguous.
pub(super) type Product<'a, C> = (Matrix<'a, C>, Matrix<'a, C>);

/// The most rows and columns of sums that stay in registers.
fn largest_tile<C: Cell>(columns: usize) -> (usize, usize) {
    match (C::Simd::REGISTER_COUNT >= 32, columns) {
        (true, ..=3) => (6, 3),
        (true, _) => (4, 6),
        (false, _) if columns.is_multiple_of(4) => (3, 4),
        (false, _) => (4, 3),
    }
}

/// Covers `0..length` with the fewest tiles, in two stretches whose tiles differ in size by one.
#[inline]
fn even_tiles(length: usize, largest: usize) -> [(Range<usize>, usize); 2] {
    if length <= largest {
        return [(0..length, length), (0..0, 0)];
    }
    let count = length.div_ceil(largest);
    let (size, longer) = (length / count, length % count);
    let border = longer * (size + 1);
    [(0..border, size + 1), (border..length, size)]
}

type Tiles<C> = fn(&mut Target<C>, Base<C>, &[Product<C>], Range<usize>, Range<usize>);

/// The loop for tiles of a size that [`largest_tile`] allows. No other size is compiled.
fn kernel<C: Cell>(height: usize, width: usize) -> Tiles<C> {
    macro_rules! among {
        ($($height:literal by [$($width:literal),*]),*) => {
            match (height, width) {
                $($(($height, $width) => tiles::<C, $height, $width>,)*)*
                _ => unreachable!("the tile is too large"),
            }
        };
    }
    if const { C::Simd::REGISTER_COUNT >= 32 } {
        among!(
            1 by [1, 2, 3, 4, 5, 6], 2 by [1, 2, 3, 4, 5, 6], 3 by [1, 2, 3, 4, 5, 6],
            4 by [1, 2, 3, 4, 5, 6], 5 by [1, 2, 3], 6 by [1, 2, 3]
        )
    } else {
        among!(1 by [1, 2, 3, 4], 2 by [1, 2, 3, 4], 3 by [1, 2, 3, 4], 4 by [1, 2, 3])
    }
}

fn tiles<C: Cell, const HEIGHT: usize, const WIDTH: usize>(
    target: &mut Target<C>,
    base: Base<C>,
    products: &[Product<C>],
    rows: Range<usize>,
    columns: Range<usize>,
) {
    vectorised!(|cpu: Cpu<C>| {
        let (cells, stride, base) = (&mut *target.cells, target.stride, base);
        for row in (0..rows.len() / HEIGHT).map(|tile| rows.start + tile * HEIGHT) {
            for column in (0..columns.len() / WIDTH).map(|tile| columns.start + tile * WIDTH) {
                let sums = tile::<_, HEIGHT, WIDTH>(cpu, products, row, column);
                let at = |down: usize| (row + down) * stride + column;
                // As a loop this is too long to be unrolled, and the sums would leave the registers.
                macro_rules! store_rows {
                    ($($down:literal)*) => {$(
                        if let Some(sums) = sums.get($down) {
                            store_row(cpu, sums, base, cells, at($down));
                        }
                    )*};
                }
                store_rows!(0 1 2 3 4 5);
            }
        }
    });
}

#[inline(always)]
fn store_row<C: Cell, const WIDTH: usize>(
    cpu: Cpu<C>,
    sums: &[Vector<C::Simd>; WIDTH],
    base: Base<C>,
    cells: &mut [C],
    first: usize,
) {
    let (cells, mut values) = (&mut cells[first..][..WIDTH], *sums);
    match base {
        Base::Nothing => {}
        Base::Own(sign) => {
            for across in 0..WIDTH {
                values[across] = sums[across].mul_add(cpu.splat(sign), cpu.load(&cells[across]));
            }
        }
        Base::Less(other) => {
            let other = &other[first..][..WIDTH];
            for across in 0..WIDTH {
                values[across] = sums[across] - cpu.load(&other[across]);
            }
        }
    }
    for across in 0..WIDTH {
        cpu.store(&mut cells[across], values[across]);
    }
}

#[inline(always)]
fn tile<C: Cell, const HEIGHT: usize, const WIDTH: usize>(
    cpu: Cpu<C>,
    products: &[Product<C>],
    row: usize,
    column: usize,
) -> [[Vector<C::Simd>; WIDTH]; HEIGHT] {
    let mut sums = [[cpu.splat(0.0); WIDTH]; HEIGHT];
    for &(left, right) in products {
        // Rows cut to one length share one bounds check.
        let length = (left.columns - 1) * left.column_stride + 1;
        let mut rows = [left.cells; HEIGHT];
        for (offset, cells) in rows.iter_mut().enumerate() {
            *cells = &cells[(row + offset) * left.row_stride..][..length];
        }
        let (mut at_left, mut at_right) = (0, column);
        while at_left < length {
            // The shorter side of the tile waits in registers while the longer passes by.
            let values = &right.cells[at_right..][..WIDTH];
            for outer in 0..HEIGHT.max(WIDTH) {
                for inner in 0..HEIGHT.min(WIDTH) {
                    let (down, across) =
                        if HEIGHT > WIDTH { (outer, inner) } else { (inner, outer) };
                    let sum = &mut sums[down][across];
                    *sum = cpu.load(&rows[down][at_left]).mul_add(cpu.load(&values[across]), *sum);
                }
            }
            at_left += left.column_stride;
            at_right += right.row_stride;
        }
    }
    sums
}

/// Calls `function::<_, W>`, where W is `width` if that is small enough to unroll, and otherwise 1.
macro_rules! unrolled {
    ($width:expr, $function:ident $arguments:tt) => {
        match $width {
            2 => $function::<_, 2> $arguments,
            3 => $function::<_, 3> $arguments,
            4 => $function::<_, 4> $arguments,
            5 => $function::<_, 5> $arguments,
            6 => $function::<_, 6> $arguments,
            _ => $function::<_, 1> $arguments,
        }
    };
}
pub(super) use unrolled;
