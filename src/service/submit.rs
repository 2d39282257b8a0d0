//! The road that every analysis takes from its request to its stream of events.

use futures_util::StreamExt;
use futures_util::stream::BoxStream;
use prost::{Message, Name};
use prost_reflect::{DynamicMessage, ReflectMessage, Value};
use tonic::{Request, Response, Status};

use super::{Job, Service};
use crate::analysis::{Error, Limit, Limits, Result};
use crate::jobs::{Digest, Events, Failure, Hasher, Lane, Submission};
use crate::proto::reflect::{self, internal};
use crate::proto::{self, file};

const DEFAULT_SEED: u64 = 1;
const DEFAULT_LEVEL: f64 = 0.95;

pub type EventStream<E> = BoxStream<'static, std::result::Result<E, Status>>;

/// A checked request.
pub trait Analysis: Sized + Send + 'static {
    /// Its field 1 is `options`. No other call may take the same message.
    type Request: Name + Default + 'static;
    /// Begins with the fields of [`proto::Outline`]. Its provenance is filled in afterwards.
    type Output: Name;

    /// Checks all that can be checked quickly and without reading a file. No number is NaN.
    fn check(request: Self::Request, limits: &Limits) -> Result<Self>;

    /// `input_bytes` is the size of all the request's files as they were sent.
    fn lane(&self, input_bytes: u64) -> Lane;

    /// Runs on the job's own rayon pool.
    fn run(self, job: &Job) -> Result<Self::Output>;
}

/// Checks a shard, and gives its index from 0 and the count. No shard is the whole: `(0, 1)`.
pub fn shard(shard: Option<proto::Shard>) -> Result<(u32, u32)> {
    match shard {
        None => Ok((0, 1)),
        Some(proto::Shard { index, count }) if (1..=count).contains(&index) && count <= 10_000 => {
            Ok((index - 1, count))
        }
        Some(proto::Shard { index, count }) => {
            Err(Error::invalid("there is no such shard", "Give i/n, with i from 1 to n and n at most 10,000.")
                .with_value(format!("{index}/{count}"))
                .in_field("shard"))
        }
    }
}

/// What decides a job's numbers, and what does not.
struct Identity {
    id: Digest,
    options: proto::Options,
    /// Each by its digest, however it was sent.
    files: Vec<proto::File>,
    uploads: Vec<Digest>,
    inline_bytes: u64,
}

fn refuse_nan(field: &str, value: &Value) -> Result<()> {
    if value.as_f64().is_some_and(f64::is_nan) || value.as_f32().is_some_and(f32::is_nan) {
        return Err(Error::invalid(format!("{field} is not a number"), "Give a number.").in_field(field));
    }
    Ok(())
}

fn take_options(request: &mut DynamicMessage) -> Result<proto::Options> {
    let mut options: proto::Options = match request.take_field_by_number(1) {
        Some(Value::Message(options)) => options.transcode_to().map_err(internal)?,
        _ => proto::Options::default(),
    };
    options.seed.get_or_insert(DEFAULT_SEED);
    let level = *options.level.get_or_insert(DEFAULT_LEVEL);
    if !(0.5..=0.999).contains(&level) {
        let error = Error::invalid("the level of the intervals is out of range", "Give --level from 0.5 to 0.999.");
        return Err(error.with_value(level).in_field("options.level"));
    }
    Ok(options)
}

