//! Counts evaluations, and ends a run at its limits or on request.

use std::time::Instant;

use crate::{Error, Result, Stop};

/// Evaluations between two looks at the clock, unless they take more than a millisecond.
const LONGEST_STRIDE: u64 = 512;
const REPORT_SECONDS: f64 = 0.05;

#[derive(Clone, Copy, Debug, PartialEq, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum Reason {
    Finished,
    LocalOptimum,
    FinalTemperature,
    AllTabu,
    MinDiversity,
    Patience,
    MaxIter,
    MaxEvaluations,
    TimeLimit,
    Interrupted,
}

/// Leaves a driver from any depth.
pub enum Halt {
    Ended(Reason),
    Failed(Box<Error>),
}

impl From<Error> for Halt {
    #[cold]
    fn from(error: Error) -> Self {
        Self::Failed(Box::new(error))
    }
}

pub type Flow<T> = std::result::Result<T, Halt>;

type Report<'a> = dyn Fn(f64) -> Result<()> + Sync + 'a;

pub struct Budget<'a> {
    pub evaluations: u64,
    /// The share of the work that the driver has done.
    pub progress: f64,
    limit: u64,
    next_look: u64,
    stride: u64,
    began: Instant,
    seconds: f64,
    elapsed: f64,
    reported: f64,
    stop: &'a Stop,
    report: &'a Report<'a>,
}

impl<'a> Budget<'a> {
    /// `report` is told the progress now and then.
    pub fn new(seconds: f64, stop: &'a Stop, report: &'a Report<'a>) -> Self {
        Self {
            evaluations: 0,
            progress: 0.0,
            limit: u64::MAX,
            next_look: 1,
            stride: 1,
            began: Instant::now(),
            seconds,
            elapsed: 0.0,
            reported: 0.0,
            stop,
            report,
        }
    }

    pub fn limit_to(&mut self, evaluations: u64) {
        self.limit = evaluations;
        self.next_look = self.evaluations.max(1);
    }

    /// The share of the time that was gone at the last look.
    pub fn time_spent(&self) -> f64 {
        self.elapsed / self.seconds
    }

    /// Pays for one evaluation. The first is always granted, so that a run has a result.
    #[inline(always)]
    pub fn spend(&mut self) -> Flow<()> {
        if self.evaluations >= self.next_look {
            self.renew()?;
        }
        self.evaluations += 1;
        Ok(())
    }

    #[cold]
    fn renew(&mut self) -> Flow<()> {
        if self.evaluations >= self.limit {
            return Err(Halt::Ended(Reason::MaxEvaluations));
        }
        let before = self.elapsed;
        self.look()?;
        let quick = self.elapsed - before < 1e-3;
        self.stride =
            (if quick { 2 * self.stride } else { self.stride / 8 }).clamp(1, LONGEST_STRIDE);
        self.next_look = self.limit.min(self.evaluations + self.stride);
        Ok(())
    }

    /// A loop that may go on without evaluations calls this itself.
    pub fn look(&mut self) -> Flow<()> {
        self.elapsed = self.began.elapsed().as_secs_f64();
        if self.stop.check().is_err() {
            return Err(Halt::Ended(Reason::Interrupted));
        }
        if self.elapsed >= self.seconds {
            return Err(Halt::Ended(Reason::TimeLimit));
        }
        if self.elapsed >= self.reported + REPORT_SECONDS {
            self.reported = self.elapsed;
            let spent = self.evaluations as f64 / self.limit as f64;
            (self.report)(self.progress.max(spent).max(self.time_spent()))?;
        }
        Ok(())
    }
}
