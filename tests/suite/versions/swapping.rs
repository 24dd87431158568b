//! An archive that somebody has put in the backup's place gets no secrets.

use crate::support::{Scratch, have};

const BACKUP: &str = "eah -q update a.eah t -i mine --recipients-file mine.pub";
/// Somebody on another machine, who knows the public key.
const PLANT: &str = "mkdir -p empty/t; XDG_STATE_HOME=$PWD/elsewhere eah pack empty/t -o planted";

fn with_keys() -> Option<Scratch> {
    if !have("ssh-keygen") {
        return None;
    }
    let scratch = Scratch::new();
    scratch.ok("for key in mine theirs; do ssh-keygen -q -t ed25519 -N '' -f $key; done; mkdir t; echo secret > t/f");
    Some(scratch)
}

#[test]
fn another_key_in_a_known_place_is_refused_until_it_is_accepted() {
    for (first, swap) in [
        (BACKUP, "cp planted a.eah"),
        (BACKUP, "rm -r ~/.cache; mv planted a.eah"),
        (BACKUP, "ln -sf planted a.eah"),
        (&format!("{BACKUP} --no-cache"), "mv planted a.eah"),
        ("eah pack t -o a.eah --recipients-file mine.pub", "mv planted a.eah"),
        (&format!("XDG_STATE_HOME=$PWD/old {BACKUP}; {BACKUP}"), "mv planted a.eah"),
        (BACKUP, "mv planted a.eah; eah update a.eah t -i mine || eah prune a.eah --keep 1 -i mine"),
    ] {
        let Some(scratch) = with_keys() else { return };
        scratch.ok(&format!("{first}; {PLANT} --recipients-file mine.pub; {swap}"));
        let before = scratch.read("a.eah");
        for update in [BACKUP, "eah update a.eah t -i mine --no-cache"] {
            scratch.run(update).exits(2).says("its key is not the one that it had").says("--accept-new-key");
        }
        assert!(scratch.read("a.eah") == before, "{swap}");
        scratch.ok(&format!("{BACKUP} --accept-new-key; {BACKUP}; eah diff a.eah -i mine"));
    }
}

#[test]
fn a_plain_archive_in_an_encrypted_ones_place_is_refused() {
    let Some(scratch) = with_keys() else { return };
    scratch.ok(&format!("{BACKUP}; {PLANT}; mv planted a.eah"));
    scratch.run("eah update a.eah t").exits(2).says("it was encrypted, and now it is not");
    scratch.ok("rm a.eah; eah -q update a.eah t").says("was encrypted, and the new one is not");
}

#[test]
fn a_key_that_this_user_made_is_accepted_unless_others_can_open_it() {
    let Some(scratch) = with_keys() else { return };
    for remake in [
        "rm a.eah; eah update a.eah t --recipients-file mine.pub",
        "eah pack t -o new --recipients-file mine.pub; mv new a.eah",
        "eah pack t -o - --recipients-file mine.pub | cat > a.eah",
        "eah pack t -o a.eah --force --recipients-file mine.pub --recipients-file theirs.pub",
    ] {
        scratch.ok(&format!("rm -f a.eah; {BACKUP}; {remake}; date +%N > t/f; eah update a.eah t -i mine"));
    }
    scratch.ok(&format!("rm a.eah; {BACKUP}; eah pack t -o shared --recipients-file <(cat *.pub); mv shared a.eah"));
    scratch.run(BACKUP).exits(2).says("its key is not the one");
}

#[test]
fn one_command_line_serves_every_night_and_other_recipients_draw_a_warning() {
    let Some(scratch) = with_keys() else { return };
    for forget in ["true", "rm -r ~/.local"] {
        let nights = format!("rm -rf a.eah ~/.local; {BACKUP}; {forget}; date +%N > t/f; {BACKUP}; {BACKUP}");
        assert_eq!(scratch.ok(&nights).stderr, "");
        for named in ["theirs.pub", "<(cat *.pub)"] {
            scratch
                .ok(&format!("eah -q update a.eah t -i mine --recipients-file {named}"))
                .says("keeps the recipients");
        }
    }
    let locked = "eah -q update b.eah t -i mine --recipients-file mine.pub --passphrase-file <(echo horse)";
    scratch.ok(&format!("ssh-keygen -q -p -a 1 -N horse -f mine; {locked}; echo more >> t/f; {locked}"));
}

#[test]
fn a_link_in_the_place_of_the_archives_folder_leads_to_no_new_place() {
    for update in ["eah update drive/a.eah t -i mine", "cd drive; eah update a.eah $OLDPWD/t -i $OLDPWD/mine"] {
        let Some(scratch) = with_keys() else { return };
        scratch.ok("mkdir drive other; eah update drive/a.eah t --recipients-file mine.pub");
        scratch
            .ok(&format!("{PLANT} --recipients-file mine.pub; mv planted other/a.eah; rm -r drive; ln -s other drive"));
        scratch.run(update).exits(2).says("its key is not the one");
    }
}
