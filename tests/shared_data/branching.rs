//! The three examples of González, Gutiérrez and Martínez, from their files.

use crate::support::{Run, run, shared};

fn fit(example: u32) -> Run {
    run(["branching", &shared(&format!("data/branching/example{example}.csv"))]).succeeded()
}

fn mean_squared_error(fit: &Run, truth: [f64; 4]) -> f64 {
    let means = ["m_R", "m_r", "alpha", "beta"].map(|quantity| fit.estimate("exact", quantity)[0]);
    means.iter().zip(truth).map(|(mean, truth)| (mean - truth).powi(2)).sum::<f64>() / 4.0
}

#[test]
fn the_default_finds_the_sterile_mutant() {
    assert!((fit(1).estimate("exact", "p_m_r_zero")[0] - 0.847).abs() < 0.005);
}

#[test]
fn the_default_beats_the_authors_best_errors() {
    assert!(mean_squared_error(&fit(2), [2.4, 2.28, 0.45, 0.05]) < 0.1014 / 4.0);
    let third = fit(3);
    assert!(mean_squared_error(&third, [3.2, 4.0, 0.46, 0.005]) < 0.0781);
    assert!(third.estimate("exact", "beta")[2] < 0.02 && third.warned("gap_large_count"));
}
