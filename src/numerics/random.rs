//! Seeded random streams, numbered by unit of work so that threads cannot change the numbers.

use rand::SeedableRng;

/// The generator behind every random number; unlike `StdRng` it is the same on every platform.
pub type Stream = rand_chacha::ChaCha8Rng;

/// Stream number `unit` of those that `seed` gives for `purpose`.
///
/// ```
/// use headcount::numerics::random::stream;
/// use rand::Rng;
///
/// assert_eq!(stream(1, "bootstrap", 7).next_u64(), stream(1, "bootstrap", 7).next_u64());
/// assert_ne!(stream(1, "bootstrap", 7).next_u64(), stream(1, "bootstrap", 8).next_u64());
/// ```
pub fn stream(seed: u64, purpose: &str, unit: u64) -> Stream {
    let key = blake3::Hasher::new().update(&seed.to_le_bytes()).update(purpose.as_bytes()).finalize();
    let mut stream = Stream::from_seed(key.into());
    stream.set_stream(unit);
    stream
}
