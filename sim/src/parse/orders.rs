//! Lines that enter and change orders, quotes and crosses.

use legwork_core::{
    Adjust, Capacity, Contra, Cross, CrossMode, GroupId, Handling, Modify, Mtp, MtpAction,
    MtpLevel, NewOrder, PortKind, Price, Qty, Reserve, Sender, SeriesId, Side, Sides, TimeInForce,
};

use super::Parser;
use super::market::eastern;
use super::setup::{CAPACITIES, date};
use super::words::{Parsed, Words, choice, number, period, positive, price, wrong};
use crate::step::Step;
use crate::{Action, MemberKey, OrderKey, OrderName, Quote, Traded};

const SIDES: &[(&str, Side)] = &[("buy", Side::Buy), ("sell", Side::Sell)];
const MTP_ACTIONS: &[(&str, MtpAction)] = &[
    ("newest", MtpAction::CancelNewest),
    ("oldest", MtpAction::CancelOldest),
    ("both", MtpAction::CancelBoth),
    ("smallest", MtpAction::CancelSmallest),
    ("decrement", MtpAction::Decrement),
    ("decrement-leaves", MtpAction::DecrementLeaves),
];
const ORDER_OPTIONS: &str = "an order option: day, ioc, fok, gtc, gtd=, opg, post-only, iso, \
    multi-adjust, no-adjust, route, no-sum, expose, show=, stop=, min-qty=, mtp=, coa, no-coa, \
    complex-only, drill-through=, respond=, capacity=, group=, attributed or quoting-port";
const QUOTE_OPTIONS: &str = "a quote option: post-only, multi-adjust, no-adjust, mtp= or group=";
const CROSS_OPTIONS: &str = "a cross option: agency=, contra=, split=, auto-match, last-priority, \
    iso, mtp= or attributed";
/// Takes a quote's side off the book.
const PULLED: (Price, Qty) = (Price::ZERO, Qty::ZERO);

impl Parser {
    /// A line that starts with `ID:`.
    pub(super) fn entry(&mut self, id: &str, words: &mut Words) -> Parsed<Step> {
        if id.is_empty() {
            return wrong("an order's name before the colon", ":");
        }
        let member = self.member(words)?;
        type Entry = fn(&mut Parser, &str, MemberKey, &mut Words) -> Parsed<Action>;
        let entries: [(&str, Entry); 4] = [
            ("buy", |parser, id, member, words| parser.new_order(id, member, Side::Buy, words)),
            ("sell", |parser, id, member, words| parser.new_order(id, member, Side::Sell, words)),
            ("quote", Self::quote),
            ("cross", Self::cross),
        ];
        words.choice(&entries)?(self, id, member, words).map(Step::Act)
    }

    /// Names an order, and gives its default terms.
    fn name_order(
        &mut self,
        name: &str,
        member: MemberKey,
        traded: Traded,
        side: Side,
    ) -> Parsed<NewOrder> {
        let key = OrderKey(self.scenario.orders.len());
        self.orders.add(name, key)?;
        let (name, port) = (name.into(), PortKind::Order);
        let named =
            OrderName { name, member, port, traded, side, is_quote: false, initiates: None };
        self.scenario.orders.push(named);
        Ok(NewOrder::new(
            key.id(),
            self.scenario[member].sender(port),
            SeriesId(0),
            side,
            Qty::ZERO,
            None,
        ))
    }

    fn new_order(
        &mut self,
        id: &str,
        member: MemberKey,
        side: Side,
        words: &mut Words,
    ) -> Parsed<Action> {
        let (qty, traded) = (words.qty()?, self.traded(words)?);
        let mut order = self.name_order(id, member, traded, side)?;
        (order.qty, order.limit) = (qty, limit(words)?);
        let mut responds = None;
        while let Some((key, value)) = words.option() {
            match (key.as_str(), value.as_deref()) {
                ("respond", Some(id)) => responds = Some(self.orders.get(id)?),
                ("quoting-port", None) => {
                    self.scenario.orders[OrderKey::of(order.id).0].port = PortKind::Quoting;
                    order.sender.port = self.scenario[member].port(PortKind::Quoting);
                }
                (key, value) => self.order_option(&mut order, key, value)?,
            }
        }
        Ok(Action::Order(order, responds))
    }

