//! The tier and the rule paragraph that earn each fill.

use legwork_core::{CrossMode, Fill, Rulebook, Tier, Trade, TradeKind};

/// Why `fill` was given. The order being allocated needs no reason when the other party has one.
pub(crate) fn explain(
    rules: Rulebook,
    trade: &Trade,
    fill: &Fill,
    initiates: Option<CrossMode>,
) -> Option<String> {
    let is_edgx = rules == Rulebook::Edgx;
    let either = |edgx, bzx| if is_edgx { edgx } else { bzx };
    let is_strategy = trade.instrument.is_complex();
    let (words, rule) = match (trade.kind, fill.tier) {
        (TradeKind::Routed, _) => ("at an away exchange", "21.9(a)(1)"),
        (TradeKind::CustomerCross, _) => ("customer-to-customer cross", "21.19(c)"),
        (TradeKind::Coa, _) if is_strategy && trade.legged => {
            ("COA, against the legs", either("21.20(d)(7)", "21.18(d)(5)(A)(ii)"))
        }
        _ if is_strategy && trade.legged => {
            ("legging", either("21.20(c)(2)(F)", "21.18(e)(1), (g)"))
        }
        _ if trade.package.is_some() && !trade.legged => {
            ("priced within the leg's market", either("21.20(c)(1)", "21.18(f)(2)"))
        }
        (TradeKind::Opening | TradeKind::Reopening, _) if is_strategy => {
            ("complex opening, by price and time", either("21.20(c)(2)(D)", "21.18(c)(2)(B)"))
        }
        (TradeKind::Opening | TradeKind::Reopening, Tier::Taker) => ("opening", "21.7"),
        (_, Tier::Taker) => return None,
        (TradeKind::Opening | TradeKind::Reopening, tier) => {
            return Some(cite(&format!("opening, {}", on_book(tier).0), rules, "21.7"));
        }
        (TradeKind::Bam | TradeKind::BamIso, tier) => in_bam(tier, initiates),
        (TradeKind::Sum, Tier::Response) => ("SUM response", "21.18(c)(1), (3)"),
        (TradeKind::Sum, Tier::Unrelated) => ("unrelated order, at the NBBO", "21.18(c)(2)"),
        (TradeKind::Sum, tier) => (on_book(tier).0, "21.18(c)(3)"),
        (TradeKind::Coa, tier) => in_coa(is_edgx, is_strategy, tier),
        (_, Tier::Reserve) if is_strategy => ("reserve, after displayed size", "21.18(h)(4)"),
        _ if is_strategy => {
            ("complex book, time priority", either("21.20(c)(3)(B)", "21.18(e)(2)"))
        }
        (_, tier) => on_book(tier),
    };
    Some(cite(words, rules, rule))
}

fn cite(words: &str, rules: Rulebook, rule: &str) -> String {
    format!("{words} [{} {rule}]", if rules == Rulebook::Edgx { "EDGX" } else { "BZX" })
}

fn on_book(tier: Tier) -> (&'static str, &'static str) {
    match tier {
        Tier::Customer => ("Priority Customer", "21.8(d)(1)"),
        Tier::ProRata => ("pro rata", "21.8(c)"),
        Tier::Reserve => ("reserve, after displayed size", "21.8"),
        _ => ("time priority", "21.8(a)"),
    }
}

fn in_bam(tier: Tier, initiates: Option<CrossMode>) -> (&'static str, &'static str) {
    let submission = match initiates {
        Some(CrossMode::AutoMatch(_)) => "21.19(b)(4)(B)(ii)",
        Some(CrossMode::LastPriority) => "21.19(b)(1)(B)(i)",
        _ => "21.19(b)(4)(B)(i)",
    };
    match tier {
        Tier::Customer => ("Priority Customer", "21.19(b)(4)(A)"),
        Tier::Initiator => ("the initiator's 40% or 50%", submission),
        Tier::AutoMatch => ("the initiator's auto-match", submission),
        Tier::Remainder => ("the initiator takes the remainder", submission),
        Tier::Priority => ("Priority Order", "21.19(b)(4)(B)(iii)"),
        _ => (on_book(tier).0, "21.19(b)(4)(B)(iv)"),
    }
}

fn in_coa(is_edgx: bool, is_strategy: bool, tier: Tier) -> (&'static str, &'static str) {
    match (is_edgx, is_strategy, tier) {
        (true, false, Tier::Customer) => ("Priority Customer", "21.20(d)(7)(A)"),
        (true, true, _) => ("COA, time priority", "21.20(d)(7)(B)"),
        (true, false, _) => (on_book(tier).0, "21.20(d)(7)(C)"),
        (false, true, Tier::Priority) => ("Priority Complex Order", "21.18(d)(5)(A)(i)"),
        (false, false, _) => (on_book(tier).0, "21.18(d)(5)(A)(ii)"),
        (false, true, Tier::Reserve) => ("reserve, after displayed size", "21.18(h)(4)"),
        (false, true, _) => ("COA, pro rata", "21.18(d)(5)(A)(iii)"),
    }
}
