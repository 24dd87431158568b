//! Valid archives built to cost time or memory. Each runs under caps that only work out of
//! proportion to input plus output would reach.

use crate::support::Scratch;
use crate::support::craft::{COPY, Craft, FILE, counted, push_version, varint};

pub const CAPS: &str = "ulimit -v 1000000 -t 60";

/// A compact stream of `len` times the byte 0, with this many tables that are never used.
fn all_tables(len: u64, tables: usize) -> Vec<u8> {
    let gamma = |value: usize| format!("{:01$b}", value + 1, 2 * (value + 1).ilog2() as usize + 1);
    let only_zero = [gamma(1), gamma(0), gamma(0)].concat();
    let map = if tables > 1 { [gamma(tables), "111".to_owned(), gamma(0)].concat() } else { gamma(1) };
    let pack = |bits: &str| {
        bits.as_bytes()
            .chunks(8)
            .map(|byte| (0..8).fold(0, |value, bit| value << 1 | u8::from(byte.get(bit) == Some(&b'1'))))
            .collect::<Vec<u8>>()
    };
    let lane_sizes = if len < 4096 { vec![] } else { vec![0; 7] };
    let header = [len, 1, 3, 0, map.len() as u64, (only_zero.len() * tables) as u64, 0, lane_sizes.len() as u64 * 8]
        .map(varint)
        .concat();
    [vec![1], header, pack(&only_zero), pack(&map), pack(&only_zero.repeat(tables)), lane_sizes].concat()
}

fn zeros_crc(len: usize) -> u32 {
    crc32fast::hash(&vec![0; len])
}

#[test]
fn streams_that_are_all_tables_cost_no_more_than_their_output() {
    let scratch = Scratch::new();
    let segment = [varint(8192), all_tables(8192, 256), vec![0; 11]].concat();
    let len = 4000 * 8192;
    scratch.write(
        "a.eah",
        Craft::default()
            .sized("zeros", len, zeros_crc(len))
            .block([vec![2], segment.repeat(4000)].concat(), len)
            .build(),
    );
    scratch.ok(&format!("{CAPS}; eah verify -j2"));

    scratch.write(
        "a.eah",
        Craft::default()
            .sized("zeros", 100, zeros_crc(100))
            .block([vec![1], all_tables(100, 256)].concat(), 100)
            .build(),
    );
    scratch.run(&format!("{CAPS}; eah verify -j2")).exits(1).says("the number of tables is 256, over the limit of 4");
}

#[test]
fn many_entries_on_one_block_decode_it_once() {
    let files = 50_000;
    let each = 2000;
    let crc = zeros_crc(each);
    let slices = (0..files).fold(Craft::default(), |craft, number| craft.sized(&format!("{number}"), each, crc));
    let whole = Craft::default().sized("first", files * each, zeros_crc(files * each));
    let copies = (0..files).fold(whole, |craft, number| craft.entry(COPY, format!("{number}"), &[]));
    let scratch = Scratch::new();
    for craft in [slices, copies] {
        scratch.write(
            "a.eah",
            craft.block([vec![1], all_tables((files * each) as u64, 1)].concat(), files * each).build(),
        );
        scratch.ok(&format!("{CAPS}; eah verify -j2; cat a.eah | eah verify -j2 -"));
    }
    scratch.run(&format!("{CAPS}; eah extract -j2 --max-size 1G -C out")).exits(2).says("over the limit");
}

#[test]
fn an_attribute_that_claims_much_is_refused_before_it_is_read() {
    let scratch = Scratch::new();
    let claim = [varint(1), counted(b"user.a"), varint(1 << 40)].concat();
    scratch.write("a.eah", Craft::default().entry(FILE | 0x80, "a", &claim).build());
    scratch
        .run(&format!("{CAPS}; eah list"))
        .exits(2)
        .says("a.eah: the size of the extended attributes is 1099511627782, over the limit of 4194304");
}

#[test]
fn references_to_a_vast_content_cost_no_more_than_their_map() {
    let scratch = Scratch::new();
    let len = 1 << 20;
    let count = 200_000;
    let mut whole = crc32fast::Hasher::new();
    let part = crc32fast::Hasher::new_with_initial_len(zeros_crc(len), len as u64);
    for _ in 0..=count {
        whole.combine(&part);
    }
    let first = Craft::default().sized("vast", len * (count + 1), whole.finalize()).extent(len as u64, None);
    let steps = (0..count).map(|number| if number == 0 { 0 } else { -(len as i64) });
    let craft = steps.fold(first, |craft, step| craft.extent(len as u64, Some(step)));
    scratch.write("a.eah", craft.block([vec![1], all_tables(len as u64, 1)].concat(), len).build());
    scratch.ok(&format!("{CAPS}; eah verify -j2; cat a.eah | eah verify -j2 -"));
    scratch.run(&format!("{CAPS}; eah extract -j2 --max-size 1G -C out")).exits(2).says("over the limit");
}

#[test]
fn many_versions_without_a_summary_cost_no_more_than_their_bytes() {
    let scratch = Scratch::new();
    let mut archive = Craft::default().file("a", b"abc").extent(3, None).build();
    for number in 2..=20_000 {
        push_version(&mut archive, number, 3);
    }
    scratch.write("a.eah", archive);
    assert_eq!(scratch.ok(&format!("{CAPS}; eah verify -j2; eah cat a.eah a")).text(), "abc");
    assert_eq!(scratch.ok(&format!("{CAPS}; eah history --json a.eah")).lines().len(), 20_000);
}
