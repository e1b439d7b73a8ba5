//! Whether what everyone was told agrees with the journal.

use std::collections::BTreeMap;
use std::fmt::Debug;

use anyhow::{bail, ensure};
use legwork_core::{Efid, Instrument, OrderState, OrderView, Price, Qty, Side, Symbol, TradeKind};
use legwork_feed::{Feed, Text};
use legwork_net::boe::code::{self, Multileg};
use legwork_net::boe::{ClOrdId, Frame, Report};

use super::away::ROUTER;
use super::history::History;
use super::member::{Member, Reports};
use super::outside::Outside;
use super::recipient::Fields;
use super::watcher::Watcher;

/// One party's part in a trade: the execution id, its side, the size and the price.
type Part = (u64, Side, Qty, Price);

/// The first disagreement. There may be one for as long as something is still on its way.
pub fn check(outside: &Outside, histories: &[History]) -> anyhow::Result<()> {
    for member in &outside.members {
        let name = member.name;
        ensure!(member.is_ready(), "{name} is not logged in: {:?}", member.last_word);
        let efid = name.parse()?;
        let account = Account::of(member, orders_of(efid, histories, |it| it.carried.clone()));
        same(&format!("{name}'s executions"), account.parts, parts_of(efid, histories))?;
        let copied = outside.recipient.reports.iter().filter(|report| report[&439] == name);
        same(&format!("{name}'s drop copy"), copied.map(copied_part), parts_of(efid, histories))?;
        if !member.quotes() {
            let open = orders_of(efid, histories, |it| it.engine.orders().collect());
            same(&format!("{name}'s open orders"), account.open, open)?;
        }
    }
    outside.watchers.iter().try_for_each(|watcher| check_feed(watcher, histories))
}

/// Each fill at the away exchange was passed on once, and no order is still out.
pub fn check_routes(histories: &[History], away: &[History]) -> anyhow::Result<()> {
    let mut orders = histories.iter().flat_map(|it| it.engine.orders());
    let out = orders.find(|order| matches!(order.state, OrderState::Routed { .. }));
    ensure!(out.is_none(), "{out:?} has not come back");
    let fills = histories.iter().flat_map(|it| &it.fills).filter(|it| it.kind == TradeKind::Routed);
    let there =
        parts_of(ROUTER.parse()?, away).into_iter().map(|(_, side, qty, price)| (side, qty, price));
    same("routed fills", fills.map(|it| (it.side, it.qty, it.price)), there.collect())
}

/// The same items, as often, in any order.
fn same<T: Ord + Debug>(
    what: &str,
    told: impl IntoIterator<Item = T>,
    real: Vec<T>,
) -> anyhow::Result<()> {
    let mut surplus = BTreeMap::<T, i32>::new();
    told.into_iter().for_each(|item| *surplus.entry(item).or_default() += 1);
    real.into_iter().for_each(|item| *surplus.entry(item).or_default() -= 1);
    match surplus.into_iter().find(|(_, surplus)| *surplus != 0) {
        Some((item, 1..)) => bail!("{what} have {item:?}, which the journal has not"),
        Some((item, _)) => bail!("{what} lack {item:?}"),
        None => Ok(()),
    }
}

fn parts_of(efid: Efid, histories: &[History]) -> Vec<Part> {
    let fills = histories.iter().flat_map(|it| it.fills.iter().map(|fill| (it.unit, fill)));
    let own = fills.filter(|(_, fill)| fill.sender.efid == efid);
    own.map(|(unit, fill)| (fill.trade.on_wire(unit), fill.side, fill.qty, fill.price)).collect()
}

fn orders_of(
    efid: Efid,
    histories: &[History],
    pick: fn(&History) -> Vec<OrderView>,
) -> Vec<(u64, u32)> {
    let orders = histories.iter().flat_map(|it| pick(it).into_iter().map(|order| (it.unit, order)));
    let own = orders.filter(|(_, order)| order.sender.efid == efid);
    own.map(|(unit, order)| (order.id.on_wire(unit), order.leaves.0)).collect()
}

fn copied_part(report: &Fields) -> Part {
    let side = if report[&54] == "1" { Side::Buy } else { Side::Sell };
    let execution = u64::from_str_radix(&report[&17], 36).unwrap();
    (execution, side, Qty(report[&32].parse().unwrap()), report[&31].parse().unwrap())
}

/// What a member's own books say, from its sequenced reports alone.
#[derive(Default)]
struct Account {
    parts: Vec<Part>,
    /// Each open order's id and open size.
    open: BTreeMap<u64, u32>,
    ids: BTreeMap<String, u64>,
}

impl Account {
    /// The close is not reported to a member that has left, so it is told what was `carried`.
    fn of(member: &Member, carried: Vec<(u64, u32)>) -> Self {
        let mut account = Self::default();
        account.read(&member.yesterday);
        (account.parts, account.open) = (Vec::new(), carried.into_iter().collect());
        account.read(&member.reports);
        account.open.retain(|_, leaves| *leaves > 0);
        account
    }

