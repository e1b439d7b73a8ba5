//! Trade Cancel or Correct (section 4.2.17).

use legwork_core::{Amendment, Event, Fill, Time};
use legwork_journal::{Folder, Record, rerun};

use super::{Projection, Sink};
use crate::boe::{Fields, OrderExecution, Text, TradeCancelOrCorrect};
use crate::gateway::{Correction, Instruction};

impl Instruction {
    /// The instruction to send with `Command::Amend`. It finds the orders of the trades in the
    /// journal of `unit`, which may take as long as a recovery, so call it off the hot path.
    pub fn for_amendments(
        folder: &Folder,
        unit: u8,
        amendments: &[Amendment],
    ) -> Result<Self, legwork_journal::Error> {
        let first = amendments.iter().map(|amendment| amendment.trade.id).min();
        let (mut projection, mut reader) =
            rerun(folder, unit, |p: &Projection| p.last_trade < first)?;
        let mut wanted: Vec<_> = amendments.iter().flat_map(|amendment| &amendment.fills).collect();
        let mut corrections = Vec::new();
        while !wanted.is_empty()
            && let Some(record) = reader.next_record()?
        {
            if let Record::Event(Event::Fill(fill)) = &record
                && let Some(at) = wanted
                    .iter()
                    .position(|known| (known.trade, known.order) == (fill.trade, fill.order))
            {
                wanted.swap_remove(at);
                corrections.extend(projection.correction(fill, Time(projection.step.time)));
            }
            projection.apply(&record, &mut ());
        }
        Ok(Self::Correct(corrections))
    }
}

impl Projection {
    /// What is known of the live order or quote that has this fill.
    fn correction(&self, fill: &Fill, time: Time) -> Option<Correction> {
        let mut report = OrderExecution::default();
        let name = if let Some(at) = self.orders.by_id(fill.order) {
            self.describe_fully(&self.orders[at], &mut report.fields);
            if fill.instrument != self.orders[at].instrument {
                self.make_it_a_leg(&self.orders[at], fill, &mut report);
            }
            self.orders[at].name
        } else {
            let quote = self.quotes.get(fill.order)?;
            report.fields.symbol = Some(self.symbol(fill.instrument));
            report.fields.clearing_account = Some(quote.clearing_account);
            quote.update.resized()
        };
        let mut fields = Vec::new();
        report.fields.pack(&mut fields);
        Some(Correction { trade: fill.trade, order: fill.order, time, name, fields })
    }

    /// A strategy's trade gets no report of its own: its legs' trades do.
    pub(super) fn on_amended(&mut self, amendment: &Amendment, sink: &mut impl Sink) {
        for fill in amendment.fills.iter().filter(|fill| !fill.instrument.is_complex()) {
            let given = self
                .step
                .corrections
                .iter()
                .find(|known| (known.trade, known.order) == (fill.trade, fill.order));
            let known = given.cloned().or_else(|| self.correction(fill, Time(0)));
            let mut fields = Fields::default();
            fields.unpack(known.as_ref().map_or(&[], |known| &known.fields));
            fields.capacity = Some(fill.sender.capacity.into());
            fields.corrected_size = amendment.price.map(|_| fill.qty.0);
            fields.sub_liquidity_indicator = Some(fill.kind.into());
            let report = TradeCancelOrCorrect {
                time: self.step.time,
                cl_ord_id: known.as_ref().map_or(Text::EMPTY, |known| known.name),
                order_id: fill.order.on_wire(self.out.unit),
                exec_id: fill.trade.on_wire(self.out.unit),
                side: fill.side.into(),
                liquidity: fill.liquidity.into(),
                clearing_firm: Text(fill.sender.efid.bytes()),
                clearing_account: fields.clearing_account.unwrap_or_default(),
                qty: fill.qty.0,
                price: fill.price,
                corrected_price: amendment.price.unwrap_or_default(),
                orig_time: known.map_or(0, |known| known.time.0),
                fields,
            };
            self.out.sequenced(fill.sender.port.0, &report, sink);
        }
    }
}
