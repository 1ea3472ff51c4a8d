//! How much longer a script will run, judged by the pace of the counted loops that it is in.
//!
//! A compiler that must not slow a short script down can then start early on one that is going to be long.

use std::time::{Duration, Instant};

use crate::code::{Instruction, LoopSite, Op};
use crate::source::Position;
use crate::vm::Vm;
use crate::vm::interp::Frame;

/// The outermost frames that are looked at.
const FRAMES: usize = 8;

#[derive(Clone, Copy, PartialEq)]
struct Progress {
    /// The address alone would not do: that of a finished form's loop is soon given to the next.
    site: (*const LoopSite, Option<Position>),
    /// From the loop's counter to its limit.
    distance: i64,
}

/// An earlier look at the loops in progress, outermost first.
pub(super) struct ProgressSample {
    time: Instant,
    loops: Vec<Progress>,
}

/// `None` if the loop does not count, or may end before its count does.
fn progress(frame: &Frame, site: &LoopSite) -> Option<Progress> {
    let (test, body) = frame.code().instructions[site.span.start as usize..site.step as usize].split_first()?;
    let leaves = |it: &Instruction| it.op == Op::Return || (it.jumps() && !site.span.contains(&it.target));
    if !leaves(test) || body.iter().any(leaves) {
        return None;
    }
    let integer = |operand| frame.peek(operand)?.expect_int().ok();
    let distance = match test.op {
        Op::Less | Op::LessEqual if !test.when => integer(test.b)? - integer(test.a)?,
        Op::Next | Op::NextEntry => frame.peek(test.a)?.as_vector()?.len() as i64 - integer(test.b)?,
        _ => return None,
    };
    Some(Progress { site: (site, site.position), distance })
}

impl Vm {
    fn counted_loops(&self) -> Vec<Progress> {
        let of_frame = |frame: &Frame| {
            let mut sites: Vec<_> = frame.code().loops.iter().filter(|site| site.span.contains(&frame.pc())).collect();
            sites.sort_by_key(|site| site.span.start);
            sites.into_iter().map(|site| progress(frame, site)).collect::<Vec<_>>()
        };
        // Inside a loop that does not count, there is no telling one run of an inner loop from the next.
        self.stack.frames().take(FRAMES).flat_map(of_frame).map_while(|progress| progress).collect()
    }

    /// The least time that the script still needs at its pace so far. It takes two calls to see a pace.
    pub fn time_ahead(&self) -> Duration {
        let (now, mut earlier) = (
            ProgressSample { time: Instant::now(), loops: self.counted_loops() },
            self.tiering.progress_sample.borrow_mut(),
        );
        let moved = earlier.as_ref().and_then(|earlier| {
            let (before, after) = earlier.loops.iter().zip(&now.loops).find(|(before, after)| before != after)?;
            let is_nearer = before.site == after.site && (0..before.distance).contains(&after.distance);
            // The rounds at both ends may have been seen only in part.
            let paces = || after.distance as f64 / ((before.distance - after.distance) as f64 + 1.0);
            is_nearer.then(|| (now.time - earlier.time).as_secs_f64() * paces())
        });
        // A round of the outermost loop that has not ended since then shows how long a round takes at least.
        let unmoved = earlier.as_ref().and_then(|earlier| {
            let outermost = now.loops.first().filter(|&outermost| earlier.loops.first() == Some(outermost))?;
            Some((now.time - earlier.time).as_secs_f64() * (outermost.distance - 1).max(0) as f64)
        });
        if moved.is_none() && earlier.as_ref().is_none_or(|earlier| earlier.loops != now.loops) {
            *earlier = Some(now);
        }
        let seconds = moved.into_iter().chain(unmoved).fold(0.0, f64::max);
        Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX)
    }
}