fn identify<R: Name + Default>(request: &R, limits: &Limits) -> Result<Identity> {
    let mut canonical = reflect::dynamic(request)?;
    let options = take_options(&mut canonical)?;
    let (mut files, mut uploads, mut inline_bytes) = (Vec::new(), Vec::new(), 0);
    reflect::walk(&mut canonical, &mut |field, value| {
        refuse_nan(field, value)?;
        if let Value::Message(message) = value {
            match message.descriptor().name() {
                // A shard's result inside a request names files that this job does not read.
                proto::Provenance::NAME => message.clear_field_by_name("inputs"),
                proto::File::NAME => {
                    let mut file: proto::File = message.transcode_to().map_err(internal)?;
                    let digest = match &file.source {
                        Some(file::Source::Digest(text)) => {
                            *uploads.push_mut(text.parse().map_err(|error: Error| error.in_field(field))?)
                        }
                        Some(file::Source::Content(content)) => {
                            limits.check(Limit::UploadBytes, content.len() as u64)?;
                            inline_bytes += content.len() as u64;
                            Digest::of(content)
                        }
                        None => {
                            let cure = "Give its content, or the digest of an upload.";
                            return Err(Error::invalid("a file has no bytes", cure).in_field(field));
                        }
                    };
                    file.source = Some(file::Source::Digest(digest.to_string()));
                    *message = reflect::dynamic(&file)?;
                    files.push(file);
                }
                _ => {}
            }
        }
        Ok(())
    })?;
    // The generated type, unlike the dynamic one, encodes maps in a fixed order.
    let canonical: R = canonical.transcode_to().map_err(internal)?;
    let mut id = Hasher::default();
    id.update(format!("{} {} {} {}\n", proto::BUILD_ID, R::NAME, options.seed(), options.level()).as_bytes());
    id.update(&canonical.encode_to_vec());
    Ok(Identity { id: id.digest(), options, files, uploads, inline_bytes })
}

/// Encodes a result with its provenance, refusing one that holds a NaN.
fn seal<O: Name>(output: &O, provenance: proto::Provenance) -> Result<Vec<u8>> {
    let mut message = reflect::dynamic(output)?;
    reflect::walk(&mut message, &mut |field, value| refuse_nan(field, value))
        .map_err(|error| Error::Internal(format!("a result was withheld, and should be reported as a bug: {error}")))?;
    // Concatenated messages decode as their merge.
    let mut encoded = output.encode_to_vec();
    encoded.extend(proto::Outline { provenance: Some(provenance), ..Default::default() }.encode_to_vec());
    Ok(encoded)
}

/// Every analysis's event has the wire format of `RawEvent`.
pub(super) fn typed<E: Message + Default>(events: Events) -> Response<EventStream<E>> {
    let convert = |event: std::result::Result<_, Failure>| {
        let encoded = proto::RawEvent { event: Some(event?) }.encode_to_vec();
        Ok(E::decode(&*encoded).map_err(internal)?)
    };
    Response::new(events.map(convert).boxed())
}

impl Service {
    /// The whole of an analysis's gRPC method.
    pub(super) async fn analyse<A: Analysis, E: Message + Default>(
        &self,
        request: Request<A::Request>,
    ) -> std::result::Result<Response<EventStream<E>>, Status> {
        let engine = &self.engine;
        let (request, limits) = (request.into_inner(), engine.config.limits);
        let checked = tokio::task::spawn_blocking(move || {
            Ok::<_, Error>((identify(&request, &limits)?, A::check(request, &limits)?))
        });
        let (Identity { id, options, files, uploads, inline_bytes }, analysis) = checked.await.map_err(internal)??;
        if !options.fresh
            && let Some(events) = engine.stored(id).await?
        {
            return Ok(typed(events));
        }
        let mut input_bytes = inline_bytes;
        for &digest in &uploads {
            let size = engine.store.use_upload(digest).await?.ok_or(Failure::MissingUpload(digest))?;
            limits.check(Limit::UploadBytes, size)?;
            input_bytes += size;
        }
        let method = reflect::short_name(&reflect::method_taking(&reflect::descriptor::<A::Request>()?)?);
        let input_names = files.iter().take(20).map(|file| file.name.clone()).collect();
        let provenance = proto::Provenance {
            version: env!("CARGO_PKG_VERSION").to_owned(),
            build: proto::BUILD_ID.to_owned(),
            job_id: id.to_string(),
            method: method.clone(),
            seed: options.seed(),
            level: options.level(),
            settings: Default::default(),
            inputs: files,
        };
        let submission = Submission {
            id,
            method,
            lane: analysis.lane(input_bytes),
            options,
            input_names,
            uploads,
            compute: Box::new(move |handle, inputs| {
                let job = Job::new(handle, inputs, provenance, limits, input_bytes);
                let output = analysis.run(&job)?;
                seal(&output, job.into_provenance())
            }),
        };
        Ok(typed(engine.submit(submission).await?))
    }
}
