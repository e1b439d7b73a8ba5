//! The reject that goes with each kind of message. All are unsequenced.

use legwork_core::OrderId;

use super::{Projection, Sink};
use crate::boe::code::{QuoteReason, Reason, ResetResult};
use crate::boe::{
    CancelOrder, CancelRejected, ComplexInstrumentRejected, CrossOrderRejected, Fields,
};
use crate::boe::{
    Message, ModifyOrder, ModifyRejected, NewComplexInstrument, NewComplexOrder, NewOrder,
};
use crate::boe::{NewOrderCross, OrderRejected, PurgeOrders, PurgeRejected, QuoteUpdate};
use crate::boe::{QuoteUpdateRejected, QuoteUpdateShort, Request, ResetRisk, ResetRiskAck, Text};
use crate::gateway::entry::NEW_ORDER_CROSS_MULTILEG;

impl Projection {
    /// Rejects the message of the current step. It need not be one that decodes.
    #[cold]
    pub(super) fn reject(&mut self, code: u8, text: Text<60>, sink: &mut impl Sink) {
        let Some(kind) =
            self.step.frame().filter(|_| sink.is_live()).map(|frame| frame.message_type())
        else {
            return;
        };
        let (time, port, name, reason) =
            (self.step.time, self.step.port, self.step.name::<20>(), Reason(code));
        let (fields, out) = (self.rejected_fields(), &mut self.out);
        match kind {
            NewOrder::TYPE | NewComplexOrder::TYPE => {
                out.unsequenced(
                    port,
                    &OrderRejected { time, cl_ord_id: name, reason, text, fields },
                    sink,
                );
            }
            NewOrderCross::TYPE | NEW_ORDER_CROSS_MULTILEG => {
                out.unsequenced(
                    port,
                    &CrossOrderRejected { time, cross_id: name, reason, text, fields },
                    sink,
                );
            }
            NewComplexInstrument::TYPE => {
                let reject = ComplexInstrumentRejected {
                    time,
                    cl_ord_id: name,
                    reason,
                    text,
                    securities: 0,
                    fields,
                };
                out.unsequenced(port, &reject, sink);
            }
            CancelOrder::TYPE => out.unsequenced(
                port,
                &CancelRejected { time, cl_ord_id: name, reason, text, fields },
                sink,
            ),
            ModifyOrder::TYPE => out.unsequenced(
                port,
                &ModifyRejected { time, cl_ord_id: name, reason, text, fields },
                sink,
            ),
            PurgeOrders::TYPE => {
                out.unsequenced(port, &PurgeRejected { time, reason, text, fields }, sink)
            }
            QuoteUpdate::TYPE | QuoteUpdateShort::TYPE => {
                let reject = QuoteUpdateRejected {
                    time,
                    quote_update_id: name.resized(),
                    reason: QuoteReason(code),
                };
                out.unsequenced(port, &reject, sink);
                return sink.rejected(Reason::ADMIN);
            }
            ResetRisk::TYPE => {
                out.unsequenced(
                    port,
                    &ResetRiskAck { risk_status_id: name.resized(), result: ResetResult(code) },
                    sink,
                );
                return sink.rejected(Reason::ADMIN);
            }
            _ => {}
        }
        sink.rejected(reason);
    }

    /// Answers a cancel that waited for a routed order, which has now filled away.
    #[cold]
    pub(super) fn reject_late_cancel(&mut self, id: OrderId, sink: &mut impl Sink) {
        let Some(at) = self.orders.by_id(id).filter(|_| sink.is_live()) else { return };
        let (order, why) = (&self.orders[at], legwork_core::Reason::TooLate);
        let mut reject = CancelRejected {
            time: self.step.time,
            cl_ord_id: order.name,
            reason: Reason(why.code()),
            text: Text::truncated(why.text()),
            fields: Fields::default(),
        };
        self.describe_fully(order, &mut reject.fields);
        self.out.unsequenced(order.port, &reject, sink);
        sink.rejected(reject.reason);
    }

    /// What the reject can give back of the message, or of the order that it is about.
    fn rejected_fields(&self) -> Fields {
        match self.step.frame().and_then(|frame| Request::decode(frame).ok()) {
            Some(
                Request::NewOrder(NewOrder { side, qty, fields, .. })
                | Request::NewComplexOrder(NewComplexOrder { side, qty, fields, .. }),
            ) => Fields { side: Some(side), order_qty: Some(qty), ..fields },
            Some(Request::NewOrderCross(cross)) => Fields {
                price: Some(cross.price),
                order_qty: Some(cross.qty),
                cross_id: Some(cross.cross_id),
                cross_type: Some(cross.cross_type),
                cross_prioritization: Some(cross.agency_side),
                ..cross.fields
            },
            Some(
                Request::CancelOrder(CancelOrder { orig_cl_ord_id, mut fields })
                | Request::ModifyOrder(ModifyOrder { orig_cl_ord_id, mut fields, .. }),
            ) => {
                if let Some(at) = self.orders.by_name(self.step.port, orig_cl_ord_id) {
                    self.describe_fully(&self.orders[at], &mut fields);
                }
                fields
            }
            Some(Request::PurgeOrders(purge)) => purge.fields,
            _ => Fields::default(),
        }
    }
}
