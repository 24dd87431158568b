//! Writes each target's seeds into `corpus/`, from generated data and the golden archives.

use eah_archive::eahn::{self, Layout};
use eah_archive::{Archive, Effort, Entry, ExtractOptions, Method, PackOptions, UpdateOptions, Writer, update};
use eah_archive_fuzz::archives::BAD_SECTOR;
use eah_archive_fuzz::compressed::{BASELINE_JPEG, PROGRESSIVE_JPEG, bf16, gzip, pdf, png, zip, zlib};
use eah_archive_fuzz::convert::PASSWORD;
use eah_archive_fuzz::craft::{COPY, Craft, FOLDER, HARD_LINK, SYMLINK};
use eah_archive_fuzz::tar::from_sketch;
use eah_archive_fuzz::{data, test_key, writing};
use std::fs;
use std::io::Cursor;
use std::path::Path;
use std::process::Command;

const LARGEST_SEED: usize = 12_000;

fn save(target: &str, parts: &[&[u8]]) {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("corpus").join(target);
    let seed = parts.concat();
    if seed.len() <= LARGEST_SEED {
        fs::create_dir_all(&folder).unwrap();
        fs::write(folder.join(format!("seed-{:08x}", crc32fast::hash(&seed))), seed).unwrap();
    }
}

fn pack(content: &[u8], options: &PackOptions) -> Vec<u8> {
    let mut writer = Writer::new(Vec::new(), options, |_| {}).unwrap();
    writer.add_file(Entry::file("a"), content).unwrap();
    writer.finish().unwrap().0
}

/// Goes by the frames alone, so that malformed blocks are found too.
fn save_framed_blocks(archive: &[u8]) {
    for (start, frame) in archive.windows(28).enumerate().filter(|(_, frame)| frame.starts_with(b"\xeaH\x9eB")) {
        let field = |at: usize| u32::from_le_bytes(frame[at..at + 4].try_into().unwrap());
        let coded = archive[start + 28..].get(..field(4) as usize);
        if let (Ok(last), Some(coded @ [tag, ..])) = (u16::try_from(field(20).wrapping_sub(1)), coded) {
            let target = match tag {
                2 | 4 => "lz",
                3 | 5 => "bwt",
                11 => "recoded",
                _ => "filters",
            };
            save(target, &[&last.to_le_bytes(), coded]);
        }
    }
}

fn save_blocks(content: &[u8]) {
    for (method, effort) in [(Method::Lz, Effort::Fast), (Method::Lz, Effort::Best), (Method::Bwt, Effort::Default)] {
        let mut options = writing();
        options.method = method;
        options.effort = effort;
        save_framed_blocks(&pack(content, &options));
    }
}

fn save_recoding() {
    let text = data::prose(1, 6000);
    let mut options = writing();
    options.recode = Some(true);
    for content in [
        BASELINE_JPEG.to_vec(),
        PROGRESSIVE_JPEG.to_vec(),
        png(1, 80),
        bf16(1, 8300),
        gzip(&text),
        zip(&[&text[..3000], &data::table(1, 4000), &text[..3000]]),
        gzip(&[pdf(&[&zlib(&text)]), data::prose(2, 6000)].concat()),
    ] {
        save_archive(&pack(&content, &options));
        for layout in 0..4 {
            save("recoding", &[&[layout], &content]);
        }
    }
}

/// Four versions with references, removals and links, plain and encrypted, with and without recovery data.
fn save_versions() {
    for (percent, is_encrypted) in [(0.0, false), (1.0, false), (0.0, true)] {
        let scratch = tempfile::tempdir().unwrap();
        let tree = scratch.path().join("t");
        let archive = scratch.path().join("a.eah");
        let mut options = UpdateOptions::default();
        options.pack.block_size = Some(1024);
        options.pack.recovery_percent = percent;
        if is_encrypted {
            options.pack.encryption = Some(test_key::encryption());
            options.keys = test_key::keys();
        }
        fs::create_dir(&tree).unwrap();
        for number in 0..4 {
            let name = |ending: &str| tree.join(format!("{number}{ending}"));
            fs::write(name("a"), [data::random(1, 1500), data::prose(number, 200)].concat()).unwrap();
            fs::write(name("b"), data::prose(number, 600)).unwrap();
            fs::hard_link(name("b"), name("link")).unwrap();
            let _ = fs::remove_file(tree.join(format!("{}b", number / 2 + 1)));
            assert_eq!(update(&archive, &[&tree], &options, |_| {}).unwrap().problems, 0);
            save_archive(&fs::read(&archive).unwrap());
        }
    }
}

