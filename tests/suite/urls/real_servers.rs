//! nginx, and moto's S3.

use super::proxies::proxy_to;
use super::{packed_tree, run};
use crate::support::{Scratch, have, project, skip};
use std::io::{BufRead, BufReader};
use std::net::{SocketAddr, TcpListener};
use std::process::{Child, Command, Stdio};

struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        let Self(child) = self;
        let _ = (child.kill(), child.wait());
    }
}

const MAKE_CERTIFICATES: &str = "
new() { openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 \"$@\"; }
new -subj /CN=issuer -keyout issuer.key -out issuer.pem
new -subj /CN=stranger -keyout stranger.key -out stranger.pem
new -subj /CN=server -keyout server.key -out server.pem -CA issuer.pem -CAkey issuer.key \
    -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE";

struct Nginx {
    plain: SocketAddr,
    secure: SocketAddr,
    _process: Running,
}

impl Nginx {
    /// Serves the scratch folder.
    fn start(scratch: &Scratch) -> Self {
        scratch.ok(MAKE_CERTIFICATES);
        let free = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
        let [plain, secure] = free.map(|socket| socket.local_addr().unwrap());
        let folders =
            ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(|kind| format!("{kind}_temp_path temp;"));
        let config = format!(
            "daemon off; master_process off; pid nginx.pid; error_log stderr notice; events {{}}
            http {{ access_log off; {} server {{
                listen {plain}; listen {secure} ssl; ssl_certificate server.pem; ssl_certificate_key server.key;
                root .; gzip on; gzip_types *;
                location /up {{ return 302 https://{secure}/a.eah; }}
                location /down {{ return 302 http://{plain}/a.eah; }}
                location /whole {{ max_ranges 0; try_files /a.eah =404; }}
            }} server {{
                listen {secure} ssl; server_name localhost; ssl_certificate issuer.pem; ssl_certificate_key issuer.key;
            }} }}",
            folders.concat()
        );
        scratch.write("nginx.conf", config);
        let mut command = scratch.command("exec nginx -e stderr -p \"$PWD\" -c nginx.conf");
        let mut child = command.stderr(Stdio::piped()).spawn().unwrap();
        // It names its event method once its sockets listen.
        let log = BufReader::new(child.stderr.as_mut().unwrap()).lines().map(Result::unwrap);
        let is_ready = log.inspect(|line| println!("{line}")).any(|line| line.contains("event method"));
        let nginx = Self { plain, secure, _process: Running(child) };
        assert!(is_ready);
        nginx
    }
}

#[test]
fn nginx_serves_an_archive_with_and_without_tls() {
    if !have("nginx") || !have("openssl") {
        return;
    }
    let (scratch, _) = packed_tree();
    let nginx = Nginx::start(&scratch);
    let plain = format!("http://{}", nginx.plain);
    let secure = format!("https://{}", nginx.secure);
    let trusting = |script: String| run(&scratch, &format!("export SSL_CERT_FILE=issuer.pem; {script}"));
    for url in [format!("{plain}/a.eah"), format!("{secure}/a.eah"), format!("{plain}/up")] {
        trusting(format!("rm -rf out; eah extract {url} -C out")).exits(0);
        scratch.assert_same("tree", "out/tree");
    }
    trusting(format!("eah verify {secure}/whole")).exits(0).says("ignores range requests");
    trusting(format!("eah list {secure}/down")).exits(2).says("from https to http");
    trusting(format!("eah list {secure}/missing")).exits(2).says("404 Not Found");
    trusting(format!("eah list https://localhost:{}/a.eah", nginx.secure.port())).exits(2).says("CA:FALSE");
    trusting(format!("SSL_CERT_FILE=stranger.pem eah list {secure}/a.eah")).exits(2).says("is not trusted");
    trusting(format!("SSL_CERT_FILE=missing eah list {secure}/a.eah")).exits(2).says("no certificates");

    let proxy = proxy_to(nginx.secure);
    trusting(format!("https_proxy=me:p%40ss@{} eah verify {secure}/a.eah", proxy.address)).exits(0);
    trusting(format!("https_proxy={} eah verify {secure}/a.eah", proxy.address)).exits(2).says("407");
}

/// Prints a presigned URL of a.eah, and serves it until its input ends.
const SERVE_FROM_S3: &str = r#"
import sys, boto3, botocore.config, moto.server
server = moto.server.ThreadedMotoServer("127.0.0.1", 0, verbose=False)
server.start()
s3 = boto3.client("s3", "us-east-1", endpoint_url="http://%s:%d" % server.get_host_and_port(),
                  config=botocore.config.Config(signature_version="s3v4"))
s3.create_bucket(Bucket="archives")
s3.put_object(Bucket="archives", Key="an archive+1.eah", Body=open("a.eah", "rb").read())
print(s3.generate_presigned_url("get_object", {"Bucket": "archives", "Key": "an archive+1.eah"}), flush=True)
sys.stdin.read()
"#;

#[test]
fn a_presigned_url_is_read_from_object_storage() {
    let python = project("target/moto/bin/python");
    if !python.exists() {
        assert!(std::env::var_os("CI").is_none(), "CI must install moto");
        return skip("moto is not installed in target/moto; .ci/run does that");
    }
    let (scratch, _) = packed_tree();
    let mut command = Command::new(python);
    // With nothing of the user's in sight, no real account can be reached.
    command.env_clear().env("HOME", scratch.path("")).env("BOTO_CONFIG", "/dev/null");
    command.envs([("AWS_ACCESS_KEY_ID", "test"), ("AWS_SECRET_ACCESS_KEY", "test")]);
    command.env("AWS_EC2_METADATA_DISABLED", "true").args(["-c", SERVE_FROM_S3]).current_dir(scratch.path(""));
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(std::fs::File::create(scratch.path("log")).unwrap());
    let mut child = command.spawn().unwrap();
    let output = BufReader::new(child.stdout.take().unwrap());
    let _moto = Running(child);
    let url = output.lines().map(Result::unwrap).find(|line| line.contains("X-Amz-Signature="));
    let url = url.unwrap_or_else(|| panic!("{}", String::from_utf8_lossy(&scratch.read("log"))));

    let ran = run(&scratch, &format!("eah verify '{url}'; eah extract '{url}' -C out")).exits(0).says("?...: OK");
    assert!(!ran.stderr.contains("X-Amz") && !ran.stderr.contains("ignores"), "{}", ran.stderr);
    scratch.assert_same("tree", "out/tree");
}
