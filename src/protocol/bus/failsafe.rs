//! Notices that a board has switched its outputs off by itself.
//!
//! The board counts its drops, and keeps the reason for the last. A restart begins that count again, so the time since
//! the board started is watched too.

use super::Bus;
use crate::formats::RegisterTable;
use crate::protocol::{Dropped, Report};
use crate::time::Moment;

/// The milliseconds within which a board's clock may have wrapped round, and not restarted.
const WRAP: f64 = u32::MAX as f64 - 60_000.0;

impl Bus {
    pub(super) fn watch_failsafe(
        &mut self,
        device: usize,
        reports: &mut Vec<Report>,
    ) -> Option<()> {
        let failsafe = self.rig.devices[device].profile.failsafe?;
        let uptime = self.polls.number(device, failsafe.uptime)?;
        let word = self.polls.number(device, failsafe.last_drop)? as u16;
        let watch = &mut self.devices[device].failsafe;
        let before = watch.last.replace((uptime, word));
        let has_restarted = before.is_some_and(|(then, _)| uptime < then && then < WRAP);
        let is_reopened =
            before.is_none_or(|it| it != (uptime, word)) && std::mem::take(&mut watch.is_reopened);
        let why = match Dropped::of_code(word & 0xFF) {
            Dropped::Restart if is_reopened && has_restarted => Dropped::Reopened,
            why => why,
        };
        if has_restarted || before.is_none_or(|(_, old)| old != word) {
            reports
                .extend((self.is_unfed && why == Dropped::Silence).then_some(Report::StoppedUnfed));
            reports.push(Report::Dropped { device, why, is_news: before.is_some() });
        }
        Some(())
    }

    /// Has a board's reason read next, and then this poll of its relays again. A relay that has dropped is reported only
    /// from that second read, so that a stop names the reason, and does not blame the relay.
    pub(super) fn ask_why(&mut self, relays: usize, now: Moment) {
        let device = self.polls.0[relays].device;
        let inputs = self
            .polls
            .0
            .iter_mut()
            .filter(|it| (it.device, it.table) == (device, RegisterTable::Input));
        inputs.for_each(|poll| poll.due = Moment::START);
        self.polls.0[relays].due = now;
    }
}
