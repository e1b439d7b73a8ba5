//! The matching engine of Legwork: a pure state machine.
