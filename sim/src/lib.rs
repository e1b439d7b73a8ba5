//! The scenario language of Legwork.
