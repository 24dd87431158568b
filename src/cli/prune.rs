//! `prune`.

use super::console::Console;
use super::failure::Failure;
use super::output::standard_output;
use super::rewriting::RewriteArguments;
use super::units;
use eah_archive::{Age, RemovalPlan, Retention, VersionChoice};
use jiff::tz::TimeZone;
use std::io::Write;

const AFTER_HELP: &str = "\
A version stays if any rule keeps it, and keeps its number. Days, weeks, months and years are those of the local \
calendar, and count only if they have a version. Each keeps its last version.

The compression options apply only to blocks that lose content. Other blocks are copied as they are.

Examples:
  eah-archive prune backup.eah --keep 30
  eah-archive prune backup.eah --keep-daily 7 --keep-weekly 5 --keep-monthly 12 --dry-run
  eah-archive prune backup.eah --drop 17 --drop 2026-12-15";

/// What was typed after `prune`.
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct PruneArguments {
    #[command(flatten)]
    rules: RuleArguments,
    #[command(flatten)]
    rewriting: RewriteArguments,
}

/// The options that say which versions stay.
#[derive(clap::Args)]
#[group(required = true)]
struct RuleArguments {
    /// Keep the newest N versions
    #[arg(long, alias = "keep-last", value_name = "N")]
    keep: Option<u64>,
    /// Keep all versions made within this time before the newest, such as 36h, 30d or 1y6mo
    #[arg(long, value_name = "AGE")]
    keep_within: Option<Age>,
    /// Keep one version for each of the last N days; N may be "unlimited"
    #[arg(long, value_name = "N", value_parser = parse_count, allow_negative_numbers = true)]
    keep_daily: Option<u64>,
    /// Keep one version for each of the last N weeks, from Monday to Sunday
    #[arg(long, value_name = "N", value_parser = parse_count, allow_negative_numbers = true)]
    keep_weekly: Option<u64>,
    /// Keep one version for each of the last N months
    #[arg(long, value_name = "N", value_parser = parse_count, allow_negative_numbers = true)]
    keep_monthly: Option<u64>,
    /// Keep one version for each of the last N years
    #[arg(long, value_name = "N", value_parser = parse_count, allow_negative_numbers = true)]
    keep_yearly: Option<u64>,
    /// Drop this version: a number, a date or time, or an age, as for --at; may be repeated
    #[arg(long, value_name = "VERSION")]
    drop: Vec<VersionChoice>,
}

/// restic says "unlimited", and borg -1.
fn parse_count(text: &str) -> Result<u64, String> {
    match text.trim() {
        "unlimited" | "-1" => Ok(u64::MAX),
        number => number.parse().map_err(|_| "expected a whole number, or \"unlimited\"".to_owned()),
    }
}

impl RuleArguments {
    fn retention(self) -> Retention {
        let mut retention = Retention::default();
        retention.last = self.keep.unwrap_or(0);
        retention.within = self.keep_within;
        retention.daily = self.keep_daily.unwrap_or(0);
        retention.weekly = self.keep_weekly.unwrap_or(0);
        retention.monthly = self.keep_monthly.unwrap_or(0);
        retention.yearly = self.keep_yearly.unwrap_or(0);
        retention.drop = self.drop;
        retention
    }
}

pub fn run(PruneArguments { rules, rewriting }: PruneArguments, console: &mut Console) -> Result<(), Failure> {
    let options = rewriting.start(console)?;
    console.show_progress("Rewriting");
    let mut plan = None;
    let note_plan = |seen: &RemovalPlan| {
        plan = Some(seen.clone());
        true
    };
    let summary =
        eah_archive::prune_with(&rewriting.archive, &rules.retention(), &options, note_plan, console.listener())?;
    console.end_progress();
    let outcome = match plan {
        None => "nothing to free".to_owned(),
        Some(plan) if options.dry_run => {
            print_dropped(&plan)?;
            format!("would free about {}; this was a dry run", units::size(plan.freed_bytes))
        }
        Some(plan) => {
            if summary.archive_bytes > plan.archive_bytes {
                console.note("it has grown: a version of 4 KiB or more gets at least 4.5 KiB of recovery data");
            }
            format!("pruned from {} to {}", units::size(plan.archive_bytes), units::size(summary.archive_bytes))
        }
    };
    console.summarise(&format!("{}: {outcome}", console.output_name));
    Ok(())
}

fn print_dropped(plan: &RemovalPlan) -> Result<(), Failure> {
    let zone = TimeZone::system();
    let mut out = standard_output()?;
    for version in &plan.dropped {
        let (seconds, _) = version.time;
        writeln!(out, "dropped version {}, from {}", version.number, units::time(seconds, &zone))?;
    }
    Ok(out.flush()?)
}
