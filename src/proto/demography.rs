//! What both the service and the report need to make of DemographyHistory's messages.

use super::{LimitBound, PsmcRound};
use crate::demography::psmc::{Parameters, Pattern};

impl LimitBound {
    pub(crate) fn theorem(self) -> &'static str {
        match self {
            Self::Unspecified | Self::Exact => "theorem-1.1",
            Self::Simple => "theorem-1.1-simple",
            Self::Surviving => "theorem-2.4",
        }
    }
}

impl PsmcRound {
    /// `None` if the round does not fit the pattern, or holds a value that no fit gives.
    pub(crate) fn parameters(&self, pattern: &Pattern) -> Option<Parameters> {
        let sound =
            [self.theta, self.rho, self.t_max].iter().chain(&self.sizes).all(|value| (1e-12..1e12).contains(value));
        (sound && self.sizes.len() == pattern.free_sizes()).then(|| Parameters {
            theta: self.theta,
            rho: self.rho,
            t_max: self.t_max,
            sizes: self.sizes.clone(),
        })
    }
}
