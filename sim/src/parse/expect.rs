//! Lines that start with `expect`.

use legwork_core::{Qty, Reason, Sides, Status};

use super::Parser;
use super::words::{Parsed, Words, number, wrong};
use crate::Traded;
use crate::step::{Expectation, OfMarket, OfOrder, State, Step};

#[derive(Clone, Copy)]
enum Claim {
    Order(fn(&Parser, &mut Words) -> Parsed<OfOrder>),
    State(State),
    Market(fn(&mut Words) -> Parsed<OfMarket>),
    Status(Status),
}

const CLAIMS: &[(&str, Claim)] = &[
    ("fills", Claim::Order(|_, words| Ok(OfOrder::Fills(None, lots(words)?)))),
    ("leg", Claim::Order(|it, words| Ok(OfOrder::Fills(Some(it.series(words)?), lots(words)?)))),
    ("rests", Claim::Order(|_, words| words.lot().map(|(qty, at)| OfOrder::Rests(qty, at)))),
    ("routed", Claim::Order(|_, words| words.lot().map(|(qty, at)| OfOrder::Routed(qty, at)))),
    ("shows", Claim::Order(shows)),
    ("notice", Claim::Order(notice)),
    ("attributed", Claim::Order(|_, _| Ok(OfOrder::Attributed(true)))),
    ("anonymous", Claim::Order(|_, _| Ok(OfOrder::Attributed(false)))),
    ("filled", Claim::State(State::Filled)),
    ("cancelled", Claim::State(State::Cancelled)),
    ("canceled", Claim::State(State::Cancelled)),
    ("rejected", Claim::State(State::Rejected)),
    ("refused", Claim::State(State::Refused)),
    ("auctioning", Claim::State(State::Auctioning)),
    ("responding", Claim::State(State::Responding)),
    ("queued", Claim::State(State::Queued)),
    ("unelected", Claim::State(State::Unelected)),
    ("bbo", Claim::Market(|words| Ok(OfMarket::Bbo(Sides::new(words.level()?, words.level()?))))),
    ("sbbo", Claim::Market(sbbo)),
    ("indicative", Claim::Market(indicative)),
    ("queuing", Claim::Status(Status::Queuing)),
    ("open", Claim::Status(Status::Open)),
    ("halted", Claim::Status(Status::Halted)),
    ("closed", Claim::Status(Status::Closed)),
];

impl Parser {
    pub(super) fn expect(&mut self, words: &mut Words) -> Parsed<Step> {
        let name = words.next("an order, a series or a strategy")?;
        Ok(Step::Expect(match words.choice(CLAIMS)? {
            Claim::Order(read) => Expectation::Order(self.orders.get(&name)?, read(self, words)?),
            Claim::State(state) => {
                let has_ended =
                    matches!(state, State::Cancelled | State::Rejected | State::Refused);
                let why =
                    (has_ended && words.remaining() > 0).then(|| reason(words)).transpose()?;
                Expectation::Order(self.orders.get(&name)?, OfOrder::Is(state, why))
            }
            Claim::Market(read) => match (self.instruments.get(&name)?, read(words)?) {
                (Traded::Series(_), OfMarket::Sbbo(_)) => return wrong("a strategy", &name),
                (traded, claim) => Expectation::Market(traded, claim),
            },
            Claim::Status(status) => {
                Expectation::Market(self.instruments.get(&name)?, OfMarket::Status(status))
            }
        }))
    }
}

fn lots(words: &mut Words) -> Parsed<Vec<(Qty, legwork_core::Price)>> {
    let mut lots = Vec::new();
    if !words.take("none") {
        while lots.is_empty() || words.remaining() > 0 {
            lots.push(words.lot()?);
        }
    }
    Ok(lots)
}

fn shows(_: &Parser, words: &mut Words) -> Parsed<OfOrder> {
    let word = words.next("a size, or a range such as 8..12")?;
    let (least, most) = word.split_once("..").unwrap_or((&word, &word));
    Ok(OfOrder::Shows(number(least)?..=number(most)?))
}

fn notice(_: &Parser, words: &mut Words) -> Parsed<OfOrder> {
    Ok(OfOrder::Notice(words.qty()?, words.take("@").then(|| words.price()).transpose()?))
}

fn sbbo(words: &mut Words) -> Parsed<OfMarket> {
    let mut side = || (!words.take("-")).then(|| words.price()).transpose();
    Ok(OfMarket::Sbbo(Sides::new(side()?, side()?)))
}

fn indicative(words: &mut Words) -> Parsed<OfMarket> {
    if words.take("none") {
        return Ok(OfMarket::Indicative(None));
    }
    Ok(OfMarket::Indicative(Some((words.price()?, Sides::new(words.qty()?, words.qty()?)))))
}

/// The name of a [`Reason`], such as `fat-finger`.
fn reason(words: &mut Words) -> Parsed<Reason> {
    let word = words.next("a reason")?;
    let name = word.replace('-', "");
    let found = Reason::ALL.iter().find(|reason| format!("{reason:?}").eq_ignore_ascii_case(&name));
    found.map_or_else(
        || wrong("a reason such as fat-finger, or the end of the line", &word),
        |it| Ok(*it),
    )
}