    fn read(&mut self, reports: &Reports) {
        for bytes in reports.values().flatten() {
            self.take(Report::decode(Frame::split(bytes).unwrap().unwrap()).unwrap());
        }
    }

    fn take(&mut self, report: Report) {
        let side = |side| if side == code::Side::BUY { Side::Buy } else { Side::Sell };
        match report {
            Report::OrderAck(it) => {
                self.name(it.cl_ord_id, it.order_id, it.fields.leaves_qty.unwrap())
            }
            Report::CrossOrderAck(it) => {
                it.parties.iter().for_each(|it| self.name(it.cl_ord_id, it.order_id, it.qty));
            }
            Report::OrderModified(it) => {
                self.name(it.cl_ord_id, it.order_id, it.fields.leaves_qty.unwrap());
            }
            Report::OrderRestated(it) => self.leave(it.cl_ord_id, it.fields.leaves_qty.unwrap()),
            Report::OrderCancelled(it) => self.leave(it.cl_ord_id, 0),
            Report::CrossOrderCancelled(it) => {
                it.parties.iter().for_each(|it| self.leave(it.cl_ord_id, 0))
            }
            Report::OrderExecution(it) => {
                self.parts.push((it.exec_id, side(it.fields.side.unwrap()), Qty(it.qty), it.price));
                if it.fields.multileg_reporting_type != Some(Multileg::LEG) {
                    let before = self.open[&self.ids[&it.cl_ord_id.to_string()]];
                    assert_eq!(before, it.qty + it.leaves_qty, "{it:?} fills what was not open");
                    self.leave(it.cl_ord_id, it.leaves_qty);
                }
            }
            Report::QuoteExecution(it) => {
                self.parts.push((it.exec_id, side(it.side), Qty(it.qty), it.price));
            }
            _ => {}
        }
    }

    fn name(&mut self, name: ClOrdId, id: u64, leaves: u32) {
        let earlier = self.ids.insert(name.to_string(), id);
        assert_eq!(earlier, None, "ClOrdID {name} was sent once and accepted twice");
        self.open.insert(id, leaves);
    }

    fn leave(&mut self, name: ClOrdId, leaves: u32) {
        let Some(&id) = self.ids.get(&name.to_string()) else {
            panic!("{name} was never accepted")
        };
        self.open.insert(id, leaves);
    }
}

fn on_feed(symbol: Symbol) -> Text<6> {
    Text::new(symbol.as_str())
}

fn check_feed(watcher: &Watcher, histories: &[History]) -> anyhow::Result<()> {
    let Watcher { feed, subscriber, prints, .. } = watcher;
    ensure!(subscriber.is_current(), "{feed} is behind: {:?}", subscriber.fault());
    let is_on_feed = |it: Instrument| it.is_complex() == (*feed == Feed::ComplexPitch);
    let mut trades = Vec::new();
    for History { unit, engine, symbols, trades: all, old_trades, .. } in histories {
        let image = subscriber.image(*unit);
        for (&instrument, &symbol) in symbols.iter().filter(|it| is_on_feed(*it.0)) {
            for side in Side::BOTH {
                let what = format_args!("{feed}'s {side:?} side of {symbol}");
                if *feed == Feed::Top {
                    let told =
                        image.top(on_feed(symbol))[side as usize].map(|it| (it.price, it.qty));
                    let real = engine.bbo(instrument)[side].map(|it| (it.price, it.qty));
                    ensure!(told == real, "{what} is {told:?}, not {real:?}");
                    continue;
                }
                let told = image.queue(on_feed(symbol), side).into_iter();
                let mut told: Vec<_> =
                    told.map(|it| (it.price, it.customer, it.id, it.qty)).collect();
                let real = engine.depth(instrument, side).map(|order| {
                    let OrderState::Resting { price, shown } = order.state else { unreachable!() };
                    (
                        price,
                        order.sender.capacity.is_customer(),
                        order.display.unwrap().on_wire(*unit),
                        shown,
                    )
                });
                let mut real: Vec<_> = real.collect();
                // The feed is in time order, and EDGX puts customers in front.
                for queue in [&mut told, &mut real] {
                    queue.sort_by_key(|&(price, customer, ..)| (price, customer));
                }
                ensure!(told == real, "{what} is {told:?}, not {real:?}");
            }
        }
        for (place, (symbol, trade)) in all.iter().enumerate() {
            // A spin brings no trades, and a day's last messages cannot be asked for once it is over.
            let may_miss = subscriber.counts().spins > 0 || place < *old_trades;
            let execution = trade.id.on_wire(*unit);
            let is_public = is_on_feed(trade.instrument) && trade.kind != TradeKind::Routed;
            if is_public && (!may_miss || prints.contains_key(&execution)) {
                trades.push((execution, on_feed(*symbol), trade.qty, trade.price));
            }
        }
    }
    let told = prints.values().map(|it| (it.execution, it.symbol, it.qty, it.price));
    same(&format!("{feed}'s trades"), told, trades)
}
