//! The kernel that jumps from mark to mark, with a chain's states across the lanes.
//!
//! In the basis of [`Diagonal`] a run of homozygous bins is one product by powers of the
//! eigenvalues, whatever its length. A mark costs three small matrix products: forwards, backwards
//! and for the gradient. Only marks are stored, so a long stretch stays in the cache.

use std::borrow::Borrow;
use std::marker::PhantomData;

use pulp::{Arch, Simd, WithSimd};

use super::eigen::{Diagonal, Slopes};
use super::real::{Real, Row};
use super::{Chain, Events, Score};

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

impl<T: Real, const N: usize> WithSimd for Pass<'_, T, N> {
    type Output = Slopes;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Slopes {
        let diagonal = self.diagonal;
        let (states, mut slopes) = (diagonal.values.len(), diagonal.no_slopes());
        let powers = Powers::<T, N>::new(diagonal);
        let edge = Row::<T, N>::of(diagonal.edge.iter().copied());
        let mut matrices = vec![Row::<T, N>::zero(); diagonal.symbols.len() * N];
        for (rows, matrix) in matrices.chunks_exact_mut(N).zip(&diagonal.symbols) {
            rows.iter_mut().zip(matrix.column_iter()).for_each(|(row, column)| *row = Row::of(column.iter().copied()));
        }
        let longest = self.stretches.iter().map(|events| events.len()).max().unwrap_or(0);
        let (mut before, mut after) = (vec![Row::<T, N>::zero(); longest], vec![Row::<T, N>::zero(); longest]);
        let mut scales = vec![T::default(); longest];

        for events in self.stretches {
            // Forwards. The first coordinate is a positive projection, so it serves as the norm;
            // taking it from the mark before keeps the division off the critical path.
            let (mut ahead, mut norm, mut product, mut distances) = (edge, T::of(1.0), 1.0, 0u64);
            for ((&(symbol, distance), before), scale) in events.marks.iter().zip(&mut before).zip(&mut scales) {
                *scale = T::of(1.0) / norm;
                product *= (*scale).into();
                if !(1e-100..1e100).contains(&f64::abs(product)) {
                    slopes.log_likelihood -= std::mem::replace(&mut product, 1.0).abs().ln();
                }
                *before = ahead.times(simd, &powers.at(simd, distance).scaled(simd, *scale));
                norm = before.0[0];
                ahead = apply(simd, &matrices[usize::from(symbol) * N..], before);
                distances = distances.wrapping_add(distance.into());
            }
            let total: f64 = ahead.0.iter().zip(&edge.0).map(|(&a, &b)| a.into() * b.into()).sum();
            slopes.log_likelihood += (total / product).abs().ln() + distances as f64 * diagonal.values[0].ln();

            // Backwards, with the same scales, so that every product of the two directions is 1.
            let mut behind = edge.scaled(simd, T::of(1.0) / T::of(total));
            let stored = before.iter().zip(&mut after).zip(&scales);
            let mut by_values = Row::<T, N>::zero();
            for (&(symbol, distance), ((before, after), &scale)) in events.marks.iter().zip(stored).rev() {
                *after = behind;
                let through = apply(simd, &matrices[usize::from(symbol) * N..], after);
                by_values.add_scaled(simd, T::of(distance.into()), &through.times(simd, before));
                behind = through.times(simd, &powers.at(simd, distance).scaled(simd, scale));
            }
            for state in 0..states {
                slopes.values[state] += by_values.0[state].into();
                slopes.edge[state] += behind.0[state].into() + ahead.0[state].into() / total;
            }

            // The gradient by each symbol's matrix, a tile of rows at a time, held in registers.
            let tile = const { ways::<S, T, N>(S::REGISTER_COUNT / 2, 16) };
            for (places, slope) in
                events.places.iter().zip(&mut slopes.symbols).filter(|(places, _)| !places.is_empty())
            {
                for first in (0..states).step_by(tile) {
                    let mut sums = [Row::<T, N>::zero(); 16];
                    for &place in places {
                        let (factors, row) = (&before[place as usize].0[first..][..tile], after[place as usize]);
                        for way in 0..tile {
                            sums[way].add_scaled(simd, factors[way], &row);
                        }
                    }
                    let finished = sums;
                    for (column, sum) in
                        slope.as_mut_slice().chunks_exact_mut(states).skip(first).zip(&finished[..tile])
                    {
                        column.iter_mut().zip(&sum.0).for_each(|(entry, &term)| *entry += term.into());
                    }
                }
            }
        }
        slopes
    }
}
