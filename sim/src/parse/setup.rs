//! Lines that set a market up.

use legwork_core::{
    Capacity, ClassSettings, Contract, Date, DuplicateAction, DuplicateLimit, FirmId, Limits,
    OnHalt, PortKind, PortSettings, Qty, Right, Root,
};

use super::Parser;
use super::words::{Parsed, Words, choice, number, period, positive, price, setting, wrong};
use crate::step::Step;
use crate::{Action, Member, MemberKey, Series, SeriesKey, Strategy, StrategyKey, Traded};

const MAX_MEMBERS: usize = 999;
const MAX_INSTRUMENTS: usize = 10_000;

pub(super) const CAPACITIES: &[(&str, Capacity)] = &[
    ("customer", Capacity::Customer),
    ("professional", Capacity::Professional),
    ("firm", Capacity::Firm),
    ("broker-dealer", Capacity::BrokerDealer),
    ("market-maker", Capacity::MarketMaker),
    ("away-market-maker", Capacity::AwayMarketMaker),
    ("joint-back-office", Capacity::JointBackOffice),
];
const ON_HALT: &[(&str, OnHalt)] = &[("keep", OnHalt::Keep), ("cancel", OnHalt::Cancel)];

pub(super) fn date(text: &str) -> Parsed<Date> {
    let date = legwork_text::date(text).map_err(|cause| format!("expected a date, but {cause}"))?;
    Date::new(date.year() as u16, date.month() as u8, date.day() as u8)
        .map_or_else(|| wrong("a date", text), Ok)
}

impl Parser {
    /// The same root again changes only the keys that it gives.
    pub(super) fn class(&mut self, words: &mut Words) -> Parsed<Step> {
        let root = root(&words.next("the class's root")?)?;
        let mut pairs = self.classes.get(&root).map(|class| class.0.clone()).unwrap_or_default();
        while let Some((key, value)) = words.option() {
            let Some(value) = value else { return wrong("a setting such as rules=edgx", &key) };
            let value = if key == "underlying" { value.to_uppercase() } else { setting(&value)? };
            pairs.retain(|pair| pair.0 != key);
            pairs.push((key, value));
        }
        let settings = ClassSettings::from_pairs(pairs.clone()).map_err(|it| it.to_string())?;
        self.classes.insert(root, (pairs, settings.clone()));
        Ok(Step::Act(Action::Class(root, settings.into())))
    }

    pub(super) fn list(&mut self, words: &mut Words) -> Parsed<Step> {
        let name = words.next("the series' name")?;
        let root = root(&words.next("the series' class")?)?;
        let Some((_, class)) = self.classes.get(&root) else {
            return wrong("a class named on an earlier line", root.as_str());
        };
        let (underlying, rules) = (class.underlying(root), class.rules());
        let mut expiry = words.next("an expiry such as 2027-03-19")?;
        while words.remaining() > 2 && date(&expiry).is_err() {
            expiry = format!("{expiry} {}", words.next("an expiry")?);
        }
        let expiry = date(&expiry)?;
        let strike = price(&words.next("a strike")?)?;
        let rights =
            [("call", Right::Call), ("put", Right::Put), ("C", Right::Call), ("P", Right::Put)];
        let contract = Contract { root, expiry, strike, right: words.choice(&rights)? };
        if expiry < self.today {
            return wrong(&format!("an expiry from {} on", self.today), &expiry.to_string());
        }
        if strike.raw() <= 0 {
            return wrong("a strike above zero", &strike.to_string());
        }
        if let Some(same) = self.scenario.series.iter().find(|it| it.contract == contract) {
            return Err(format!(
                "expected a new series, but these are the terms of `{}`",
                same.name
            ));
        }
        let key = SeriesKey(self.scenario.series.len());
        self.name_instrument(&name, Traded::Series(key))?;
        self.scenario.series.push(Series { name, contract, underlying, rules });
        Ok(Step::Act(Action::List(key)))
    }

    pub(super) fn strategy(&mut self, words: &mut Words) -> Parsed<Step> {
        const RATIO: &str = "a leg's ratio such as +1 or -2";
        let name = words.next("the strategy's name")?;
        let mut legs = Vec::new();
        while legs.is_empty() || words.peek().is_some_and(|word| !word.contains('=')) {
            let word = words.next(RATIO)?;
            let ratio =
                word.parse::<i32>().ok().filter(|it| (1..=999_999).contains(&it.unsigned_abs()));
            let Some(ratio) = ratio else { return wrong(RATIO, &word) };
            legs.push((self.series(words)?, ratio));
        }
        let by = match words.option() {
            Some((key, Some(member))) if key == "by" => Some(self.members.get(&member)?),
            Some((key, _)) => return wrong("`by=MEMBER`", &key),
            None => None,
        };
        let first = legs.iter().min_by_key(|leg| self.scenario[leg.0].contract);
        let divisor = legs.iter().fold(0, |divisor, leg| gcd(divisor, leg.1.abs()));
        let multiple = divisor * first.map_or(1, |leg| leg.1.signum());
        let key = StrategyKey(self.scenario.strategies.len());
        self.name_instrument(&name, Traded::Strategy(key))?;
        self.scenario.strategies.push(Strategy { name, legs, multiple });
        Ok(Step::Act(Action::Create(key, by)))
    }