/// Enough short versions to have spare copies, with a bad sector at each place in turn.
fn save_spare_copies() {
    let scratch = tempfile::tempdir().unwrap();
    let file = scratch.path().join("f");
    let archive = scratch.path().join("a.eah");
    for number in 0..7 {
        fs::write(&file, data::random(number, 500)).unwrap();
        assert_eq!(update(&archive, &[&file], &UpdateOptions::default(), |_| {}).unwrap().problems, 0);
    }
    let whole = fs::read(&archive).unwrap();
    assert!(whole.len() < LARGEST_SEED);
    save_archive(&whole);
    save("reader", &[&whole, BAD_SECTOR]);
    for frame in (0..whole.len()).filter(|&at| whole[at..].starts_with(b"\xeaH\x9eM")) {
        save("reader", &[&whole[..frame + 8], &[0; 4], &whole[frame + 12..]]);
    }
    for (start, len) in (0..whole.len()).step_by(400).zip([30, 900].into_iter().cycle()) {
        let mut bytes = whole.clone();
        bytes[start..whole.len().min(start + len)].fill(0);
        save("reader", &[&bytes]);
        save("versions", &[&[3], &bytes]);
    }
}

fn save_texts() {
    for (choice, text) in [
        (0, "a/b/c.txt\n{a,b}/**/[!x-z[:digit:]]?\\**\n/a/*.o\n!./b/\n**/c"),
        (4, "e\u{301}/x\n.\n# note\n\u{e9}/ \n[[:upper:]]\\ \n!/x/**"),
        (1, "http://me:p%40@[::1]:81/a b?c#d\n../e/./f?g"),
        (1, "https://a.test\n//a.test:443/e"),
        (2, "\0\0\n0123456789\nbytes 0-9/20\n10\n\nidentity\nW/\"a\""),
        (2, "\x01\x01\n0123456789\n\n\nchunked"),
        (2, "\x03\0\n\n\n\n\n\n\n12"),
        (3, "a/CON.txt\nA/con.TXT\nLONGNA~1.TXT\nc:\\x. \ncom\u{b9}\nA (2)"),
        (3, &"long.name".repeat(30)),
        (8, "\u{feff}a\r\n\u{1f600}\rb"),
        (0, "a\n[[:alpha:][:blank:][:cntrl:][:graph:][:lower:][:print:][:punct:][:space:][:alnum:][:xdigit:]]"),
        (0, &format!("a\n{}", "{a,b,c,d}".repeat(9))),
        (16, "age1qqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqq5cu47z"),
        (16, test_key::recipient()),
        (16, test_key::IDENTITY),
        (16, &format!("ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIAE{} me", "A".repeat(41))),
        (8, "a\0\n\0b\0"),
        (32, "1y6mo, 2.weeks 3d 1h30m 5 secs ago"),
        (32, "2026-12-15T18:00:01.5+01:00"),
        (32, "1969/12/31 9:59 utc"),
        (32, "yesterday 18:00"),
        (32, "@-1"),
        (32, "1"),
    ] {
        save("text", &[&[choice], text.as_bytes()]);
    }
}

