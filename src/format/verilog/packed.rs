//! Large modules are packed once they are linked. They are needed again only if the design is linked again.

use std::io::{BufWriter, Read};

use flate2::Compression;
use flate2::read::DeflateDecoder;
use flate2::write::DeflateEncoder;

use super::Modules;
use crate::base::{Diagnostic, Result};

/// Fewer take too little memory to be worth the time.
const FEWEST_INSTANCES: usize = if cfg!(test) { 0 } else { 300_000 };

impl Modules {
    /// The same modules in a fraction of the memory, if they are large enough for that to matter.
    pub fn packed(&self) -> Option<Self> {
        self.by_name.values().flat_map(|module| module.instances.values()).nth(FEWEST_INSTANCES)?;
        let out = BufWriter::with_capacity(1 << 16, DeflateEncoder::new(Vec::new(), Compression::fast()));
        let mut packed = postcard::to_io(&self.by_name, out).ok()?.into_inner().ok()?.finish().ok()?;
        packed.shrink_to_fit();
        Some(Self { packed, ..Self::default() })
    }

    pub fn unpack(&mut self) -> Result<()> {
        if !self.packed.is_empty() {
            let failure = || Diagnostic::error("out of memory while unpacking the modules");
            let mut bytes = Vec::new();
            DeflateDecoder::new(self.packed.as_slice()).read_to_end(&mut bytes).map_err(|_| failure())?;
            *self = Self { by_name: postcard::from_bytes(&bytes).map_err(|_| failure())?, packed: Vec::new() };
        }
        Ok(())
    }
}

/// Names as a list of strings, which packs far better than their offsets do.
pub(super) mod as_strings {
    use serde::{Deserialize, Deserializer, Serializer};

    use crate::base::{Id, Names};

    pub fn serialize<I: Id, S: Serializer>(names: &Names<I>, out: S) -> Result<S::Ok, S::Error> {
        out.collect_seq((0..names.count()).map(|at| names.get(I::new(at))))
    }

    pub fn deserialize<'a, I: Id, D: Deserializer<'a>>(input: D) -> Result<Names<I>, D::Error> {
        let mut names = Names::default();
        Vec::<&str>::deserialize(input)?.into_iter().for_each(|name| _ = names.push(name));
        Ok(names)
    }
}
