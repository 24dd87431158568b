//! A scratch folder to run the binary in, and ways to compare what it leaves.
#![cfg_attr(windows, allow(dead_code))]

pub mod compressed;
pub mod craft;
pub mod data;
mod deadline;
#[cfg(unix)]
mod processes;
#[cfg(unix)]
pub mod snapshot;
#[cfg(feature = "encryption")]
pub mod test_key;
#[cfg(unix)]
mod unix;
#[cfg(unix)]
pub mod zoo;

#[cfg_attr(windows, allow(unused_imports))]
pub use deadline::{Deadline, wait_until};
#[cfg(unix)]
pub use unix::is_root;

use eah_archive::{Entry, PackOptions, Writer};
use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

/// Says so on the real standard error, which the test harness does not capture.
pub fn skip(reason: &str) {
    let test = std::thread::current().name().unwrap_or_default().to_owned();
    std::io::stderr().write_all(format!("SKIPPED in {test}: {reason}\n").as_bytes()).unwrap();
}

/// Whether `program` is installed. In CI it must be.
pub fn have(program: &str) -> bool {
    let found = std::env::split_paths(&std::env::var_os("PATH").unwrap()).any(|folder| folder.join(program).exists());
    assert!(found || std::env::var_os("CI").is_none(), "CI must install {program}");
    if !found {
        skip(&format!("{program} is not installed"));
    }
    found
}

pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// The exit code and the output of a command that has ended.
pub struct Ran {
    pub code: Option<i32>,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

impl From<Output> for Ran {
    fn from(Output { status, stdout, stderr }: Output) -> Self {
        Self { code: status.code(), stdout, stderr: String::from_utf8_lossy(&stderr).into_owned() }
    }
}

impl Ran {
    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{}", self.stderr);
        self
    }

    #[track_caller]
    pub fn says(self, words: &str) -> Self {
        assert!(self.stderr.contains(words), "expected {words:?} in: {}", self.stderr);
        self
    }

    pub fn text(&self) -> String {
        String::from_utf8(self.stdout.clone()).unwrap()
    }

    pub fn lines(&self) -> Vec<String> {
        self.text().lines().map(String::from).collect()
    }

    pub fn json(&self) -> Vec<serde_json::Value> {
        self.text().lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }
}

/// A test's own working folder and home folder. It also puts a [`Deadline`] on the test.
pub struct Scratch {
    /// It comes first, so that its members are killed before their files are removed.
    #[cfg(unix)]
    processes: processes::ProcessGroup,
    folder: tempfile::TempDir,
    /// Who runs the scripts, if not the user who runs the tests.
    user: Option<u32>,
    _deadline: Deadline,
}

impl Scratch {
    pub fn new() -> Self {
        let scratch = Self {
            #[cfg(unix)]
            processes: processes::ProcessGroup::new(),
            folder: tempfile::tempdir().unwrap(),
            user: None,
            _deadline: Deadline::start(),
        };
        fs::create_dir(scratch.home()).unwrap();
        fs::create_dir(scratch.folder.path().join("work")).unwrap();
        #[cfg(unix)]
        std::os::unix::fs::symlink(env!("CARGO_BIN_EXE_eah-archive"), scratch.folder.path().join("eah")).unwrap();
        scratch
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.folder.path().join("work").join(name)
    }

    /// The home folder of all that the test starts. It lies beside the working folder.
    pub fn home(&self) -> PathBuf {
        self.folder.path().join("home")
    }

    /// Where programs are told to keep their caches. It is not there until one makes it.
    pub fn cache_home(&self) -> PathBuf {
        self.home().join(".cache")
    }

    /// Keeps a program away from the real home folder and from AWS, and on Unix from outliving the test.
    pub fn confine(&self, command: &mut Command) {
        command.env("HOME", self.home());
        command.env("XDG_CACHE_HOME", self.cache_home());
        command.env("XDG_STATE_HOME", self.home().join(".local/state"));
        for (name, _) in std::env::vars_os().filter(|(name, _)| name.as_encoded_bytes().starts_with(b"AWS_")) {
            command.env_remove(name);
        }
        // Without an endpoint, s3:// would lead to AWS. This one is refused before anything is sent.
        command.env("AWS_ENDPOINT_URL", "none-in-tests");
        #[cfg(windows)]
        command.env("USERPROFILE", self.home()).env("LOCALAPPDATA", self.cache_home());
        #[cfg(unix)]
        self.processes.admit(command);
    }

    pub fn write(&self, name: impl AsRef<Path>, bytes: impl AsRef<[u8]>) {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, bytes).unwrap();
    }

    #[track_caller]
    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn names(&self, folder: &str) -> Vec<String> {
        let mut names: Vec<_> = fs::read_dir(self.path(folder))
            .unwrap()
            .map(|entry| entry.unwrap().file_name().to_string_lossy().into_owned())
            .collect();
        names.sort();
        names
    }

    /// A bash script, in which `eah` is the binary.
    pub fn command(&self, script: &str) -> Command {
        let mut command = Command::new("bash");
        command.args(["-o", "pipefail", "-ec", script]).current_dir(self.path("")).stdin(Stdio::null());
        command.env("PATH", format!("{}:{}", self.folder.path().display(), std::env::var("PATH").unwrap()));
        command.env_remove("SOURCE_DATE_EPOCH").env("TZ", "UTC").env("LC_ALL", "C.UTF-8");
        self.confine(&mut command);
        #[cfg(unix)]
        if let Some(user) = self.user {
            use std::os::unix::process::CommandExt;
            command.uid(user).gid(user);
        }
        command
    }

    pub fn run(&self, script: &str) -> Ran {
        self.command(script).output().unwrap().into()
    }

    /// The binary alone, with arguments that hold no space.
    pub fn binary(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_eah-archive"));
        command.args(arguments.split(' ')).current_dir(self.path("")).stdin(Stdio::null());
        self.confine(&mut command);
        command
    }

    pub fn eah(&self, arguments: &str) -> Ran {
        start(&mut self.binary(arguments)).wait_with_output().unwrap().into()
    }

    #[track_caller]
    pub fn ok(&self, script: &str) -> Ran {
        self.run(script).exits(0)
    }
}

/// Starts a program with its output captured. Now and then Wine fails to make a process, before any of it has run.
pub fn start(command: &mut Command) -> std::process::Child {
    const WINE_INTERNAL_ERROR: i32 = 1359;
    match command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn() {
        Err(error) if error.raw_os_error() == Some(WINE_INTERNAL_ERROR) => command.spawn().unwrap(),
        started => started.unwrap(),
    }
}

pub fn options(change: impl FnOnce(&mut PackOptions)) -> PackOptions {
    let mut options = PackOptions::default();
    change(&mut options);
    options
}

pub fn archive_of(files: &[(impl AsRef<str>, Vec<u8>)], options: &PackOptions) -> Vec<u8> {
    let mut writer = Writer::new(Vec::new(), options, |_| {}).unwrap();
    for (name, content) in files {
        writer.add_file(Entry::file(name.as_ref()), &content[..]).unwrap();
    }
    writer.finish().unwrap().0
}
