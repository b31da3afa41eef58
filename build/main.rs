//! Generates the FIX tables from `dictionaries/` and the gRPC code from `proto/`.

mod dictionaries;

use std::{env, error::Error, fs, path::PathBuf};

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=dictionaries");
    println!("cargo::rerun-if-changed=proto");
    let out = PathBuf::from(env::var("OUT_DIR")?);
    let generated = dictionaries::generate()?;
    fs::write(out.join("tags.rs"), generated.tags)?;
    fs::write(out.join("tables.rs"), generated.tables)?;
    tonic_prost_build::configure().compile_fds(protox::compile(["backend.proto"], ["proto"])?)?;
    Ok(())
}
