//! Each coding kernel on one thread, on generated data. Run with `cargo bench`.
#![allow(missing_docs)]

#[allow(dead_code)]
#[path = "../tests/suite/support/data.rs"]
mod data;

use criterion::measurement::WallTime;
use criterion::{BenchmarkGroup, Criterion, Throughput, criterion_group, criterion_main};
use eah_archive::eahn::{self, Layout};
use eah_archive::{Archive, Effort, Entry, ExtractOptions, Method, PackOptions, Writer};
use std::io::{self, Cursor};
use std::sync::Arc;

/// The bytes of each input: few enough to be one block at every effort.
const LEN: usize = 4_000_000;

fn group<'a>(criterion: &'a mut Criterion, name: &str) -> BenchmarkGroup<'a, WallTime> {
    let mut group = criterion.benchmark_group(name);
    group.throughput(Throughput::Bytes(LEN as u64)).sample_size(10);
    group
}

fn coder(criterion: &mut Criterion) {
    let text = data::prose(1, LEN);
    for (name, layout, order) in
        [("compact-1", Layout::Compact, 1), ("compact-2", Layout::Compact, 2), ("paper-1", Layout::Paper, 1)]
    {
        let stream = eahn::encode(&text, layout, order).unwrap();
        group(criterion, name)
            .bench_function("encode", |bencher| bencher.iter(|| eahn::encode(&text, layout, order)))
            .bench_function("decode", |bencher| bencher.iter(|| eahn::decode(&stream, LEN)));
    }
}

fn pack(content: &[u8], options: &PackOptions) -> Vec<u8> {
    let mut writer = Writer::new(Vec::new(), options, |_| {}).unwrap();
    writer.add_file(Entry::file("a"), content).unwrap();
    let (archive, _) = writer.finish().unwrap();
    archive
}

/// A single block, so that the container adds only its CRCs.
fn transforms(criterion: &mut Criterion) {
    let mut reading = ExtractOptions::default();
    reading.patterns = vec!["a".into()];
    for (name, content, method, effort, recovery) in [
        ("lz-fast", data::prose(1, LEN), Method::Lz, Effort::Fast, 0.0),
        ("lz-lazy", data::prose(1, LEN), Method::Lz, Effort::Default, 0.0),
        ("lz-optimal", data::prose(1, LEN), Method::Lz, Effort::Best, 0.0),
        ("bwt", data::prose(1, LEN), Method::Bwt, Effort::Default, 0.0),
        ("x86-filter", data::machine_code(1, LEN), Method::Lz, Effort::Fast, 0.0),
        ("lines-filter", data::fasta(1, LEN, "\n"), Method::Lz, Effort::Fast, 0.0),
        ("stored", data::random(1, LEN), Method::Auto, Effort::Fast, 0.0),
        ("stored-with-parity", data::random(1, LEN), Method::Auto, Effort::Fast, 1.0),
    ] {
        let mut options = PackOptions::default();
        options.method = method;
        options.effort = effort;
        options.recovery_percent = recovery;
        options.threads = 1;
        let bytes: Arc<[u8]> = pack(&content, &options).into();
        let unpack =
            || Archive::new(Cursor::new(Arc::clone(&bytes))).unwrap().cat(io::sink(), &reading, |_| {}).unwrap();
        group(criterion, name)
            .bench_function("encode", |bencher| bencher.iter(|| pack(&content, &options)))
            .bench_function("decode", |bencher| bencher.iter(unpack));
    }
}

criterion_group!(kernels, coder, transforms);
criterion_main!(kernels);
