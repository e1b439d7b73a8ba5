//! The six data products of rule 21.15(b).

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::cboe::BookKind;

/// One of the multicast feeds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Feed {
    /// Every displayed order of the simple book.
    Pitch,
    /// The best bid and offer of each series, and its trades.
    Top,
    /// SUM, BAM and openings.
    Auction,
    /// Every displayed order of the complex book.
    ComplexPitch,
    /// The best bid and offer of each strategy, and its trades.
    ComplexTop,
    /// COA and complex openings.
    ComplexAuction,
}

impl Feed {
    /// All of them. A feed's place here is `feed as usize`.
    pub const ALL: [Self; 6] = [
        Self::Pitch,
        Self::Top,
        Self::Auction,
        Self::ComplexPitch,
        Self::ComplexTop,
        Self::ComplexAuction,
    ];

    /// Its name in the config and on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Pitch => "pitch",
            Self::Top => "top",
            Self::Auction => "auction",
            Self::ComplexPitch => "complex-pitch",
            Self::ComplexTop => "complex-top",
            Self::ComplexAuction => "complex-auction",
        }
    }

    /// The book that it tells of.
    #[inline]
    pub fn book(self) -> BookKind {
        match self {
            Self::Pitch | Self::Top | Self::Auction => BookKind::Simple,
            _ => BookKind::Complex,
        }
    }

    /// Whether its messages are numbered and can be recovered. The Auction feeds' are not.
    #[inline]
    pub fn is_sequenced(self) -> bool {
        !matches!(self, Self::Auction | Self::ComplexAuction)
    }

    /// The PITCH, TOP and Auction feeds of `book`.
    #[inline]
    pub(crate) fn of(book: BookKind) -> [Self; 3] {
        match book {
            BookKind::Simple => [Self::Pitch, Self::Top, Self::Auction],
            BookKind::Complex => [Self::ComplexPitch, Self::ComplexTop, Self::ComplexAuction],
        }
    }
}

impl fmt::Display for Feed {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(self.name())
    }
}

/// A name that is not a feed's.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("there is no feed {0:?}; the feeds are {all}", all = Feed::ALL.map(Feed::name).join(", "))]
pub struct UnknownFeed(String);

impl FromStr for Feed {
    type Err = UnknownFeed;

    fn from_str(name: &str) -> Result<Self, UnknownFeed> {
        let found = Self::ALL.into_iter().find(|feed| feed.name().eq_ignore_ascii_case(name));
        found.ok_or_else(|| UnknownFeed(name.into()))
    }
}
