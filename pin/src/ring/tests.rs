//! The threaded tests also run under loom, which tries every interleaving of a few records:
//! `RUSTFLAGS="--cfg loom" cargo test -p legwork-pin --lib ring`.

#[cfg(not(loom))]
use std::thread;

#[cfg(loom)]
use loom::thread;

use super::*;

const RECORDS: usize = if cfg!(any(loom, miri)) { 4 } else { 3000 };
const CAPACITY: usize = if cfg!(any(loom, miri)) { 32 } else { 1024 };

#[cfg(not(loom))]
fn model(test: fn()) {
    test();
}

#[cfg(loom)]
fn model(test: fn()) {
    let mut model = loom::model::Builder::new();
    model.preemption_bound = Some(2);
    model.check(test);
}

fn record(n: usize) -> Vec<u8> {
    vec![n as u8; (n * 7 + 5) % 13]
}

fn write_all(mut writer: Writer) {
    for n in 0..RECORDS {
        while writer.push(&record(n)).is_err() {
            thread::yield_now();
        }
    }
}

fn read_all(mut reader: Reader) {
    for n in 0..RECORDS {
        while reader.peek().is_none() {
            thread::yield_now();
        }
        assert_eq!(reader.peek().unwrap(), record(n));
        reader.pop();
    }
}

#[test]
fn records_cross_threads_whole_and_in_order() {
    model(|| {
        let (writer, reader) = ring(CAPACITY);
        let writing = thread::spawn(|| write_all(writer));
        read_all(reader);
        writing.join().unwrap();
    });
}

#[test]
fn a_log_reader_on_another_thread_gets_what_the_gate_released() {
    model(|| {
        let (mut writer, mut gate, mut readers) = output_log(CAPACITY, 1);
        let reading = thread::spawn(move || read_all(readers.remove(0)));
        for n in 0..RECORDS {
            while writer.push(&record(n)).is_err() {
                thread::yield_now();
            }
            gate.pop();
            gate.release(gate.position());
        }
        reading.join().unwrap();
    });
}

#[test]
fn a_gate_on_another_thread_passes_the_writers_bytes_on() {
    model(|| {
        let (mut writer, mut gate, mut readers) = output_log(CAPACITY, 1);
        let gating = thread::spawn(move || {
            while gate.peek().is_none() {
                thread::yield_now();
            }
            gate.pop();
            gate.release(gate.position());
        });
        let writing = thread::spawn(move || writer.push(b"trade").unwrap());
        if let Some(record) = readers[0].peek() {
            assert_eq!(record, b"trade");
        }
        writing.join().unwrap();
        gating.join().unwrap();
        assert_eq!(readers[0].peek().unwrap(), b"trade");
    });
}

#[test]
fn the_longest_record_fits_an_empty_ring_at_any_offset() {
    model(|| {
        let (mut writer, mut reader) = ring(64);
        let longest = vec![7; writer.max_record_bytes()];
        for step in 0..20 {
            for record in [&longest[..step], &longest] {
                writer.push(record).unwrap();
                assert_eq!(reader.peek().unwrap(), record);
                reader.pop();
            }
        }
        assert!(!writer.has_room(longest.len() + 1));
    });
}

#[test]
fn the_slowest_reader_holds_the_writer_back_until_it_is_dropped() {
    model(|| {
        let (mut writer, mut gate, mut readers) = output_log(32, 2);
        for _ in 0..2 {
            writer.push(&[1; 12]).unwrap();
            gate.pop();
        }
        assert_eq!((writer.push(b""), gate.depth().bytes()), (Err(Full), 32));
        gate.release(gate.position());
        readers[0].pop();
        assert_eq!((writer.push(b""), readers[0].depth().bytes()), (Err(Full), 16));
        readers.pop();
        assert_eq!(writer.push(b""), Ok(()));
    });
}

#[test]
fn dropped_and_held_slots_show_nothing() {
    model(|| {
        let (mut writer, mut reader) = ring(64);
        writer.reserve(8).unwrap().fill(1);
        let mut slot = writer.reserve(8).unwrap();
        slot.fill(2);
        slot.hold(3);
        assert_eq!(reader.peek(), None);
        writer.publish();
        assert_eq!(reader.peek().unwrap(), [2; 3]);
    });
}
