//! Enumerations in requests.

use crate::analysis::{Error, Result};

/// A value of an enumeration; one from a later version is refused, and not taken for the default.
pub(super) fn known<E: TryFrom<i32>>(number: i32, field: &str) -> Result<E> {
    let unknown = |_| Error::invalid(format!("this {field} is not known"), "Choose one that this version lists.");
    E::try_from(number).map_err(|error| unknown(error).in_field(field).with_value(number))
}
