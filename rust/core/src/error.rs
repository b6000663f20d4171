//! Every way in which a kernel can fail.

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The caller broke the kernel's interface: a malformed graph, or sizes that disagree.
    #[error("{0}")]
    Invalid(String),
    #[error("cannot allocate {0} numbers")]
    OutOfMemory(usize),
    /// A program took a path on which the traced function raised.
    #[error("the traced function raises at {input:?}")]
    RaisingPath { input: Vec<f64>, element: u64 },
    /// The user's own error, kept whole so that it can pass through.
    #[error(transparent)]
    Callback(Box<dyn std::error::Error + Send + Sync>),
    #[error("stopped on request")]
    Stopped,
}

impl Error {
    /// Fails with `message` unless `holds`.
    pub fn require(holds: bool, message: &str) -> Result<()> {
        if holds { Ok(()) } else { Err(Self::Invalid(message.to_owned())) }
    }
}
