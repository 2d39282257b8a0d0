//! The kernel that jumps from mark to mark, with a chain's states across the lanes.
//!
//! In the basis of [`Diagonal`] a run of homozygous bins is one product by powers of the
//! eigenvalues, whatever its length. A mark costs three small matrix products: forwards, backwards
//! and for the gradient. A long stretch is done in blocks that stay in the cache: the forward
//! pass keeps only the start of each, and the backward pass computes it again.

use std::borrow::Borrow;
use std::marker::PhantomData;

use nalgebra::DMatrix;
use pulp::{Arch, Simd, WithSimd};

use super::eigen::{Diagonal, Slopes};
use super::real::{Real, Row};
use super::{Chain, Events, Score};

/// A block's vectors, forwards and backwards, fill a part of the second-level cache.
const BLOCK_BYTES: usize = 256 << 10;

/// In single precision, unless that loses the answer, as it can for a history far from the data's.
pub fn score_quickly(chain: &Chain, stretches: &[impl Borrow<Events>]) -> Score {
    let stretches: Vec<&Events> = stretches.iter().map(Borrow::borrow).collect();
    let quick = score_in::<f32>(Arch::new(), chain, &stretches);
    if quick.is_finite() { quick } else { score_in::<f64>(Arch::new(), chain, &stretches) }
}

/// In double precision.
pub fn score_exactly(chain: &Chain, stretches: &[impl Borrow<Events>]) -> Score {
    score_in::<f64>(Arch::new(), chain, &stretches.iter().map(Borrow::borrow).collect::<Vec<_>>())
}

pub(super) fn score_in<T: Real>(arch: Arch, chain: &Chain, stretches: &[&Events]) -> Score {
    let diagonal = &Diagonal::new(chain, stretches.iter().map(|events| events.places.len()).max().unwrap_or(0));
    let precision = PhantomData::<T>;
    let slopes = match chain.states() {
        ..=16 => arch.dispatch(Pass::<T, 16> { diagonal, stretches, precision }),
        17..=32 => arch.dispatch(Pass::<T, 32> { diagonal, stretches, precision }),
        33..=64 => arch.dispatch(Pass::<T, 64> { diagonal, stretches, precision }),
        _ => arch.dispatch(Pass::<T, { super::MOST_STATES }> { diagonal, stretches, precision }),
    };
    diagonal.score(slopes).conditioned(chain, stretches.iter().copied())
}

struct Pass<'a, T, const N: usize> {
    diagonal: &'a Diagonal<'a>,
    stretches: &'a [&'a Events],
    precision: PhantomData<T>,
}

/// Powers of the eigenvalues over the largest: `near[d % 64] * far[d / 64]` for a distance `d`.
struct Powers<T, const N: usize> {
    near: Vec<Row<T, N>>,
    far: Vec<Row<T, N>>,
}

impl<T: Real, const N: usize> Powers<T, N> {
    fn new(diagonal: &Diagonal) -> Self {
        let mut base = &diagonal.values / diagonal.values[0];
        let mut table = || {
            let mut power = base.map(|_| 1.0);
            let mut next = |_| {
                let row = Row::of(power.iter().copied());
                power.zip_apply(&base, |power, base| *power = f64::of(*power * base));
                row
            };
            let rows = (0..64).map(&mut next).collect();
            base = power;
            rows
        };
        Self { near: table(), far: table() }
    }

    #[inline(always)]
    fn at<S: Simd>(&self, simd: S, distance: u16) -> Row<T, N> {
        self.near[usize::from(distance & 63)].times(simd, &self.far[usize::from(distance >> 6)])
    }
}

/// A symmetric matrix times a vector, in as many partial sums as hide the latency of an addition.
#[inline(always)]
fn apply<S: Simd, T: Real, const N: usize>(simd: S, matrix: &[Row<T, N>], vector: &Row<T, N>) -> Row<T, N> {
    let mut sums = [Row::<T, N>::zero(); 4];
    let ways = const { ways::<S, T, N>(8, 4) };
    for (rows, factors) in matrix[..N].chunks_exact(4).zip(vector.0.chunks_exact(4)) {
        for way in 0..4 {
            sums[way % ways].add_scaled(simd, factors[way], &rows[way]);
        }
    }
    match ways {
        1 => sums[0],
        2 => sums[0].plus(simd, &sums[1]),
        _ => sums[0].plus(simd, &sums[1]).plus(simd, &sums[2].plus(simd, &sums[3])),
    }
}

/// How many rows fit in this many vector registers: a power of two, up to `most`.
const fn ways<S: Simd, T: Real, const N: usize>(registers: usize, most: usize) -> usize {
    let rows = registers * size_of::<T::Vector<S>>() / size_of::<Row<T, N>>();
    if rows < 1 {
        1
    } else if rows > most {
        most
    } else {
        rows
    }
}

/// The forward vector on its way to a mark.
#[derive(Clone, Copy)]
struct Front<T, const N: usize> {
    ahead: Row<T, N>,
    /// The first coordinate is a positive projection, so it serves as the norm. Taking it from the
    /// mark before keeps the division off the critical path.
    norm: T,
}

/// A chain in the kernel's precision, and the vectors on either side of each mark of one block.
struct Block<T, const N: usize> {
    powers: Powers<T, N>,
    /// `N` rows for each symbol.
    matrices: Vec<Row<T, N>>,
    before: Vec<Row<T, N>>,
    after: Vec<Row<T, N>>,
    scales: Vec<T>,
}

impl<T: Real, const N: usize> Block<T, N> {
    const MARKS: usize = BLOCK_BYTES / (2 * size_of::<Row<T, N>>());

