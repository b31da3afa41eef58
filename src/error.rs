//! The one error of the public interface.

pub fn read_file(path: &std::path::Path) -> anyhow::Result<Vec<u8>> {
    anyhow::Context::with_context(std::fs::read(path), || format!("cannot read {}", path.display()))
}

/// Why something could not be done. It displays the whole chain of causes, in words meant for an operator.
pub struct Error(anyhow::Error);

impl std::fmt::Display for Error {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "{:#}", self.0)
    }
}

impl std::fmt::Debug for Error {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        std::fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Error {}

#[doc(hidden)]
impl From<anyhow::Error> for Error {
    fn from(error: anyhow::Error) -> Self {
        Self(error)
    }
}