fn save_s3_texts() {
    let error = |code: &str, more: &str| format!("<Error><Code>{code}</Code><Message>no</Message>{more}</Error>");
    for (choice, text) in [
        (0, format!("\x02\n\n\n\n{}", error("AuthorizationHeaderMalformed", "<Region>eu-west-1</Region>"))),
        (0, format!("\x01\neu-west-1\n\n\n{}", error("PermanentRedirect", ""))),
        (0, format!("\x03\n\nSun, 06 Nov 1994 08:49:37 GMT\n\n{}", error("AccessDenied", ""))),
        (0, format!("\x15\n\n\n7\n <?xml version=\"1.0\"?>{}", error("SlowDown", "<!-- a -->"))),
        (0, format!("\x06\n\n\n\n{}", error("InternalError", ""))),
        (0, "\0\n\n\n\n<Error><Message>secret/of+the/key&#10;token/of+the/session</Message></Error>".to_owned()),
        (1, "\"a&b<c>\" ".to_owned()),
        (2, "# a\n[default]\nregion=a ; b\n[profile \"b c\"]\ns3 =\n  endpoint_url: 'http://a'\n  more\n".to_owned()),
        (2, "[a]\ncredential_process = b #c\n[services d]".to_owned()),
        (3, r#"a 'b c'\ d "e\"\f" ''"#.to_owned()),
        (4, r#"{"Version":1,"AccessKeyId":"a","SecretAccessKey":"b","Expiration":"2030-01-01T00:00:00"}"#.to_owned()),
        (5, "bucket/a b/../+%41?#\u{e9}".to_owned()),
        (5, "a.b//key\nhttp://[::1]:81/pre fix/".to_owned()),
    ] {
        save("s3", &[&[choice], text.as_bytes()]);
    }
}

/// Each file, plain and encrypted: as it is, cut short, and with a bit flipped under a new checksum and under the old.
fn save_cache_changes() {
    for file in (0..5).chain(8..13) {
        for (way, change) in [(0, &[][..]), (16, &[]), (0, &[1]), (32, &[1])] {
            save("cache", &[&[file | way, 2, 0], change]);
        }
    }
}

/// For each original: a wiped start in one copy, noise further on in the next, and a cut in the last.
fn save_damaged_copies() {
    for choice in (0..5).chain(128..133) {
        save("merge", &[&[choice, 3], &[0x10, 0, 0, 0, 20], &[0x71, 0, 21, 0, 9], &[0x02, 0, 35, 0, 0]]);
    }
}

/// What other programs write, and this one does not.
fn save_tar_dialects() {
    for sketch in [
        "xSCHILY.acl.access=user::rw-,user:root:r--:0,u:no\\040body:-w-,g:7:r-x,group::r--,mask::rwx,other::r--|0data",
        "xSCHILY.acl.default=d:u::rwx\ng:nob\\\\ody:r #note\no:-;SCHILY.acl.access=default:g:root:r;SCHILY.acl.ace=a|5",
        "xSCHILY.acl.access=what;SCHILY.xattr.system.posix_acl_access=\x02\0\0\0\x01\0\x06\0\0\0\0\0|0",
        "xSCHILY.acl.access=u:nobody1:r,g:nobody2:r|2|xSCHILY.acl.access=u:nobody1:r,g:nobody2:r|0",
        "xLIBARCHIVE.xattr.user.a%20b=aZ09+/8=;SCHILY.xattr.user.%3D=1;RHT.security.selinux=x;mtime=1.5e3|0",
        "guid=5;mtime=-1.25|Llong/name\0|Ktarget\0|2|A1000003\0user::rw-,other:---|0|Vlabel|D|gGNU.volume.filename=a|0b|Mc",
        "xGNU.sparse.size=99;GNU.sparse.offset=5;GNU.sparse.numbytes=2|0ab|xGNU.sparse.size=9|0ab",
        "xGNU.sparse.size=99;GNU.sparse.map=0,1,50,1|0ab|xGNU.sparse.major=2|0",
    ] {
        save("tar", &[b"=", sketch.as_bytes()]);
    }
    let mut sparse = from_sketch(b"Sab");
    for (at, field) in [(386, "00000000001\x0000000000001"), (482, "\x0100000000100")] {
        sparse[at..at + field.len()].copy_from_slice(field.as_bytes());
    }
    let mut more = b"00000000007\x0000000000001".to_vec();
    more.resize(512, 0);
    save("tar", &[&sparse[..512], &more, &sparse[512..]]);
}

/// One small tree, as each program writes it with each method.
fn save_foreign_archives() {
    let folder = tempfile::tempdir().unwrap();
    fs::create_dir_all(folder.path().join("t/empty")).unwrap();
    fs::write(folder.path().join("t/caf\u{e9}"), data::prose(1, 150).repeat(2)).unwrap();
    fs::write(folder.path().join("t/code"), data::machine_code(2, 200)).unwrap();
    std::os::unix::fs::symlink("code", folder.path().join("t/link")).unwrap();
    let mut scripts = vec![
        "zip -qry - t | cat > a".to_owned(),
        "zip -qry -fz a.zip t; (echo '#!'; cat a.zip) > a".to_owned(),
        format!("zip -qry -P {PASSWORD} - t > a"),
        format!("7z a -tzip -p{PASSWORD} -mem=AES256 a.zip t; mv a.zip a"),
        format!("7z a -p{PASSWORD} -mhc=off a.7z t; mv a.7z a"),
        "7z a -ms=off a.7z t; mv a.7z a".to_owned(),
    ];
    for method in ["Copy", "Deflate64", "BZip2", "LZMA", "PPMd"] {
        scripts.push(format!("7z a -tzip -mm={method} a.zip t; mv a.zip a"));
        scripts.push(format!("7z a -mhc=off -snl -m0={method} a.7z t; mv a.7z a"));
    }
    for filter in ["BCJ", "BCJ2", "ARM", "Delta:2"] {
        scripts.push(format!("7z a -mhc=off -mf={filter} a.7z t; mv a.7z a"));
    }
    for compressor in ["gzip", "bzip2", "xz -0", "xz --x86 --lzma2=preset=0 -Cnone", "zstd", "zstd -19 --no-check"] {
        scripts.push(format!("tar -cb1 t | {compressor} > a"));
    }
    for script in scripts {
        let mut command = Command::new("bash");
        command.args(["-eo", "pipefail", "-c", &format!("rm -f a a.*; {script}")]).current_dir(folder.path());
        if command.output().unwrap().status.success() {
            save("convert", &[&fs::read(folder.path().join("a")).unwrap()]);
        } else {
            eprintln!("no seed from `{script}`, which failed");
        }
    }
}

/// Only a long stream of short codewords is decoded several symbols at a time.
fn save_long_stream() {
    let mut rng = fastrand::Rng::with_seed(1);
    let skewed: Vec<_> = (0..40_000).map(|_| rng.u16(..).leading_zeros() as u8).collect();
    save("streams", &[&eahn::encode(&skewed, Layout::Compact, 1).unwrap()]);
}

fn save_jpegs() {
    for entry in fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/fixtures/jpeg")).unwrap() {
        let path = entry.unwrap().path();
        match path.extension().and_then(|extension| extension.to_str()) {
            Some("jpg") => save("jpeg_encoding", &[&fs::read(path).unwrap()]),
            Some("recoded") => save("jpeg_decoding", &[&fs::read(path).unwrap()]),
            _ => {}
        }
    }
}

fn save_archive(bytes: &[u8]) {
    save("reader", &[bytes]);
    save("merge", &[&[0, 2], &[0x10, 20, 0, 12, 0], &[0x71, 90, 0, 200, 0], bytes]);
    for choice in [0, 1, 4, 5, 8] {
        save("extract", &[&[choice], bytes]);
    }
    for choice in [0, 8, 1, 3, 7] {
        save("versions", &[&[choice], bytes]);
    }
    for cache in [0, 20, 255] {
        save("mount", &[&[cache], bytes]);
    }
    save_framed_blocks(bytes);
    let Ok(mut archive) = Archive::new(Cursor::new(bytes.to_vec())) else { return };
    for entry in archive.entries().iter().take(40).cloned().collect::<Vec<_>>() {
        let mut options = ExtractOptions::default();
        let mut tar = Vec::new();
        options.patterns = vec![eah_archive::escape(entry.path()).into()];
        if entry.size() < 1 << 22 && archive.write_tar(&mut tar, &options, |_| {}).is_ok() {
            save("tar", &[&tar]);
        }
    }
}

fn main() {
    save_texts();
    save_s3_texts();
    save_cache_changes();
    save_damaged_copies();
    save_versions();
    save_recoding();
    save_spare_copies();
    save_tar_dialects();
    save_foreign_archives();
    save_long_stream();
    save_jpegs();
    for (number, len) in (0u8..).zip([1, 9, 60, 400, 1500, 4200, 9000].repeat(3)) {
        let seed = u64::from(number);
        for content in [
            data::mixture(seed, len),
            data::prose(seed, len),
            data::fasta(seed, len, ["\n", "\r\n"][usize::from(number % 2)]),
            data::machine_code(seed, len),
            data::arm64_code(seed, len),
            data::pcm(seed, len, 1 + usize::from(number % 3), 1 + usize::from(number % 2)),
            data::terrain(seed, 40, 1 + len / 200).iter().flat_map(|&height| (height as f32).to_be_bytes()).collect(),
            data::table(seed, len),
        ] {
            for layout in [Layout::Paper, Layout::Compact] {
                save("streams", &[&eahn::encode(&content, layout, 1 + usize::from(number % 3)).unwrap()]);
            }
            save_blocks(&content);
            save_blocks(&content.repeat(2));
            save("round_trip", &[&[number, number.wrapping_mul(37), 200], &content]);
        }
    }
    let strand: Vec<_> = data::random(1, 3000).iter().map(|byte| b"ACGT"[usize::from(byte & 3)]).collect();
    let turned: Vec<_> = data::random(1, 3000).iter().rev().map(|byte| b"TGCA"[usize::from(byte & 3)]).collect();
    save("round_trip", &[&[5, 14, 0], &strand, &turned]);
    for (len, percent) in [(3000, 0.0), (6000, 0.1), (700, 50.0)] {
        let mut options = writing();
        options.block_size = Some(1024);
        options.recovery_percent = percent;
        for (is_streamable, is_encrypted) in [(false, false), (true, false), (true, true)] {
            options.streamable = is_streamable;
            options.encryption = is_encrypted.then(test_key::encryption);
            save_archive(&pack(&[data::random(1, len), data::prose(1, 1500)].concat(), &options));
        }
    }
    let bait = Craft::default().link(SYMLINK, "door", "../outside").file("door/victim", b"evil").entry(
        COPY,
        "there/victim",
        &[],
    );
    save_archive(
        &bait.file("shared", b"evil").entry(FOLDER, "there", &[]).link(HARD_LINK, "link", "../outside/victim").build(),
    );
    for folder in ["valid", "malformed", "format-2/valid", "format-2/malformed", "format-3/valid", "format-3/malformed"]
    {
        for file in fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/golden").join(folder)).unwrap() {
            let path = file.unwrap().path();
            if path.extension().is_some_and(|ending| ending == "eah") {
                save_archive(&fs::read(path).unwrap());
            }
        }
    }
}
