//! The two rulebooks, as the list of their differences.

use serde::{Deserialize, Serialize};

/// Whose rules a class trades under.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Rulebook {
    /// Cboe EDGX Options.
    Edgx,
    /// Cboe BZX Options.
    Bzx,
}

/// How orders at one price share an execution.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Allocation {
    Time,
    CustomerThenProRata,
}

/// Everything in which the rulebooks differ.
#[derive(Debug)]
pub(crate) struct Choices {
    /// Rule 21.8, on the simple book. Both complex books are price-time.
    pub allocation: Allocation,
    /// EDGX 21.18 and 21.19: SUM and BAM.
    pub simple_auctions: bool,
    /// BOE 1.6.10: on a quoting port only a market maker takes liquidity, never another's.
    pub quoting_port_takes_freely: bool,
    /// EDGX 21.20(a)(5), BZX 16.1: ratios beyond three to one.
    pub any_ratio: bool,
    /// EDGX 21.20(c)(2)(F), BZX 21.18(g).
    pub most_legging_legs: u32,
    /// BZX 21.18(b)(5) and (6), 21.6(a): Post Only, reserve, and strategies on quoting ports.
    pub complex_post_only_and_reserve: bool,
    /// BZX 21.18(a): the NBBO stands in for a leg that has no price here.
    pub sbbo_uses_nbbo: bool,
    /// BZX 21.18(h)(2): a missing national bid or offer has a stand-in, and stops legging.
    pub zero_quote_rules: bool,
    /// BZX 21.18(g)(2) restricts no customer's two legs. EDGX 21.20(c)(2)(F) frees only a COA's.
    pub customers_always_leg: bool,
    /// BZX 21.18(e): the legs trade before the complex book. EDGX 21.20(c)(4)(A): after it.
    pub legs_before_book: bool,
    /// BZX 21.18(f)(2)(D), (h)(1): complex orders stay a cent inside the SBBO.
    /// EDGX 21.20(c)(2)(E), (c)(4)(A): only when a Priority Customer is part of it.
    pub always_improves_sbbo: bool,
    /// BZX 21.18(d)(4)(B), (d)(5): pro rata, capped for each EFID. EDGX 21.20(d)(7): by time.
    pub coa_pro_rata: bool,
    /// EDGX 21.20(d)(4): a response worse than the auctioned order's limit is cancelled at once.
    pub coa_cancels_poor_responses: bool,
    /// BZX 21.17(b)(6)(B)(ii): one buffer further each period. EDGX 21.20.04(f): cancelled.
    pub drill_through_steps: bool,
    /// EDGX 21.20.05(a), BZX 21.18(k)(1): what a halt does unless the member says otherwise.
    pub halt_cancels_complex: bool,
    /// EDGX 21.20.04(c)(2)(C): European-style index legs of different expiries do not pair.
    pub european_legs_stay_loners: bool,
}

const EDGX: Choices = Choices {
    allocation: Allocation::CustomerThenProRata,
    simple_auctions: true,
    quoting_port_takes_freely: false,
    any_ratio: false,
    most_legging_legs: 4,
    complex_post_only_and_reserve: false,
    sbbo_uses_nbbo: false,
    zero_quote_rules: false,
    customers_always_leg: false,
    legs_before_book: false,
    always_improves_sbbo: false,
    coa_pro_rata: false,
    coa_cancels_poor_responses: true,
    drill_through_steps: false,
    halt_cancels_complex: true,
    european_legs_stay_loners: true,
};

const BZX: Choices = Choices {
    allocation: Allocation::Time,
    simple_auctions: false,
    quoting_port_takes_freely: true,
    any_ratio: true,
    most_legging_legs: 16,
    complex_post_only_and_reserve: true,
    sbbo_uses_nbbo: true,
    zero_quote_rules: true,
    customers_always_leg: true,
    legs_before_book: true,
    always_improves_sbbo: true,
    coa_pro_rata: true,
    coa_cancels_poor_responses: false,
    drill_through_steps: true,
    halt_cancels_complex: false,
    european_legs_stay_loners: false,
};

impl Rulebook {
    #[inline]
    pub(crate) fn choices(self) -> &'static Choices {
        match self {
            Self::Edgx => &EDGX,
            Self::Bzx => &BZX,
        }
    }
}
