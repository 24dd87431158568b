//! The command names the option that would help, and the library does not.

use super::packed;
use crate::support::{Scratch, is_root, skip};
use eah_archive::{Archive, Entry, Event, ExtractOptions, PackOptions, Writer};

#[test]
fn messages_name_the_option_that_would_help() {
    let scratch = packed();
    scratch.ok("eah extract; ln -s some current; ln -s some/dir/a.txt latest");
    scratch.ok("eah update cut.eah some; first=$(wc -c < cut.eah); seq 9999 > some/new; eah update cut.eah some
        truncate -s $((first + 200)) cut.eah");
    for (arguments, code, words) in [
        ("extract dir.eah", 1, "was kept (--force replaces it, --skip-existing keeps it silently)"),
        ("extract dir.eah --strip-components 9", 0, "leaves nothing of any path; lower --strip-components"),
        ("pack current", 0, "add a / to its name, or use --dereference"),
        ("pack latest", 0, "for what it leads to, use --dereference"),
        ("pack --relative current current/dir -o a.eah", 2, "leave one out, or use --dereference"),
        ("pack some/dir/a.txt", 0, "without its folders; --relative keeps them"),
        ("list cut.eah", 1, "`--at 2` reads what is left of it"),
    ] {
        scratch.run(&format!("eah {arguments}")).exits(code).says(words);
    }
}

#[test]
#[cfg(feature = "encryption")]
fn a_check_without_the_key_names_the_options_for_one() {
    let scratch = packed();
    scratch.ok(&format!("eah pack some --recipient {}", crate::support::test_key::recipient()));
    scratch.ok("eah verify some.eah").says("for those, give -i or --passphrase-file");
}

fn archive_with(entry: Entry) -> Scratch {
    let mut writer = Writer::new(Vec::new(), &PackOptions::default(), |_| {}).unwrap();
    writer.add(entry).unwrap();
    let scratch = Scratch::new();
    scratch.write("a.eah", writer.finish().unwrap().0);
    scratch
}

#[test]
#[cfg(target_os = "linux")]
fn an_attribute_that_cannot_be_set_names_the_option_to_leave_it() {
    let larger_than_linux_takes = vec![b'x'; 70_000];
    let scratch = archive_with(Entry::file("a").with_attribute("user.large", larger_than_linux_takes));
    scratch.run("eah extract").exits(1).says("(--no-xattrs leaves attributes out)");
}

#[test]
fn an_owner_that_cannot_be_set_names_the_option_to_leave_it() {
    let scratch = archive_with(Entry::file("a").with_owner(77, 78));
    if !is_root() || scratch.run("setpriv --bounding-set -chown true").code != Some(0) {
        return skip("it needs a root that can give up changing owners");
    }
    scratch.run("setpriv --bounding-set -chown eah extract").exits(1).says("(--no-same-owner leaves owners alone)");
}

#[test]
fn the_library_names_no_option() {
    let scratch = archive_with(Entry::file("a"));
    scratch.write("a", "in the way");
    let mut texts = Vec::new();
    let on_event = |event: Event<'_>| {
        if let Event::Message(message) = event {
            texts.push(message.text.clone());
        }
    };
    let mut archive = Archive::open(scratch.path("a.eah")).unwrap();
    let _ = archive.extract(scratch.path(""), &ExtractOptions::default(), on_event).unwrap();
    assert_eq!(texts, ["not restored: it already exists, and was kept"]);
}
