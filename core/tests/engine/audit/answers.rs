//! Every request gets one answer, and reaches only its sender's orders.

use legwork_core::*;

use super::Ledger;

/// `before` is the ledger as it was when the command arrived.
pub(super) fn check(command: &Command, events: &[Event], before: &Ledger) {
    let count = |test: &dyn Fn(&Event) -> bool| events.iter().filter(|event| test(event)).count();
    let accepted = count(&|event| matches!(event, Event::Accepted(_)));
    let rejected = count(&|event| matches!(event, Event::Rejected { .. }));
    let cancelled =
        |id| count(&|event| matches!(event, Event::Cancelled(it) if it.order == id)) == 1;
    let owns = |port, id| before.get(id).is_some_and(|live| live.sender.port == port);
    match command {
        Command::New(order) | Command::NewWithLegs { order, .. } => {
            assert_eq!(accepted + rejected, 1, "an order is accepted or rejected");
            if accepted == 1 {
                check_least_fill(order, events);
            }
        }
        Command::Cross(cross) => {
            let orders = 1 + cross.contras.len();
            assert!([(orders, 0), (0, orders)].contains(&(accepted, rejected)), "half a cross");
        }
        &Command::Cancel { order, port } => {
            let refused = count(&|event| matches!(event, Event::CancelRejected { .. })) == 1;
            let waits = before.get(order).is_some_and(|live| live.routed);
            assert!(refused != cancelled(order) || waits && !refused, "a cancel has one answer");
            assert!(refused || owns(port, order), "a port cancelled another's order");
        }
        &Command::Modify(Modify { order, port, .. }) => {
            let refused = count(&|event| matches!(event, Event::ModifyRejected { .. }));
            let modified = count(&|event| matches!(event, Event::Modified(_)));
            assert!(refused + modified == 1 || refused + modified == 0 && cancelled(order));
            assert!(owns(port, order) || events.len() == refused, "a port changed another's order");
        }
        Command::Quote(update) => {
            let answers = events.iter().filter_map(|event| match event {
                Event::Quoted { entry, .. } => Some(usize::from(*entry)),
                _ => None,
            });
            let refused = count(&|event| matches!(event, Event::QuoteRejected { .. })) == 1;
            let mut answers: Vec<_> = answers.collect();
            answers.sort();
            let entries = if refused { 0 } else { update.entries.len() };
            assert!(answers.iter().copied().eq(0..entries), "entries answered: {answers:?}");
        }
        Command::MassCancel(_) => {
            assert_eq!(count(&|event| matches!(event, Event::MassCancelled { .. })), 1);
        }
        _ => {}
    }
}

/// Fill or kill, and Min Qty.
fn check_least_fill(order: &NewOrder, events: &[Event]) {
    let least = match order.tif {
        TimeInForce::Fok => order.qty,
        TimeInForce::Ioc => order.min_qty.unwrap_or(Qty::ZERO),
        _ => return,
    };
    let filled = events.iter().map(|event| match event {
        Event::Fill(fill) if fill.order == order.id && fill.instrument == order.instrument => {
            fill.qty
        }
        _ => Qty::ZERO,
    });
    let filled: Qty = filled.sum();
    assert!(filled.is_zero() || filled >= least, "filled {filled}, but needed {least} or nothing");
}
