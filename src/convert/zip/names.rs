//! The text in a zip file: the paths of members, and passwords.

use super::directory::ZipRecord;
use super::{HOST_UNIX, UTF8_NAME};
use crate::convert::intake::Intake;
use crate::convert::listed::windows::with_slashes_and_no_drive;
use zeroize::Zeroizing;

const HOST_MACOS: u8 = 19;
/// FAT, OS/2, NTFS by PKWARE's number and by Info-ZIP's, and VFAT.
const WINDOWS_HOSTS: [u8; 5] = [0, 6, 10, 11, 14];

/// The upper half of the character set of DOS, which is the format's default.
const CODE_PAGE_437: &str = "ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜ¢£¥₧ƒáíóúñÑªº¿⌐¬½¼¡«»░▒▓│┤╡╢╖╕╣║╗╝╜╛┐\
                             └┴┬├─┼╞╟╚╔╩╦╠═╬╧╨╤╥╙╘╒╓╫╪┘┌█▄▌▐▀αßΓπΣσµτΦΘΩδ∞φε∩≡±≥≤⌠⌡÷≈°∙·√ⁿ²■\u{a0}";

/// Whether a member's name is bytes and its attributes hold a mode, as on Unix.
pub fn is_from_unix(record: &ZipRecord) -> bool {
    [HOST_UNIX, HOST_MACOS].contains(&record.host)
}

pub fn member_path(record: &ZipRecord, intake: &mut Intake<'_, '_>) -> Vec<u8> {
    // Many programs write UTF-8 without saying so, and text in a code page is hardly ever valid as that.
    let is_kept = record.flags & UTF8_NAME != 0 || is_from_unix(record) || str::from_utf8(&record.name).is_ok();
    let path = match record.extra.unicode_path(&record.name) {
        Some(unicode) => unicode.to_vec(),
        None if is_kept => record.name.clone(),
        None => {
            intake.note_adapted("names that are not in Unicode are read as code page 437");
            record.name.iter().map(|&byte| from_code_page(byte)).collect::<String>().into_bytes()
        }
    };
    if WINDOWS_HOSTS.contains(&record.host) { with_slashes_and_no_drive(&path, intake) } else { path }
}

fn from_code_page(byte: u8) -> char {
    byte.checked_sub(0x80).and_then(|place| CODE_PAGE_437.chars().nth(place.into())).unwrap_or(byte.into())
}

fn to_code_page(letter: char) -> Option<u8> {
    (0..=u8::MAX).find(|&byte| from_code_page(byte) == letter)
}

/// The bytes that a zip program may have made of a password: UTF-8, or on Windows one of two code pages.
pub fn password_forms(password: &str) -> Vec<Zeroizing<Vec<u8>>> {
    let mut forms = vec![Zeroizing::new(password.as_bytes().to_vec())];
    if !password.is_ascii() {
        let to_latin_1 = |letter: char| u8::try_from(letter).ok();
        for encode in [to_code_page, to_latin_1] {
            forms.extend(password.chars().map(encode).collect::<Option<_>>().map(Zeroizing::new));
        }
    }
    forms
}