    fn order_option(&self, order: &mut NewOrder, key: &str, value: Option<&str>) -> Parsed<()> {
        let before = *order;
        match (key, value) {
            ("day", None) => order.tif = TimeInForce::Day,
            ("ioc", None) => order.tif = TimeInForce::Ioc,
            ("fok", None) => order.tif = TimeInForce::Fok,
            ("gtc", None) => order.tif = TimeInForce::Gtc,
            ("opg", None) => order.tif = TimeInForce::AtOpen,
            ("gtd", Some(value)) if value.ends_with(char::is_alphabetic) => {
                order.tif = TimeInForce::Gtd(self.now + period(value)?);
            }
            ("gtd", Some(value)) => order.tif = TimeInForce::Gtd(eastern(date(value)?, 16)?),
            ("post-only", None) => order.handling = Handling::PostOnly,
            ("route", None) => order.handling = Handling::Route,
            ("complex-only", None) => order.handling = Handling::ComplexOnly,
            ("expose" | "coa", None) => order.expose = Some(true),
            ("no-sum" | "no-coa", None) => order.expose = Some(false),
            ("iso", None) => order.iso = true,
            ("multi-adjust", None) => order.adjust = Adjust::Multiple,
            ("no-adjust", None) => order.adjust = Adjust::Never,
            ("show", Some(value)) => {
                let (show, range) = value.split_once("+-").unwrap_or((value, "0"));
                order.reserve =
                    Some(Reserve { show: Qty(positive(show)?), range: Qty(number(range)?) });
            }
            ("stop", Some(value)) => order.stop = Some(price(value)?),
            ("min-qty", Some(value)) => order.min_qty = Some(Qty(number(value)?)),
            ("mtp", Some(value)) => order.mtp = Some(mtp(value)?),
            ("drill-through", Some(value)) => order.drill_through = Some(price(value)?),
            ("capacity", Some(value)) => order.sender.capacity = choice(value, CAPACITIES)?,
            ("group", Some(value)) => order.group = Some(GroupId(positive(value)?)),
            ("attributed", None) => order.attribution.efid = true,
            _ => return wrong(ORDER_OPTIONS, key),
        }
        let contradicts = before.tif != TimeInForce::Day && before.tif != order.tif
            || before.handling != Handling::BookOnly && before.handling != order.handling
            || before.adjust != Adjust::Single && before.adjust != order.adjust
            || before.expose.is_some() && before.expose != order.expose;
        if contradicts { wrong("an option that agrees with those before it", key) } else { Ok(()) }
    }

    fn quote(&mut self, id: &str, member: MemberKey, words: &mut Words) -> Parsed<Action> {
        let series = self.series(words)?;
        let levels = [words.level()?, words.level()?].map(|level| level.or(Some(PULLED)));
        let earlier = self.orders.exact(&format!("{id}.bid")).and_then(|bid| self.quotes.get(&bid));
        let keys = match earlier {
            Some(earlier) if (earlier.member, earlier.series) == (member, series) => earlier.keys,
            Some(_) => {
                return Err(format!("expected the same member and series as `{id}` had before"));
            }
            None => {
                let mut name = |suffix, side| {
                    let terms = self.name_order(
                        &format!("{id}.{suffix}"),
                        member,
                        Traded::Series(series),
                        side,
                    )?;
                    let named = &mut self.scenario.orders[OrderKey::of(terms.id).0];
                    (named.is_quote, named.port) = (true, PortKind::Quoting);
                    Parsed::Ok(OrderKey::of(terms.id))
                };
                Sides::new(name("bid", Side::Buy)?, name("ask", Side::Sell)?)
            }
        };
        let mut quote = Quote {
            member,
            series,
            keys,
            levels: Sides::new(levels[0], levels[1]),
            post_only: false,
            adjust: Adjust::Single,
            mtp: None,
            group: None,
        };
        while let Some((key, value)) = words.option() {
            match (key.as_str(), value.as_deref()) {
                ("post-only", None) => quote.post_only = true,
                ("multi-adjust", None) => quote.adjust = Adjust::Multiple,
                ("no-adjust", None) => quote.adjust = Adjust::Never,
                ("mtp", Some(value)) => quote.mtp = Some(mtp(value)?),
                ("group", Some(value)) => quote.group = Some(GroupId(positive(value)?)),
                _ => return wrong(QUOTE_OPTIONS, &key),
            }
        }
        self.quotes.insert(keys[Side::Buy], quote.clone());
        Ok(Action::Quote(quote))
    }