    fn new(diagonal: &Diagonal, longest: usize) -> Self {
        let mut matrices = vec![Row::zero(); diagonal.symbols.len() * N];
        for (rows, matrix) in matrices.chunks_exact_mut(N).zip(&diagonal.symbols) {
            rows.iter_mut().zip(matrix.column_iter()).for_each(|(row, column)| *row = Row::of(column.iter().copied()));
        }
        let rows = vec![Row::zero(); longest.min(Self::MARKS)];
        Self {
            powers: Powers::new(diagonal),
            matrices,
            scales: vec![T::default(); rows.len()],
            before: rows.clone(),
            after: rows,
        }
    }

    #[inline(always)]
    fn forward<S: Simd>(&mut self, simd: S, marks: &[(u8, u16)], start: Front<T, N>) -> Front<T, N> {
        let Front { mut ahead, mut norm } = start;
        for ((&(symbol, distance), before), scale) in marks.iter().zip(&mut self.before).zip(&mut self.scales) {
            *scale = T::of(1.0) / norm;
            *before = ahead.times(simd, &self.powers.at(simd, distance).scaled(simd, *scale));
            norm = before.0[0];
            ahead = apply(simd, &self.matrices[usize::from(symbol) * N..], before);
        }
        Front { ahead, norm }
    }

    /// The logarithm of all that the forward pass multiplied these marks by.
    fn log_scale(&self, marks: usize) -> f64 {
        let product = |scales: &[T]| scales.iter().map(|&scale| scale.into()).product::<f64>();
        self.scales[..marks].chunks(8).map(|scales| product(scales).abs().ln()).sum()
    }

    /// With the forward pass's scales, so that every product of the two directions is 1.
    #[inline(always)]
    fn backward<S: Simd>(
        &mut self,
        simd: S,
        marks: &[(u8, u16)],
        mut behind: Row<T, N>,
        slopes: &mut Slopes,
    ) -> Row<T, N> {
        let stored = self.before.iter().zip(&mut self.after).zip(&self.scales);
        let mut by_values = Row::<T, N>::zero();
        for (&(symbol, distance), ((before, after), &scale)) in marks.iter().zip(stored).rev() {
            *after = behind;
            let through = apply(simd, &self.matrices[usize::from(symbol) * N..], after);
            by_values.add_scaled(simd, T::of(distance.into()), &through.times(simd, before));
            behind = through.times(simd, &self.powers.at(simd, distance).scaled(simd, scale));
        }
        slopes.values.iter_mut().zip(by_values.0).for_each(|(sum, term)| *sum += term.into());
        behind
    }

    /// Adds the gradient by one symbol's matrix, a tile of rows at a time, held in registers.
    #[inline(always)]
    fn add_slope<S: Simd>(&self, simd: S, places: &[u32], slope: &mut DMatrix<f64>) {
        let (states, tile) = (slope.nrows(), const { ways::<S, T, N>(S::REGISTER_COUNT / 2, 16) });
        for first in (0..states).step_by(tile) {
            let mut sums = [Row::<T, N>::zero(); 16];
            for place in places.iter().map(|&place| place as usize % Self::MARKS) {
                let (factors, row) = (&self.before[place].0[first..][..tile], self.after[place]);
                for way in 0..tile {
                    sums[way].add_scaled(simd, factors[way], &row);
                }
            }
            // Copied, so that only the copy need live in memory.
            let finished = sums;
            for (column, sum) in slope.as_mut_slice().chunks_exact_mut(states).skip(first).zip(&finished[..tile]) {
                column.iter_mut().zip(&sum.0).for_each(|(entry, &term)| *entry += term.into());
            }
        }
    }
}

impl<T: Real, const N: usize> WithSimd for Pass<'_, T, N> {
    type Output = Slopes;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Slopes {
        let (diagonal, size) = (self.diagonal, Block::<T, N>::MARKS);
        let mut block = Block::new(diagonal, self.stretches.iter().map(|events| events.len()).max().unwrap_or(0));
        let (edge, mut slopes, mut starts) =
            (Row::<T, N>::of(diagonal.edge.iter().copied()), diagonal.no_slopes(), Vec::new());
        for events in self.stretches {
            let mut front = Front { ahead: edge, norm: T::of(1.0) };
            for marks in events.marks.chunks(size) {
                starts.push(front);
                front = block.forward(simd, marks, front);
                slopes.log_likelihood -= block.log_scale(marks.len());
            }
            let total: f64 = front.ahead.0.iter().zip(&edge.0).map(|(&a, &b)| a.into() * b.into()).sum();
            let distances: f64 = events.marks.iter().map(|mark| u64::from(mark.1)).fold(0, u64::wrapping_add) as f64;
            slopes.log_likelihood += total.abs().ln() + distances * diagonal.values[0].ln();

            let mut behind = edge.scaled(simd, T::of(1.0) / T::of(total));
            for (index, (marks, start)) in events.marks.chunks(size).zip(starts.drain(..)).enumerate().rev() {
                if (index + 1) * size < events.len() {
                    block.forward(simd, marks, start);
                }
                behind = block.backward(simd, marks, behind, &mut slopes);
                for (places, slope) in events.places.iter().zip(&mut slopes.symbols) {
                    let [from, to] =
                        [index, index + 1].map(|edge| places.partition_point(|&place| (place as usize) < edge * size));
                    if from < to {
                        block.add_slope(simd, &places[from..to], slope);
                    }
                }
            }
            for (state, slope) in slopes.edge.iter_mut().enumerate() {
                *slope += behind.0[state].into() + front.ahead.0[state].into() / total;
            }
        }
        slopes
    }
}
