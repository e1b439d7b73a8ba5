//! Rule 20.6 at the desk: finding a trade in the journal, and amending it at most once.

use std::collections::BTreeMap;
use std::fmt::Write;

use anyhow::{Context, anyhow, bail, ensure};
use legwork_core::{
    Amendment, ClassSettings, Command, Event, Execution, Instrument, OrderId, Price, RulingError,
};
use legwork_core::{Side, Trade, TradeId, Transaction};
use legwork_journal::{Folder, Projection, Record, rerun};
use legwork_net::gateway::Instruction;

use super::Memo;
use super::action::Review;
use super::perform::Errand;
use crate::ledger::{Ledger, Ticket, Tracker, eastern_time, parse_id};

/// A transaction, with the unit as it was then.
struct Case {
    transaction: Transaction,
    ledger: Ledger,
    tickets: BTreeMap<OrderId, Ticket>,
}

impl Case {
    fn find(folder: &Folder, unit: u8, wanted: TradeId) -> anyhow::Result<Self> {
        let earlier =
            rerun(folder, unit, |tracker: &Tracker| tracker.ledger.last_trade < Some(wanted));
        let (mut tracker, mut reader) = earlier.context("the journal no longer has that trade")?;
        let mut step: Vec<Execution> = Vec::new();
        let mut tickets = BTreeMap::new();
        loop {
            let record = reader.next_record()?.context("the journal does not have that trade")?;
            if record == Record::End && tracker.ledger.last_trade >= Some(wanted) {
                break;
            }
            tracker.replay(&record);
            match record {
                Record::Event(Event::Trade(trade)) => {
                    step.push(Execution { trade, fills: Default::default() })
                }
                Record::Event(Event::Fill(fill)) => {
                    let execution = step
                        .iter_mut()
                        .rfind(|it| it.trade.id == fill.trade)
                        .context("a fill has no trade")?;
                    execution
                        .fills
                        .try_push(fill)
                        .map_err(|_| anyhow!("a trade has more than two fills"))?;
                    tickets.extend(
                        tracker
                            .ticket(fill.order)
                            .map(|ticket| ((fill.trade, fill.order), *ticket)),
                    );
                }
                Record::End => (step, tickets) = Default::default(),
                _ => {}
            }
        }
        let transaction = Transaction::containing(wanted, &step)
            .context("the journal does not have that trade")?;
        tickets.retain(|(trade, _), _| transaction.executions().any(|it| it.trade.id == *trade));
        let tickets = tickets.into_iter().map(|((_, order), ticket)| (order, ticket)).collect();
        Ok(Self { transaction, ledger: tracker.ledger, tickets })
    }

    fn id(&self, trade: TradeId) -> u64 {
        trade.on_wire(self.ledger.unit)
    }

    fn symbol(&self, trade: &Trade) -> String {
        self.ledger
            .names(trade.instrument)
            .map(|(symbol, _)| symbol.to_string())
            .unwrap_or_default()
    }

    fn class(&self, trade: &Trade) -> Option<&ClassSettings> {
        let Instrument::Series(series) = trade.instrument else { return None };
        self.ledger.classes.get(&self.ledger.series(series)?.contract.root)
    }

    fn describe(&self) -> anyhow::Result<String> {
        let mut text = format!("traded at {}\n", eastern_time(self.ledger.time));
        for Execution { trade, fills } in self.transaction.executions() {
            let [bid, offer] = Side::BOTH
                .map(|side| trade.nbbo[side].map_or("none".to_owned(), |price| price.to_string()));
            let (id, symbol, terms) =
                (self.id(trade.id), self.symbol(trade), self.ledger.terms(trade.instrument));
            let customer = if fills.iter().any(|fill| fill.sender.capacity.is_customer()) {
                ", with a customer"
            } else {
                ""
            };
            writeln!(
                text,
                "{id}: {} of {symbol} ({terms}) at {} in a market of {bid} by {offer}{customer}",
                trade.qty, trade.price
            )?;
        }
        Ok(text)
    }

    /// Reads each `PRICE` or `SYMBOL=PRICE`.
    fn official_prices(&self, given: &[String]) -> anyhow::Result<BTreeMap<String, Price>> {
        let symbols: Vec<_> =
            self.transaction.legs.iter().map(|leg| self.symbol(&leg.trade)).collect();
        let read = |text: &String| {
            let (symbol, price) = match (text.split_once('='), &symbols[..]) {
                (Some(parts), _) => parts,
                (None, [only]) => (only.as_str(), text.as_str()),
                (None, _) => bail!("the trade has legs, so --theoretical needs SYMBOL=PRICE"),
            };
            ensure!(symbols.iter().any(|leg| leg == symbol), "the trade has no leg in {symbol:?}");
            let price: Price = price.parse().context("--theoretical")?;
            ensure!(
                price == Price::ZERO || is_tradable(price),
                "--theoretical must be whole cents, from 0 to {}",
                Price::MAX
            );
            Ok((symbol.to_owned(), price))
        };
        given.iter().map(read).collect()
    }

    fn changes(&self, amendments: &[Amendment]) -> String {
        let change = |Amendment { trade, price, .. }: &Amendment| match price {
            Some(price) => {
                format!("{}: adjusted from {} to {price}\n", self.id(trade.id), trade.price)
            }
            None => format!("{}: busted\n", self.id(trade.id)),
        };
        amendments.iter().map(change).collect()
    }
}

