//! The one place where failures become gRPC statuses.

use std::collections::HashMap;
use std::time::Duration;

use tonic::{Code, Status};
use tonic_types::{ErrorDetails, StatusExt};

use crate::analysis::Error;
use crate::jobs::Failure;

/// The domain of the `ErrorInfo` that marks a status as this server's own, not a proxy's.
pub const DOMAIN: &str = "headcount";
pub const REASON_MISSING_UPLOAD: &str = "MISSING_UPLOAD";

const RETRY_DELAY: Duration = Duration::from_secs(1);
/// Statuses travel in HTTP/2 trailers, and clients refuse those past 8 KiB.
const LONGEST_TEXT: usize = 1_200;

fn cut(mut text: String) -> String {
    text.truncate(text.floor_char_boundary(LONGEST_TEXT));
    text
}

impl From<Error> for Status {
    fn from(error: Error) -> Self {
        Failure::from(error).into()
    }
}

impl From<Failure> for Status {
    fn from(failure: Failure) -> Self {
        let message = cut(failure.to_string());
        let mut details = ErrorDetails::new();
        let mut facts = Vec::new();
        let (code, reason) = match failure {
            Failure::Analysis(Error::Invalid(problem)) => {
                if let Some(field) = &problem.field {
                    details.add_bad_request_violation(field, cut(problem.cause.clone()));
                }
                let line = problem.line.map(|line| line.to_string());
                facts.extend([
                    ("field", problem.field),
                    ("file", problem.file),
                    ("line", line),
                    ("value", problem.value),
                ]);
                (Code::InvalidArgument, "INVALID_INPUT")
            }
            Failure::Analysis(Error::PastLimit { limit, allowed, .. }) => {
                facts.extend([("flag", Some(limit.flag().to_owned())), ("limit", Some(allowed.to_string()))]);
                (Code::InvalidArgument, "PAST_LIMIT")
            }
            Failure::Analysis(Error::Unavailable(_)) => (Code::Unavailable, "STORE_UNAVAILABLE"),
            Failure::Analysis(Error::Internal(_)) => (Code::Internal, "INTERNAL"),
            Failure::Analysis(Error::Stopped) | Failure::Cancelled => (Code::Cancelled, "CANCELLED"),
            Failure::QueueFull(_) => (Code::ResourceExhausted, "QUEUE_FULL"),
            Failure::MissingUpload(digest) => {
                facts.push(("digest", Some(digest.to_string())));
                (Code::FailedPrecondition, REASON_MISSING_UPLOAD)
            }
            Failure::UnknownJob(_) => (Code::NotFound, "UNKNOWN_JOB"),
            Failure::Interrupted(_) => (Code::Unavailable, "INTERRUPTED"),
            Failure::FailedEarlier(_) => (Code::FailedPrecondition, "JOB_FAILED"),
        };
        if matches!(code, Code::Unavailable | Code::ResourceExhausted) {
            details.set_retry_info(Some(RETRY_DELAY));
        }
        let facts: HashMap<_, _> =
            facts.into_iter().filter_map(|(key, value)| Some((key.into(), cut(value?)))).collect();
        details.set_error_info(reason, DOMAIN, facts);
        Status::with_error_details(code, message, details)
    }
}