    fn name_instrument(&mut self, name: &str, traded: Traded) -> Parsed<()> {
        if self.scenario.series.len() + self.scenario.strategies.len() == MAX_INSTRUMENTS {
            return wrong(&format!("at most {MAX_INSTRUMENTS} series and strategies"), name);
        }
        self.instruments.add(name, traded)
    }

    pub(super) fn add_members(&mut self, words: &mut Words) -> Parsed<Step> {
        let mut names = vec![words.next("a member's name")?];
        while words.peek().is_some_and(|word| !word.contains('=')) {
            names.push(words.next("a member's name")?);
        }
        let capacity = match names.len() {
            1 => words.choice(CAPACITIES)?,
            _ => choice(&names.pop().unwrap_or_default(), CAPACITIES)?,
        };
        let firm = match words.option() {
            Some((key, Some(firm))) if key == "of" => Some(firm.to_lowercase()),
            Some((key, _)) => return wrong("`of=FIRM`", &key),
            None => None,
        };
        let mut ports = Vec::new();
        for name in names {
            let key = MemberKey(self.scenario.members.len());
            if key.0 == MAX_MEMBERS {
                return wrong(&format!("at most {MAX_MEMBERS} members"), &name);
            }
            self.members.add(&name, key)?;
            // No firm's name has a space, so a member on its own joins no other.
            let next = FirmId(self.firms.len() as u16);
            let firm =
                *self.firms.entry(firm.clone().unwrap_or(format!(" {name}"))).or_insert(next);
            self.scenario.members.push(Member { name, key, firm, capacity });
            self.ports.push(PortSettings::new(firm, PortKind::Order));
            ports.extend(self.ports_of(key));
        }
        Ok(Step::Act(Action::Ports(ports)))
    }

    /// A member's two ports have the same protections.
    fn ports_of(&self, member: MemberKey) -> [(legwork_core::PortId, PortSettings); 2] {
        [PortKind::Order, PortKind::Quoting].map(|kind| {
            let mut settings = self.ports[member.0].clone();
            settings.kind = kind;
            (self.scenario[member].port(kind), settings)
        })
    }

    pub(super) fn port(&mut self, words: &mut Words) -> Parsed<Step> {
        const KEYS: &str = "max-size=, max-complex-size=, max-notional=, max-open-orders=, \
            fat-finger=, on-halt=, duplicates=, and then duplicate-window= or on-duplicates=";
        let member = self.member(words)?;
        let port = &mut self.ports[member.0];
        while let Some((key, value)) = words.option() {
            match (key.as_str(), value.as_deref(), &mut port.duplicates) {
                ("max-size", Some(value), _) => port.max_size = Qty(number(value)?),
                ("max-complex-size", Some(value), _) => port.max_complex_size = Qty(number(value)?),
                ("max-notional", Some(value), _) => port.max_notional = Some(price(value)?),
                ("max-open-orders", Some(value), _) => port.max_open_orders = number(value)?,
                ("fat-finger", Some(value), _) => port.fat_finger = Some(price(value)?),
                ("on-halt", Some(value), _) => port.complex_on_halt = Some(choice(value, ON_HALT)?),
                ("duplicates", Some(value), limit) => {
                    let action = DuplicateAction::Reject;
                    *limit = Some(DuplicateLimit { count: positive(value)?, window: None, action });
                }
                ("duplicate-window", Some(value), Some(limit)) => {
                    limit.window = Some(period(value)?)
                }
                ("on-duplicates", Some(value), Some(limit)) => {
                    let actions = [
                        ("reject", DuplicateAction::Reject),
                        ("disable", DuplicateAction::Disable),
                    ];
                    limit.action = choice(value, &actions)?;
                }
                _ => return wrong(KEYS, &key),
            }
        }
        Ok(Step::Act(Action::Ports(self.ports_of(member).into())))
    }

    pub(super) fn limits(&mut self, words: &mut Words) -> Parsed<Step> {
        let mut limits = Limits::default();
        while let Some((key, value)) = words.option() {
            let (limit, value) = match (key.as_str(), value) {
                ("orders", Some(value)) => (&mut limits.orders, value),
                ("strategies", Some(value)) => (&mut limits.strategies, value),
                ("strategies-per-efid", Some(value)) => (&mut limits.strategies_per_efid, value),
                ("responses", Some(value)) => (&mut limits.responses, value),
                _ => {
                    return wrong("orders=, strategies=, strategies-per-efid= or responses=", &key);
                }
            };
            let asked = number(&value)?;
            if asked > *limit {
                return wrong(&format!("at most {limit}"), &value);
            }
            *limit = asked;
        }
        Ok(Step::Act(Action::Limits(limits)))
    }

    pub(super) fn seed(&mut self, words: &mut Words) -> Parsed<Step> {
        Ok(Step::Act(Action::Seed(number(&words.next("a number")?)?)))
    }
}

fn root(word: &str) -> Parsed<Root> {
    let root = word.to_uppercase().parse().ok().filter(|_| !word.contains('='));
    root.map_or_else(|| wrong("a root of 1 to 6 letters or digits", word), Ok)
}

fn gcd(one: i32, other: i32) -> i32 {
    if other == 0 { one } else { gcd(other, one % other) }
}
