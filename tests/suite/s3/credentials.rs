//! Where credentials come from, and what is said when a store refuses a request.

use super::KEY;
use super::mock::{Mishap, MockStore};
use crate::support::{Scratch, archive_of, data};

const NO_VARIABLES: &str = "unset AWS_ACCESS_KEY_ID AWS_SECRET_ACCESS_KEY\n";

fn store_with_archive() -> MockStore {
    MockStore::holding(KEY, &archive_of(&[("noise", data::random(1, 600_000))], &Default::default()))
}

/// The ids of the keys that requests were signed with since the last call, in order and without repeats.
fn key_ids(store: &MockStore) -> Vec<String> {
    let mut ids = Vec::from_iter(store.state().calls.drain(..).map(|call| call.signer().0.to_owned()));
    ids.dedup();
    ids
}

#[test]
fn credentials_come_from_the_variables_and_then_from_the_profile() {
    let scratch = Scratch::new();
    let store = store_with_archive();
    let keys = |id: &str| format!("aws_access_key_id = {id}\r\naws_secret_access_key = SECRET\r\n");
    scratch.write("../home/.aws/config", format!("[default]\n{}[profile work]\n{}", keys("CONFIG"), keys("WORK")));
    scratch.write("../home/.aws/credentials", format!("\u{feff}[default]\r\n{}", keys("FILE")));
    scratch.write("../home/other", format!("[default]\n{}aws_session_token=SECRET-TOKEN", keys("OTHER")));
    for (setting, expected) in [
        ("AWS_ACCESS_KEY_ID=VARIABLE AWS_SECRET_ACCESS_KEY=SECRET AWS_PROFILE=work", "VARIABLE"),
        ("", "FILE"),
        ("AWS_PROFILE=work", "WORK"),
        ("AWS_SHARED_CREDENTIALS_FILE=missing", "CONFIG"),
        ("AWS_SHARED_CREDENTIALS_FILE=missing AWS_CONFIG_FILE=missing", ""),
        ("AWS_SHARED_CREDENTIALS_FILE='~/other'", "OTHER"),
    ] {
        store.run(&scratch, &format!("{NO_VARIABLES}{setting} eah list $A")).exits(0);
        let token = store.state().calls[0].request.header("x-amz-security-token").map(str::to_owned);
        assert_eq!(token.as_deref(), (expected == "OTHER").then_some("SECRET-TOKEN"));
        assert_eq!(key_ids(&store), [expected]);
    }
}

#[test]
fn a_credential_process_is_run_again_when_its_credentials_expire_or_are_refused() {
    let scratch = Scratch::new();
    let store = store_with_archive();
    let process = r#"echo >> runs; echo "{\"Version\": 1, \"AccessKeyId\": \"RUN$(wc -l < runs | tr -d ' ')\",
        \"SecretAccessKey\": \"SECRET\", \"SessionToken\": \"SECRET\", \"Expiration\": \"$(cat expiry)\"}"
        echo 2999-01-01T00:00:00Z > expiry"#;
    scratch.write("my keys", process);
    scratch.write("../home/.aws/config", "[default]\ncredential_process = sh 'my keys'");
    let verify = |expiry: &str| {
        store.run(&scratch, &format!("{NO_VARIABLES}rm -f runs; echo {expiry} > expiry; eah verify $A")).exits(0);
        key_ids(&store)
    };
    assert_eq!(verify("2999-01-01T00:00:00Z"), ["RUN1"]);
    assert_eq!(verify("2001-01-01T00:00:00Z"), ["RUN1", "RUN2"]);
    store.meddle(|call, _| {
        (call.request.number > 0 && call.signer().0 == "RUN1").then_some(Mishap::Refused(400, "ExpiredToken"))
    });
    assert_eq!(verify("2999-01-01T00:00:00Z"), ["RUN1", "RUN2"]);
}

#[test]
fn settings_that_cannot_work_are_named_before_anything_is_sent() {
    let scratch = Scratch::new();
    let store = store_with_archive();
    for (config, setting, expected) in [
        ("", "AWS_PROFILE=missing", "the profile `missing` is in neither"),
        ("", "AWS_SECRET_ACCESS_KEY=SECRET", "only one of"),
        ("", "AWS_ACCESS_KEY_ID=a AWS_SECRET_ACCESS_KEY=b AWS_SESSION_TOKEN='a SECRET'", "holds a space"),
        ("", "AWS_ENDPOINT_URL=127.0.0.1:9", "AWS_ENDPOINT_URL is not a usable URL"),
        ("", "AWS_ENDPOINT_URL=http://me:SECRET@${AWS_ENDPOINT_URL#*//}", "neither a password"),
        ("", "AWS_REGION='EU (Ireland)'", "not the name of a region"),
        ("SECRET", "", "line 2 of"),
        ("aws_secret_access_key = SECRET", "", "needs both"),
        ("role_arn = arn:aws:iam::1:role/a", "", "uses role_arn, which is not supported"),
        ("credential_process = ./missing SECRET", "", "./missing cannot be run"),
        ("credential_process = sh -c 'echo SECRET; exit 3'", "", "has failed, with exit status: 3"),
        ("credential_process = echo SECRET", "", "not JSON"),
    ] {
        scratch.write("../home/.aws/config", format!("[default]\n{config}\n"));
        store.run(&scratch, &format!("{NO_VARIABLES}{setting} eah list $A")).exits(2).says(expected);
    }
    assert!(store.take_actions().is_empty());
}

#[test]
fn each_refusal_names_its_cause() {
    let scratch = Scratch::new();
    scratch.write("note", "a note");
    let store = MockStore::start();
    let elsewhere = Mishap::RefusedWith(301, "PermanentRedirect", "x-amz-bucket-region", "eu-west-1");
    for (mishap, expected) in [
        (Mishap::Refused(403, "InvalidAccessKeyId"), "knows no such access key"),
        (Mishap::Refused(403, "SignatureDoesNotMatch"), "secret access key is wrong"),
        (Mishap::Refused(400, "ExpiredToken"), "credentials have expired"),
        (Mishap::Refused(403, "AccessDenied"), "lack a permission"),
        (Mishap::Refused(404, "NoSuchBucket"), "no bucket named bucket"),
        (Mishap::Refused(403, "RequestTimeTooSkewed"), "clock is too far off"),
        (Mishap::RefusedWith(403, "AccessDenied", "Date", "Sun, 06 Nov 1994 08:49:37 GMT"), "minutes off the store's"),
        (Mishap::Refused(403, "InvalidObjectState"), "in cold storage"),
        (Mishap::Refused(400, "QuotaExceeded"), "the store answered 400 QuotaExceeded: Not with"),
        (elsewhere, "the bucket is in the region eu-west-1, not us-west-2"),
    ] {
        store.meddle(move |_, _| Some(mishap));
        for command in ["list $A", "pack note -o $A --force"] {
            store
                .run(&scratch, &format!("AWS_REGION=us-west-2 eah {command}"))
                .exits(2)
                .says("a.eah: cannot")
                .says(expected);
        }
    }
    store.meddle(|_, _| Some(Mishap::Refused(403, "AccessDenied")));
    store.run(&scratch, &format!("{NO_VARIABLES}eah list $A")).exits(2).says("no credentials were found");

    store.meddle(move |call, _| (call.signer().1 != "eu-west-1").then_some(elsewhere));
    store.run(&scratch, "eah list $A").exits(2).says("there is no such object");
    assert_eq!(store.run(&scratch, "eah pack note -o $A; eah cat $A note").exits(0).text(), "a note");
}
