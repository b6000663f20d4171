//! A buffer that starts on a cache line, so that no vector load straddles two.

use std::ops::{Deref, DerefMut};

use crate::{Error, Result};

#[derive(Debug)]
pub struct Aligned {
    storage: Vec<f64>,
    start: usize,
}

impl Aligned {
    /// Numbers in a cache line.
    pub const LINE: usize = 8;

    /// `len` numbers: `head`, then zeros.
    pub fn new(head: &[f64], len: usize) -> Result<Self> {
        let mut storage = Vec::<f64>::new();
        storage
            .try_reserve_exact(len.saturating_add(Self::LINE))
            .map_err(|_| Error::OutOfMemory(len))?;
        let start = storage.as_ptr().align_offset(8 * Self::LINE).min(Self::LINE);
        storage.resize(start, 0.0);
        storage.extend_from_slice(head);
        storage.resize(start + len, 0.0);
        Ok(Self { storage, start })
    }
}

impl Deref for Aligned {
    type Target = [f64];

    #[inline]
    fn deref(&self) -> &[f64] {
        &self.storage[self.start..]
    }
}

impl DerefMut for Aligned {
    #[inline]
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.storage[self.start..]
    }
}