fn is_tradable(price: Price) -> bool {
    price.is_whole_cents() && (Price::CENT..=Price::MAX).contains(&price)
}

impl Errand<'_> {
    pub(super) fn rule(&self, review: &Review) -> anyhow::Result<String> {
        let (case, named) = self.case(&review.trade)?;
        let (kind, paragraph) = match review.catastrophic {
            true => (legwork_core::Review::Catastrophic, "a catastrophic error"),
            false => (legwork_core::Review::Obvious, "an obvious error"),
        };
        let (official, default) =
            (case.official_prices(&review.theoretical)?, ClassSettings::default());
        let class = |trade: &Trade| case.class(trade).unwrap_or(&default);
        let ruling =
            case.transaction.rule(kind, class, |trade| official.get(&case.symbol(trade)).copied());
        let ruling = ruling.map_err(|error| match error {
            RulingError::NoTheoreticalPrice(trade) => {
                anyhow!("trade {}: {error}; give one with --theoretical", case.id(trade))
            }
            _ => error.into(),
        })?;
        let mut text = case.describe()?;
        for found in &ruling.findings {
            let (id, side) =
                (case.id(found.trade), if found.side == Side::Buy { "buyer" } else { "seller" });
            let (theoretical, threshold) = (found.theoretical, found.threshold);
            writeln!(
                text,
                "{id}: {paragraph} of the {side}: {threshold} or more from the theoretical price {theoretical}"
            )?;
        }
        write!(text, "ruling: {}\n{}", ruling.verdict, case.changes(&ruling.amendments))?;
        if review.dry_run {
            return Ok(text + "a dry run: nothing was changed");
        }
        let given: String = official
            .iter()
            .map(|(symbol, price)| format!(", theoretical {symbol}={price}"))
            .collect();
        self.amend(
            &case,
            format!("rule {} as {paragraph}{given}: {}", case.id(named), ruling.verdict),
            ruling.amendments,
        )?;
        Ok(text)
    }

    /// A bust or an adjustment that the parties have agreed on.
    pub(super) fn agree(&self, trade: &str, price: Option<Price>) -> anyhow::Result<String> {
        let (case, named) = self.case(trade)?;
        ensure!(!case.transaction.is_away(), RulingError::Away);
        let (action, amendments) = match price {
            None => (format!("bust {}", case.id(named)), case.transaction.bust()),
            Some(price) => {
                let leg = case.transaction.legs.iter().find(|leg| leg.trade.id == named);
                let leg = leg.context("that is a trade in a strategy; adjust one of its legs, and the net price follows")?;
                ensure!(
                    is_tradable(price),
                    "the price must be whole cents, from 0.01 to {}",
                    Price::MAX
                );
                ensure!(price != leg.trade.price, "the trade has that price");
                (
                    format!("adjust {} to {price}", case.id(named)),
                    case.transaction.adjust(&[(named, price)]),
                )
            }
        };
        let text = case.describe()? + &case.changes(&amendments);
        self.amend(&case, action, amendments)?;
        Ok(text)
    }

    fn case(&self, name: &str) -> anyhow::Result<(Case, TradeId)> {
        let has_happened = |&(unit, id): &(u8, TradeId)| {
            self.office
                .desk
                .books()
                .ledgers
                .iter()
                .any(|ledger| ledger.unit == unit && Some(id) <= ledger.last_trade)
        };
        let found = parse_id(name).and_then(TradeId::from_wire).filter(has_happened);
        let (unit, id) = found.with_context(|| {
            format!("there is no trade {name:?}; `legwork journal trades` shows the ids")
        })?;
        let case = Case::find(&self.office.folder, unit, id)?;
        self.check(&case)?;
        Ok((case, id))
    }

    fn check(&self, case: &Case) -> anyhow::Result<()> {
        let books = self.office.desk.books();
        let now = &books.ledgers[usize::from(case.ledger.unit) - 1];
        for Execution { trade, .. } in case.transaction.executions() {
            ensure!(
                !now.amended.contains(&trade.id),
                "trade {} has already been busted or adjusted",
                case.id(trade.id)
            );
            let is_listed = now.names(trade.instrument) == case.ledger.names(trade.instrument);
            ensure!(
                is_listed,
                "{} is no longer listed, so its trades cannot be changed here",
                case.symbol(trade)
            );
        }
        Ok(())
    }

    /// A ruling that changes nothing is journaled too.
    fn amend(&self, case: &Case, action: String, amendments: Vec<Amendment>) -> anyhow::Result<()> {
        let (unit, mut memo) = (case.ledger.unit, self.memo(action));
        if !amendments.is_empty() {
            let instruction =
                Some(Instruction::for_amendments(&self.office.folder, unit, &amendments)?);
            memo =
                Memo { instruction, tickets: case.tickets.clone().into_iter().collect(), ..memo };
        }
        let _turn = self.office.take_turn()?;
        self.check(case)?;
        self.send(&memo, [(unit, (!amendments.is_empty()).then_some(Command::Amend(amendments)))])
            .map(drop)
    }
}
