//! The crate's error type.

/// Why a call gave no result.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// Bad input. The message names the cause and the mend.
    #[error("{0}")]
    Input(String),
    /// The caller cancelled the work.
    #[error("interrupted")]
    Interrupted,
}

/// A result with this crate's [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

/// Returns early with an [`Error::Input`] built from a format string.
#[macro_export]
macro_rules! refuse {
    ($($message:tt)*) => {
        return Err($crate::Error::Input(format!($($message)*)))
    };
}

/// Whether two names differ only in letter case, or in hyphens for underscores.
pub fn spelt_alike(one: &str, other: &str) -> bool {
    let plain = |byte: u8| {
        if byte == b'-' {
            b'_'
        } else {
            byte.to_ascii_lowercase()
        }
    };
    one.bytes().map(plain).eq(other.bytes().map(plain))
}

/// Finds `name` among the spellings of an option, or lists them in the error.
pub fn choose<T: Copy>(option: &str, name: &str, choices: &[(&str, T)]) -> Result<T> {
    if let Some(&(_, choice)) = choices
        .iter()
        .find(|(spelling, _)| spelt_alike(spelling, name))
    {
        return Ok(choice);
    }
    let spellings: Vec<_> = choices.iter().map(|&(spelling, _)| spelling).collect();
    refuse!(
        "`{option}=` cannot be '{name}'; use one of: {}",
        spellings.join(", ")
    )
}
