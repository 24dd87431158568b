//! Takes the cipher's place in a build without encryption. No key can come to be, so the rest cannot be reached.

use super::keys::{Encryption, Keys, Secret};
use crate::error::{Error, Result};
use std::io;

const LEFT_OUT: &str = "this program was built without the `encryption` feature";

pub fn generate_identity() -> Result<(Secret, String)> {
    Err(Error::Invalid(LEFT_OUT.to_owned()))
}

pub fn check_identities(_: &[u8]) -> std::result::Result<(), String> {
    Err(LEFT_OUT.to_owned())
}

pub fn check_recipients(_: &[String]) -> Result<()> {
    Err(Error::Invalid(LEFT_OUT.to_owned()))
}

pub fn bare_key(line: &str) -> String {
    line.to_owned()
}

/// Has no values in this build.
pub enum ArchiveKey {}
/// Has no values in this build.
pub enum Encryptor {}
/// Has no values in this build.
pub enum Decryptor {}
/// Has no values in this build.
pub enum Scrambler {}

impl ArchiveKey {
    pub fn generate(_: &Encryption) -> Result<(Self, Vec<u8>)> {
        Err(Error::Invalid(LEFT_OUT.to_owned()))
    }

    pub fn open(_: &[u8], _: &Keys) -> Result<Self> {
        Err(Error::Unsupported("encryption".to_owned()))
    }

    pub fn from_public_half(_: &str) -> Option<Self> {
        None
    }

    pub fn public_half(&self) -> String {
        match *self {}
    }

    pub fn can_decrypt(&self) -> bool {
        match *self {}
    }

    pub fn encryptor(&self) -> io::Result<(Encryptor, Vec<u8>)> {
        match *self {}
    }

    pub fn decryptor(&self, _: &[u8]) -> Option<Decryptor> {
        match *self {}
    }
}

impl Encryptor {
    pub fn push(&mut self, _: &[u8], _: &mut Vec<u8>) -> io::Result<()> {
        match *self {}
    }

    pub fn finish(self, _: &mut Vec<u8>) -> io::Result<()> {
        match self {}
    }
}

impl Decryptor {
    pub fn decrypt(&mut self, _: u64, _: &mut Vec<u8>, _: bool, _: &mut Vec<u8>) -> bool {
        match *self {}
    }
}

impl Scrambler {
    pub fn new() -> io::Result<Self> {
        Err(io::Error::other(LEFT_OUT))
    }

    pub fn apply(&self, _: u64, _: &mut [u8]) {
        match *self {}
    }
}
