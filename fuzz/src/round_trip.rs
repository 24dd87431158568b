//! Writing with arbitrary options and content, and reading back.

use crate::{reading, writing};
use eah_archive::{Archive, Entry, Method, PackOptions, Writer, pipe};
use std::io::{Cursor, Read};

/// Three bytes of options, then content.
pub fn check(input: &[u8]) {
    let [coding, layout, cut, content @ ..] = input else { return };
    let coding = usize::from(*coding);
    let layout = usize::from(*layout);
    let mut options = writing();
    options.method = [Method::Auto, Method::Lz, Method::Bwt, Method::Plain, Method::Paper][coding % 5];
    options.level = Some([1, 5, 9, 2, 3, 4, 6, 7, 8][coding / 5 % 9]);
    options.order = 1 + coding / 15 % if options.method == Method::Paper { 17 } else { 3 };
    options.streamable = cut & 1 != 0;
    options.solid = layout & 1 == 0;
    options.block_size = Some(1024 << (layout >> 1 & 7));
    options.recovery_percent = [0.0, 0.0, 0.0, 0.1][layout >> 4 & 3];
    let content = content.repeat(1 + (layout >> 6));
    comes_back(content.split_at(content.len() * usize::from(*cut) / 255).into(), &options);
}

/// One byte of options, then a file to recode. It comes a second time without its first byte.
pub fn check_recoding(input: &[u8]) {
    let [layout, content @ ..] = input else { return };
    let mut options = writing();
    options.recode = Some(true);
    options.level = Some(1);
    options.streamable = layout & 1 != 0;
    options.block_size = Some([1 << 16, 4096][usize::from(layout >> 1 & 1)]);
    comes_back([content, content.get(1..).unwrap_or_default()], &options);
}

fn comes_back(files: [&[u8]; 2], options: &PackOptions) {
    let mut writer = Writer::new(Vec::new(), options, |_| {}).unwrap();
    for (name, file) in ["a", "b"].into_iter().zip(files) {
        writer.add_file(Entry::file(name), file).unwrap();
    }
    let bytes = writer.finish().unwrap().0;
    assert_eq!(pipe::verify(&bytes[..], &reading(), |_| {}).unwrap().problems, 0);
    let mut archive = Archive::new(Cursor::new(bytes)).unwrap();
    for (name, file) in ["a", "b"].into_iter().zip(files) {
        let mut found = Vec::new();
        archive.open_file(name).unwrap().read_to_end(&mut found).unwrap();
        assert!(found == file);
    }
}
