//! Parsing delimited text.