    fn cross(&mut self, id: &str, member: MemberKey, words: &mut Words) -> Parsed<Action> {
        let (side, qty) = (words.choice(SIDES)?, words.qty()?);
        let traded = Traded::Series(self.series(words)?);
        let mut cross = Cross::new(self.name_order(id, member, traded, side)?);
        words.keyword("@")?;
        (cross.agency.qty, cross.agency.limit) = (qty, Some(words.price()?));
        cross.agency.sender.capacity = Capacity::Customer;
        let (mut capacity, mut parts, mut last_priority) = (Capacity::Firm, vec![qty], false);
        while let Some((key, value)) = words.option() {
            match (key.as_str(), value.as_deref()) {
                ("agency", Some(value)) => {
                    cross.agency.sender.capacity = choice(value, CAPACITIES)?
                }
                ("contra", Some(value)) => capacity = choice(value, CAPACITIES)?,
                ("split", Some(value)) => {
                    parts =
                        value.split('+').map(|it| number(it).map(Qty)).collect::<Parsed<_>>()?;
                }
                ("auto-match", value) => {
                    cross.mode = CrossMode::AutoMatch(value.map(price).transpose()?)
                }
                ("last-priority", None) => last_priority = true,
                ("iso" | "mtp" | "attributed", value) => {
                    self.order_option(&mut cross.agency, &key, value)?
                }
                _ => return wrong(CROSS_OPTIONS, &key),
            }
        }
        if last_priority && cross.mode == CrossMode::SinglePrice {
            cross.mode = CrossMode::LastPriority;
        }
        for (place, qty) in (1..).zip(parts) {
            let name =
                if place == 1 { format!("{id}.contra") } else { format!("{id}.contra{place}") };
            let terms = self.name_order(&name, member, traded, side.opposite())?;
            self.scenario.orders[OrderKey::of(terms.id).0].initiates = Some(cross.mode);
            let contra = Contra { id: terms.id, sender: Sender { capacity, ..terms.sender }, qty };
            cross
                .contras
                .try_push(contra)
                .or_else(|_| wrong("at most 10 contra parties", &name))?;
        }
        Ok(Action::Cross { cross: cross.into(), last_priority })
    }

    /// An update of one side of a quote, with the options that the quote last had.
    fn requote(&self, key: OrderKey, level: (Price, Qty)) -> Quote {
        let side = self.scenario[key].side;
        let mut quote = self.quotes[&OrderKey(key.0 - usize::from(side == Side::Sell))].clone();
        quote.levels = Sides::from_fn(|it| (it == side).then_some(level));
        quote
    }

    pub(super) fn cancel(&mut self, words: &mut Words) -> Parsed<Step> {
        let id = words.next("an order")?;
        let bid = self.orders.get(&format!("{id}.bid")).ok().and_then(|bid| self.quotes.get(&bid));
        Ok(Step::Act(match (self.orders.get(&id), bid) {
            (Ok(key), _) if self.scenario[key].is_quote => Action::Quote(self.requote(key, PULLED)),
            (Ok(key), _) => Action::Cancel(key),
            (_, Some(quote)) => {
                Action::Quote(Quote { levels: Sides::from_fn(|_| Some(PULLED)), ..quote.clone() })
            }
            (Err(cause), None) => return Err(cause),
        }))
    }

    pub(super) fn modify(&mut self, words: &mut Words) -> Parsed<Step> {
        let (key, qty) = (self.order(words)?, words.qty()?);
        let named = &self.scenario[key];
        if named.is_quote {
            words.keyword("@")?;
            return Ok(Step::Act(Action::Quote(self.requote(key, (words.price()?, qty)))));
        }
        let port = self.scenario[named.member].port(named.port);
        let mut modify = Modify::new(key.id(), port, qty, limit(words)?);
        while let Some((key, value)) = words.option() {
            match (key.as_str(), value.as_deref()) {
                ("stop", Some(value)) => modify.stop = Some(price(value)?),
                ("show", Some(value)) => modify.show = Some(Qty(number(value)?)),
                ("or-cancel", None) => modify.cancel_on_reject = true,
                _ => return wrong("a modify option: stop=, show= or or-cancel", &key),
            }
        }
        Ok(Step::Act(Action::Modify(modify)))
    }
}

/// `@ PRICE` or `@ market`.
fn limit(words: &mut Words) -> Parsed<Option<Price>> {
    words.keyword("@")?;
    (!words.take("market")).then(|| words.price()).transpose()
}

/// `ACTION[/LEVEL[/GROUP]]`.
fn mtp(value: &str) -> Parsed<Mtp> {
    let mut parts = value.splitn(3, '/');
    let action = choice(parts.next().unwrap_or_default(), MTP_ACTIONS)?;
    let levels = [("efid", MtpLevel::Efid), ("firm", MtpLevel::Firm)];
    let level = parts.next().map_or(Ok(MtpLevel::Efid), |level| choice(level, &levels))?;
    let group = parts.next().map(|group| match group.as_bytes() {
        &[group] if group.is_ascii_alphanumeric() => Ok(group),
        _ => wrong("a trading group of one letter or digit", group),
    });
    Ok(Mtp { action, level, group: group.transpose()? })
}
