//! One of each report, with a different value in each fixed field.

use legwork_core::Price;
use legwork_net::boe::code::*;
use legwork_net::boe::*;

fn text<const N: usize>(text: &str) -> Text<N> {
    Text::truncated(text)
}

fn frame(report: &impl Message) -> Vec<u8> {
    let mut bytes = Vec::new();
    report.encode(Sequence { unit: 1, number: 7 }, &mut bytes);
    bytes
}

pub fn reports() -> Vec<Vec<u8>> {
    let (time, order_id, exec_id, auction_id) = (1_800_025_200_123_456_789, 1001, 2002, 3003);
    let (cl_ord_id, cross_id, quote_update_id) =
        (text("order-1"), text("cross-1"), text("quote-1"));
    let (qty, leaves_qty, price, other_price) = (11, 12, Price::cents(125), Price::cents(-45));
    let (reason, why, side, symbol) = (Reason(b'A'), text("because"), Side::SELL, text("000001"));
    let (liquidity, sub_liquidity, clearing_firm) =
        (Liquidity(b'R'), SubLiquidity(b'S'), text("FIRM"));
    let (quote_reason, restated) = (QuoteReason(b'D'), RestatementReason(b'P'));
    let units = || [UnitSequence { unit: 2, number: 44 }].into_iter().collect();
    let parties =
        || [Allocation { cl_ord_id, order_id, ..Default::default() }].into_iter().collect();
    let legs = [Leg { symbol: text("000002"), ratio: 3, side, ..Default::default() }];
    let outcome = QuoteOutcome { order_id, result: QuoteResult(b'A'), sub_liquidity };
    let (last_received, fields) = (33, Fields::default);
    vec![
        frame(&LoginResponse {
            status: LoginStatus(b'A'),
            text: why,
            last_received,
            units: units(),
            ..Default::default()
        }),
        frame(&Logout { reason: LogoutReason(b'U'), text: why, last_received, units: units() }),
        frame(&ServerHeartbeat {}),
        frame(&ReplayComplete {}),
        frame(&OrderAck { time, cl_ord_id, order_id, fields: fields() }),
        frame(&CrossOrderAck { time, cross_id, auction_id, fields: fields(), parties: parties() }),
        frame(&QuoteUpdateAck {
            time,
            quote_update_id,
            reason: quote_reason,
            quotes: [outcome].into_iter().collect(),
        }),
        frame(&OrderRejected { time, cl_ord_id, reason, text: why, fields: fields() }),
        frame(&CrossOrderRejected { time, cross_id, reason, text: why, fields: fields() }),
        frame(&QuoteUpdateRejected { time, quote_update_id, reason: quote_reason }),
        frame(&OrderModified { time, cl_ord_id, order_id, fields: fields() }),
        frame(&OrderRestated { time, cl_ord_id, order_id, reason: restated, fields: fields() }),
        frame(&QuoteRestated {
            time,
            quote_update_id,
            order_id,
            leaves_qty,
            working_price: price,
            symbol,
            side,
            reason: restated,
        }),
        frame(&ModifyRejected { time, cl_ord_id, reason, text: why, fields: fields() }),
        frame(&OrderCancelled { time, cl_ord_id, reason, fields: fields() }),
        frame(&QuoteCancelled { time, quote_update_id, order_id, symbol, side, reason }),
        frame(&CrossOrderCancelled {
            time,
            cross_id,
            reason,
            fields: fields(),
            parties: parties(),
        }),
        frame(&CancelRejected { time, cl_ord_id, reason, text: why, fields: fields() }),
        frame(&OrderExecution {
            time,
            cl_ord_id,
            exec_id,
            qty,
            price: other_price,
            leaves_qty,
            liquidity,
            sub_liquidity,
            contra_broker: text("LEGW"),
            fields: fields(),
        }),
        frame(&QuoteExecution {
            time,
            quote_update_id,
            order_id,
            exec_id,
            symbol,
            clearing_firm,
            qty,
            price,
            leaves_qty,
            contra_trader: text("THEM"),
            contra_capacity: Capacity::CUSTOMER,
            side,
            liquidity,
            sub_liquidity,
            fee_code: text("FC"),
            marketing_fee_code: text("MF"),
        }),
        frame(&TradeCancelOrCorrect {
            time,
            cl_ord_id,
            order_id,
            exec_id,
            side,
            liquidity,
            clearing_firm,
            clearing_account: text("ACCT"),
            qty,
            price,
            corrected_price: Price::cents(140),
            orig_time: time - 5,
            fields: fields(),
        }),
        frame(&PurgeRejected { time, reason, text: why, fields: fields() }),
        frame(&ResetRiskAck { risk_status_id: text("reset-1"), result: ResetResult(b'Y') }),
        frame(&MassCancelAck { time, mass_cancel_id: text("mass-1"), cancelled: 13 }),
        frame(&ComplexInstrumentAccepted {
            time,
            cl_ord_id,
            symbol: text("z00001"),
            revised_legs: RevisedLegs(b'1'),
            securities: 14,
            fields: fields(),
            legs: legs.into_iter().collect(),
        }),
        frame(&ComplexInstrumentRejected {
            time,
            cl_ord_id,
            reason,
            text: why,
            securities: 14,
            fields: fields(),
        }),
    ]
}
