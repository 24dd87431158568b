//! `update`.

use super::changing::ChangeArguments;
use super::console::{Console, NameOutput};
use super::failure::Failure;
use super::input::name_changed_archive;
use super::keys::{DecryptArguments, EncryptArguments};
use super::misleading_names::check_archive_ending;
use super::objects::archive_exists;
use super::output::refuse_input;
use super::pack::{ChooseArguments, CompressArguments, ConvertArguments, PipeArguments, suggest_recoding};
use super::paths::shown;
use super::units::{self, parse_percent};
use eah_archive::{Error, Summary, UpdateOptions};
use std::path::{Path, PathBuf};

const EXAMPLES: &str = "\
Examples:
  eah-archive update backup.eah ~/documents --exclude '*.tmp'
  eah-archive update backup.eah --relative documents/notes.txt
  eah-archive update backup.eah ~/documents --checksum
  eah-archive update backup.eah --stdin-command 'pg_dump shop' --stdin-name shop.sql
  eah-archive update backup.eah ~/documents --recipients-file key.pub
  eah-archive update backup.eah --from nightly.tar.gz
  git ls-files -z | eah-archive update source.eah --files-from - --null --drop-others --dry-run";

/// What was typed after `update`.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct UpdateArguments {
    /// The archive: a file or s3://BUCKET/KEY, which is created if there is none
    archive: PathBuf,
    /// Files and folders to store, or - for standard input; a/b is stored as b, unless --relative is given
    #[arg(value_name = "PATH", required_unless_present_any = ["files_from", "foreign", "stdin_command"])]
    paths: Vec<PathBuf>,
    /// Compare every file's content and check the whole archive for damage, whatever the cache says
    #[arg(long)]
    checksum: bool,
    /// Leave the entries outside the given paths out of the new version
    #[arg(long)]
    drop_others: bool,
    /// Name each entry that would be added, changed or removed, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Name each entry that is added, changed or removed
    #[arg(short, long)]
    verbose: bool,
    /// Recovery data (parity) for a new archive, as a percentage of it [default: 1]
    #[arg(long, value_name = "PERCENT", value_parser = parse_percent)]
    recovery: Option<f64>,
    #[command(flatten)]
    choosing: ChooseArguments,
    #[command(flatten)]
    piping: PipeArguments,
    #[command(flatten)]
    converting: ConvertArguments,
    #[command(flatten)]
    compressing: CompressArguments,
    #[command(flatten)]
    changing: ChangeArguments,
    #[command(flatten)]
    decrypting: DecryptArguments,
    #[command(flatten)]
    encrypting: EncryptArguments,
    /// Update the archive even if its key is not the one that it had, and remember the new one
    #[arg(long, help_heading = "Encryption")]
    accept_new_key: bool,
}

pub fn run(mut arguments: UpdateArguments, console: &mut Console) -> Result<(), Failure> {
    name_changed_archive(&arguments.archive, console)?;
    // An update deals with the damage that it meets itself.
    console.archive_path = None;
    if arguments.archive.is_dir() {
        let text = format!("{}: it is a folder, not an archive", console.output_name);
        return Err(Failure::WithHint { text, hint: "the archive comes first: `update ARCHIVE PATH...`".to_owned() });
    }
    let mut options = UpdateOptions::default();
    arguments.changing.apply(&mut options, console);
    options.checksum = arguments.checksum;
    options.drop_others = arguments.drop_others;
    options.dry_run = arguments.dry_run;
    options.accept_new_key = arguments.accept_new_key;
    arguments.compressing.apply(&mut options.pack, console);
    arguments.piping.take_dash(&mut arguments.paths, &arguments.choosing.on_disk("-".as_ref()), console)?;
    let paths = arguments.choosing.expand(&arguments.paths)?;
    let chosen = arguments.choosing.apply(&paths, arguments.converting.path(), &mut options.pack, console)?;
    options.pack.recovery_percent = arguments.recovery.unwrap_or(options.pack.recovery_percent);
    let is_new = !archive_exists(&arguments.archive, console)?;
    if is_new {
        arguments.choosing.check_present(&paths)?;
        check_archive_ending(&arguments.archive, console);
    } else if arguments.recovery.is_some() {
        console.note("an archive keeps the share of recovery data that it was created with");
    }
    options.must_be_encrypted = arguments.encrypting.is_given();
    if arguments.encrypting.has_recipients() && (!is_new || arguments.decrypting.has_identities()) {
        // A passphrase is then that of an identity file.
        options.pack.encryption = arguments.encrypting.encryption(None)?;
    } else if is_new {
        options.pack.encryption = arguments.encrypting.encryption(arguments.decrypting.passphrase_file.as_deref())?;
    }
    // With identities, the archive can be added to if another job creates it first.
    if !is_new || options.pack.encryption.is_none() || arguments.encrypting.has_recipients() {
        options.keys = arguments.decrypting.keys()?;
    }
    arguments.piping.apply(&mut options.pack)?;
    let foreign = arguments.converting.open(console)?;
    if foreign.is_some() {
        // A message may be about either file.
        console.input_name = console.input_name.take().map(|input| format!("{}, from {input}", console.output_name));
    }
    if !options.pack.piped.is_empty() || foreign.is_some() {
        refuse_input(&arguments.archive, console)?;
    }
    if arguments.verbose || arguments.dry_run {
        console.list_entries(NameOutput::StandardOutput);
    }
    console.show_progress("Updating");
    let updated = match foreign {
        Some(foreign) => eah_archive::update_from(&arguments.archive, foreign, &options, console.listener()),
        None => eah_archive::update(&arguments.archive, &chosen.paths, &options, console.listener()),
    };
    let summary = updated.map_err(|error| explain_missing_key(error, &arguments.archive, &options))?;
    let outcome = if arguments.dry_run { describe_dry_run(&summary, is_new) } else { describe(&summary, is_new) };
    console.summarise(&format!("{}: {outcome}", console.output_name));
    suggest_recoding(&summary, summary.content_bytes.min(summary.archive_bytes), console);
    Ok(())
}

fn explain_missing_key(error: Error, archive: &Path, options: &UpdateOptions) -> Failure {
    let Error::KeyNeeded { wants_passphrase: false, .. } = error else { return error.into() };
    let hint = match (&options.pack.encryption, &options.cache_dir) {
        (Some(_), Some(_)) => "run this command once with -i FILE added; after that, the public key is enough again",
        (Some(_), None) => {
            "pass -i FILE, with an age identity or an SSH private key; without the cache, every update needs it"
        }
        (None, _) => {
            "pass -i FILE, with an age identity or an SSH private key; or name the public key with --recipient or --recipients-file"
        }
    };
    Failure::WithHint { text: format!("{}: {error}", shown(archive)), hint: hint.to_owned() }
}

fn describe(summary: &Summary, is_new: bool) -> String {
    let Some(version) = summary.version else { return "nothing has changed".to_owned() };
    let stored = units::entries(summary.entries);
    let size = units::size(summary.archive_bytes);
    if is_new {
        return format!("created, with {stored} as version {version}; now {size}");
    }
    format!("version {version}, with {stored} added or changed and {} removed; now {size}", summary.removed)
}

fn describe_dry_run(summary: &Summary, is_new: bool) -> String {
    let stored = units::entries(summary.entries);
    let outcome = match summary.version {
        None => "nothing has changed".to_owned(),
        Some(_) if is_new => format!("it would be created, with {stored}"),
        Some(version) => {
            format!("version {version} would have {stored} added or changed and {} removed", summary.removed)
        }
    };
    format!("{outcome}; this was a dry run")
}
