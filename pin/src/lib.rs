//! Pinned threads, rings, clock and huge pages for Legwork.
