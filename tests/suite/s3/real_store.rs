//! SeaweedFS, which checks signatures, checksums and conditions. It runs in a network namespace that has only loopback.

use super::SECRET;
use crate::support::{Scratch, data, have, project, skip};

const ISOLATED: &str = "unshare --map-root-user --net --pid --fork --kill-child";

/// Starts the store, and makes a bucket. `signed` is curl with the credentials, as a second opinion.
const START_STORE: &str = r#"
    ip link set lo up
    export no_proxy='*' AWS_ENDPOINT_URL=http://127.0.0.1:$((PORT + 3)) AWS_ACCESS_KEY_ID=KEYID
    cat > users.json <<< '{"identities": [{"name": "tester", "actions": ["Admin", "Read", "List", "Write"],
        "credentials": [{"accessKey": "KEYID", "secretKey": "'$AWS_SECRET_ACCESS_KEY'"}]}]}'
    trap 'for step in 0 1 2 3; do rm -f /tmp/seaweedfs-*-grpc-$((PORT + step + 10000)).sock; done' EXIT
    mkdir store
    env -i "$WEED" server -ip=127.0.0.1 -ip.bind=127.0.0.1 -dir=store -master.telemetry=false -master.peers=none \
        -master.port=$PORT -volume.port=$((PORT + 1)) -filer.port=$((PORT + 2)) -filer.localSocket=filer.sock \
        -s3 -s3.port=$((PORT + 3)) -s3.localSocket=s3.sock -s3.port.iceberg=0 -s3.config=users.json \
        -master.volumeSizeLimitMB=100 -volume.max=20 -volume.minFreeSpace=0 > store.log 2>&1 &
    signed() {
        curl --silent --fail --max-time 30 --aws-sigv4 aws:amz:us-east-1:s3 --user "KEYID:$AWS_SECRET_ACCESS_KEY" \
            -H 'x-amz-content-sha256: UNSIGNED-PAYLOAD' "$AWS_ENDPOINT_URL/$1" "${@:2}"
    }
    until signed bucket -X PUT; do ((SECONDS < 120)) || { cat store.log >&2; exit 1; }; sleep 0.2; done
    fails_with() { ! "${@:2}" 2> error && grep -q "$1" error || { cat error >&2; false; }; }
    set -x
"#;

const COMMANDS: &str = r#"
    A=s3://bucket/a.eah
    eah pack --fast tree -o $A
    eah pack --fast tree -o a.eah
    signed bucket/a.eah | cmp - a.eah
    fails_with 'already exists' eah pack tree -o $A
    eah extract $A -C out
    diff -r tree out/tree
    eah repair $A -o $A --force
    signed bucket/a.eah | cmp - a.eah

    ODD="s3://bucket/a b+c/Grüße 日本 50%25&=?#(1)*'.eah"
    eah pack --fast tree -o "$ODD"
    eah pack tree/note.txt -o "$ODD small"
    eah verify "$ODD" "$ODD small"

    for writer in 1 2 3; do
        echo $writer > writer$writer
        eah update "$ODD" writer$writer & writers+=($!)
    done
    for writer in "${writers[@]}"; do wait $writer; done
    test "$(eah cat "$ODD" writer1 writer2 writer3 | tr -d '\n')" = 123

    fails_with 'another job has changed it' eah update $A --stdin-command "eah update $A writer1"
    eah update $A writer2
    signed bucket/a.eah > longer.eah
    cmp -n "$(wc -c < a.eah)" longer.eah a.eah
    eah remove $A tree/note.txt
    eah prune $A --keep 1
    eah verify $A "$ODD"
    test "$(eah list $A | sort | tr -d / | tr '\n' ' ')" = 'tree treenoise writer1 writer2 '

    fails_with 'secret access key is wrong' env AWS_SECRET_ACCESS_KEY=wrong eah pack --fast tree -o $A --force
    fails_with 'no such access key' env AWS_ACCESS_KEY_ID=wrong eah list $A
    fails_with 'no credentials were found' env AWS_ACCESS_KEY_ID= AWS_SECRET_ACCESS_KEY= eah list $A
    fails_with 'no bucket named' eah list s3://missing/a.eah
    fails_with 'no such object' eah list s3://bucket/missing.eah

    signed 'bucket?uploads=' > uploads.xml
    signed bucket > keys.xml
    grep -q '<Key>a.eah' keys.xml
    ! grep -e '<UploadId>' -e '<Key>[^<]*eah-probe' uploads.xml keys.xml
"#;

#[test]
fn a_real_store_accepts_every_command() {
    let weed = project("target/seaweedfs/bin/weed");
    if !weed.exists() {
        return skip("SeaweedFS is not installed in target/seaweedfs; .ci/run does that, with micromamba");
    }
    if !have("curl") || !have("ip") || !have("unshare") {
        return;
    }
    let scratch = Scratch::new();
    if scratch.run(&format!("{ISOLATED} ip link set lo up")).code != Some(0) {
        return skip("no network namespace can be made");
    }
    scratch.write("tree/note.txt", "a note\n");
    scratch.write("tree/noise", data::random(1, 9 << 20));
    scratch.write("script", [START_STORE, COMMANDS].concat());
    // It names some sockets in /tmp after its ports, and those are shared with other runs.
    let port = 12_000 + std::process::id() % 2000 * 4;
    let mut command = scratch.command(&format!("{ISOLATED} bash -e -o pipefail script"));
    command.env("WEED", weed).env("PORT", port.to_string()).env("AWS_SECRET_ACCESS_KEY", SECRET);
    crate::support::Ran::from(command.output().unwrap()).exits(0);
}
