//! Asks for a secret on the terminal.
#![allow(unsafe_code)]

use std::fs::File;
use std::io::{self, Cursor, Read, Write};
use std::mem::MaybeUninit;
use std::os::fd::AsRawFd;
use zeroize::Zeroizing;

const CONTROL_C: u8 = 3;
const CONTROL_D: u8 = 4;
/// Any likely answer fits without growing, which would leave a copy behind.
const USUAL_ANSWER_BYTES: usize = 1024;

/// Bytes that are not UTF-8 become U+FFFD. Ctrl-D alone is an error of the kind `UnexpectedEof`.
///
/// `rpassword` only applies the editing keys. Left to read by itself, it would take the Enter after a Latin-1 letter
/// for a part of that letter, and go on waiting.
pub fn ask_secretly(question: &str) -> io::Result<String> {
    let keys = read_keys(question)?;
    let config = rpassword::ConfigBuilder::new().input_reader(Cursor::new(keys)).output_discard().build();
    rpassword::read_password_with_config(config)
}

/// All that is typed, up to and including the key that ends the answer.
fn read_keys(question: &str) -> io::Result<Zeroizing<Vec<u8>>> {
    let mut terminal = &File::options().read(true).write(true).open("/dev/tty")?;
    let _silence = EchoOff::start(terminal)?;
    terminal.write_all(question.as_bytes())?;
    let mut keys = Zeroizing::new(Vec::with_capacity(USUAL_ANSWER_BYTES));
    while !matches!(keys[..], [CONTROL_D] | [.., b'\n' | b'\r' | CONTROL_C]) {
        let mut key = [0];
        terminal.read_exact(&mut key)?;
        keys.extend(key);
    }
    if keys[..] != [CONTROL_D] {
        terminal.write_all(b"\n")?;
    }
    Ok(keys)
}

/// Until it is dropped, the terminal shows no key, and passes on each at once.
struct EchoOff<'a> {
    terminal: &'a File,
    settings_before: libc::termios,
}

impl<'a> EchoOff<'a> {
    fn start(terminal: &'a File) -> io::Result<Self> {
        let mut found = MaybeUninit::<libc::termios>::zeroed();
        // SAFETY: the call only fills `found`.
        if unsafe { libc::tcgetattr(terminal.as_raw_fd(), found.as_mut_ptr()) } != 0 {
            return Err(io::Error::last_os_error());
        }
        // SAFETY: it holds only numbers, and started as zeros.
        let settings_before = unsafe { found.assume_init() };
        let mut silent = settings_before;
        silent.c_lflag &= !(libc::ECHO | libc::ECHONL | libc::ICANON | libc::ISIG);
        silent.c_cc[libc::VMIN] = 1;
        silent.c_cc[libc::VTIME] = 0;
        set(terminal, &silent)?;
        Ok(Self { terminal, settings_before })
    }
}

impl Drop for EchoOff<'_> {
    fn drop(&mut self) {
        let _ = set(self.terminal, &self.settings_before);
    }
}

fn set(terminal: &File, settings: &libc::termios) -> io::Result<()> {
    // SAFETY: the call only reads `settings`.
    match unsafe { libc::tcsetattr(terminal.as_raw_fd(), libc::TCSANOW, settings) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}
