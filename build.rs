//! Compiles the protos without `protoc`, and gives the build an identity.

use std::error::Error;
use std::path::{Path, PathBuf};
use std::{env, fs, io};

use prost::Message;

fn main() -> Result<(), Box<dyn Error>> {
    let mut protos = files_under(Path::new("proto"))?;
    protos.retain(|path| path.extension().is_some_and(|extension| extension == "proto"));
    let mut compiler = protox::Compiler::new(["proto"])?;
    compiler.include_imports(true).include_source_info(true);
    compiler.open_files(&protos)?;
    let descriptors = compiler.file_descriptor_set();
    let out = PathBuf::from(env::var("OUT_DIR")?);
    fs::write(out.join("descriptors.bin"), descriptors.encode_to_vec())?;
    let mut config = tonic_prost_build::Config::new();
    config.enable_type_names();
    tonic_prost_build::configure()
        .bytes(".headcount.v1.File.content")
        .bytes(".headcount.v1.UploadRequest.chunk")
        .bytes(".headcount.v1.RawEvent.result")
        .btree_map(".")
        .compile_fds_with_config(descriptors, config)?;

    // Job ids include this digest, so a mended bug never serves a stale result.
    let mut identity = blake3::Hasher::new();
    let lock = Some(PathBuf::from("Cargo.lock")).filter(|path| path.exists());
    for path in files_under(Path::new("src"))?.iter().chain(&protos).chain(&lock) {
        identity.update(&fs::read(path)?);
    }
    fs::write(out.join("build_id"), &identity.finalize().to_hex()[..16])?;
    for watched in ["proto", "src", "Cargo.lock"] {
        println!("cargo::rerun-if-changed={watched}");
    }
    Ok(())
}

fn files_under(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        if path.is_dir() {
            files.extend(files_under(&path)?);
        } else {
            files.push(path);
        }
    }
    files.sort();
    Ok(files)
}
